"""The search for the peaks of the susceptibility."""
