"""Trajectories, lifespans and final sizes, from independent runs."""
