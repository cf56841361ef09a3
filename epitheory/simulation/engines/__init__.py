"""Engines, which only move a configuration forward in time.

`gillespie` runs any table in continuous time, with `non_markovian` for non-exponential waits.
`gillespie_fast` runs the commonest tables, and `discrete_time` the cellular automata. `interface`
states what all of them provide, and `dispatch` chooses among them.
"""
