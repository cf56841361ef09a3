"""The simulator as a route that `questions` can call."""

from epitheory.simulation.quasistationary.steady_state import steady_state
from epitheory.simulation.support import obstacle
from epitheory.simulation.threshold.search import threshold
from epitheory.simulation.transient import final_size, lifespan, trajectory

__all__ = ["final_size", "lifespan", "obstacle", "steady_state", "threshold", "trajectory"]
