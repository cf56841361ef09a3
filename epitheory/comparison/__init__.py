"""Every method's answer to one question, side by side: as a table, or as a phase diagram."""

from epitheory.comparison.comparing import compare
from epitheory.comparison.diagram import PhaseCurve, PhaseDiagram
from epitheory.comparison.scanning import scan
from epitheory.comparison.table import Comparison

__all__ = ["Comparison", "PhaseCurve", "PhaseDiagram", "compare", "scan"]
