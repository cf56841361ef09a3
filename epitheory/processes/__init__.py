"""Processes as tables of states and transitions."""

from epitheory.processes.discrete import Asynchronous, Synchronous
from epitheory.processes.epidemics import (
    SEIS,
    SI,
    SIR,
    SIRS,
    SIS,
    BroadcastSIS,
    ContactProcess,
    ThresholdSIS,
)
from epitheory.processes.rates import Fixed, Gamma, Unknown, Weibull
from epitheory.processes.rumours import (
    ApathyRumour,
    DaleyKendall,
    ForgettingRumour,
    KawachiRumour,
    MakiThompson,
)
from epitheory.processes.table import Contact, Process, Spontaneous

__all__ = [
    "SEIS",
    "SI",
    "SIR",
    "SIRS",
    "SIS",
    "ApathyRumour",
    "Asynchronous",
    "BroadcastSIS",
    "Contact",
    "ContactProcess",
    "DaleyKendall",
    "Fixed",
    "ForgettingRumour",
    "Gamma",
    "KawachiRumour",
    "MakiThompson",
    "Process",
    "Spontaneous",
    "Synchronous",
    "ThresholdSIS",
    "Unknown",
    "Weibull",
]
