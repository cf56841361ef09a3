"""Checks of the four routes against each other, and benchmarks."""
