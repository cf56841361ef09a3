"""How many cores there are to work on."""

import os


def available_cores() -> int:
    """Return the cores that this process may use: a cluster job owns fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
