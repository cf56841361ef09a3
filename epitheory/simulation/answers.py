"""The simulator as a route that `questions` can call."""

from epitheory.simulation.stationary.steady import steady_state
from epitheory.simulation.stationary.threshold import threshold
from epitheory.simulation.support import obstacle
from epitheory.simulation.transient import final_size, lifespan, trajectory

__all__ = ["final_size", "lifespan", "obstacle", "steady_state", "threshold", "trajectory"]
