"""Steady states, sampled by replicas that outlive extinction."""
