"""Every method's answer to one question, side by side."""

from epitheory.comparison.comparing import compare
from epitheory.comparison.table import Comparison

__all__ = ["Comparison", "compare"]
