"""The search for a threshold on difficult networks.

The default `compare` must end on any network, with a number that another seed repeats. These checks
run it on networks whose hubs, cliques or regions become active at different rates.
"""
