"""Trajectories, lifespans and final sizes, from independent runs."""

from epitheory.simulation.transient.courses import trajectory
from epitheory.simulation.transient.outcomes import final_size, lifespan

__all__ = ["final_size", "lifespan", "trajectory"]
