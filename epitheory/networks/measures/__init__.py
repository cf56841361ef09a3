"""Measures that networkx lacks or cannot take on a million nodes."""
