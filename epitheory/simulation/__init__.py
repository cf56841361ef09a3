"""Statistically exact stochastic simulation."""
