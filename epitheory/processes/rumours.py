"""The named rumours, each of which only fills in a table.

The spreader starts every contact: along an edge u -> v, a spreader u tells v, and loses interest
if v already knows. So only spreaders induce, also on a directed network.
"""

# ruff: noqa: N802  (the processes go by their names in the literature)

from epitheory.processes.rates import Rate, checked_rate
from epitheory.processes.table import Process
from epitheory.processes.transitions import Contact

_STATES = IGNORANT, SPREADER, STIFLER = ("ignorant", "spreader", "stifler")


def MakiThompson(
    spreading: Rate,
    stifling: Rate,
    *,
    between_layers: "Rate | None" = None,
    stifling_between_layers: "Rate | None" = None,
) -> Process:
    """Return the rumour in which a spreader that meets an informed node stops spreading.

    Both rates are per unit time and per directed edge. `between_layers` and
    `stifling_between_layers` replace them on the edges that join different layers.
    """
    rows = (
        _tell(spreading, between_layers),
        _lose_interest(SPREADER, SPREADER, stifling, stifling_between_layers),
        _lose_interest(STIFLER, STIFLER, stifling, stifling_between_layers),
    )
    return Process(_STATES, rows, name="Maki-Thompson")


def DaleyKendall(
    spreading: Rate,
    stifling: Rate,
    *,
    between_layers: "Rate | None" = None,
    stifling_between_layers: "Rate | None" = None,
) -> Process:
    """Return the rumour in which two spreaders that meet both stop spreading.

    The rates are those of `MakiThompson`. Either of two neighbouring spreaders may start the
    contact, so the pair stops at twice the rate `stifling`.
    """
    rows = (
        _tell(spreading, between_layers),
        _lose_interest(SPREADER, STIFLER, stifling, stifling_between_layers),
        _lose_interest(STIFLER, STIFLER, stifling, stifling_between_layers),
    )
    return Process(_STATES, rows, name="Daley-Kendall")


def _tell(rate: Rate, between_layers: "Rate | None") -> Contact:
    rate = checked_rate("The spreading rate", rate)
    return Contact(IGNORANT, SPREADER, by=SPREADER, rate=rate, between_layers=between_layers)


def _lose_interest(met: str, becomes: str, rate: Rate, between_layers: "Rate | None") -> Contact:
    rate = checked_rate("The stifling rate", rate)
    return Contact(
        met, becomes, by=SPREADER, rate=rate, by_becomes=STIFLER, between_layers=between_layers
    )
