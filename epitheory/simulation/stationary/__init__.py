"""Steady states and thresholds, from replicas that survive extinction."""
