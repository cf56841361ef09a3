"""The questions that every method answers through one call."""

from epitheory.questions.asking import final_size, lifespan, steady_state, threshold, trajectory

__all__ = ["final_size", "lifespan", "steady_state", "threshold", "trajectory"]
