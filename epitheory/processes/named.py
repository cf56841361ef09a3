"""The named processes by the words that stand for them in commands and files."""

import inspect
from collections.abc import Callable, Mapping

from epitheory._checks import one_of
from epitheory.processes import epidemics, rumours
from epitheory.processes.rates import Rate
from epitheory.processes.table import Process

NAMED_PROCESSES: dict[str, Callable[..., Process]] = {
    "si": epidemics.SI,
    "sis": epidemics.SIS,
    "sir": epidemics.SIR,
    "sirs": epidemics.SIRS,
    "seis": epidemics.SEIS,
    "contact": epidemics.ContactProcess,
    "sis-t": epidemics.ThresholdSIS,
    "sis-a": epidemics.BroadcastSIS,
    "maki-thompson": rumours.MakiThompson,
    "daley-kendall": rumours.DaleyKendall,
    "apathy": rumours.ApathyRumour,
    "forgetting": rumours.ForgettingRumour,
    "kawachi": rumours.KawachiRumour,
}


def named_process(name: str, rates: Mapping[str, Rate], *, spelled: str = "{}") -> Process:
    """Build a named process. `spelled` shows how the user writes a rate's name, for messages."""
    one_of("process", name, NAMED_PROCESSES)
    parameters = inspect.signature(NAMED_PROCESSES[name]).parameters
    for rate in rates:
        if rate not in parameters:
            raise ValueError(
                f"The process {name!r} has no {rate} rate. Leave out {spelled.format(rate)}, or "
                "choose another process."
            )
    for rate, parameter in parameters.items():
        if parameter.default is parameter.empty and rate not in rates:
            raise ValueError(f"The process {name!r} needs a rate: give {spelled.format(rate)}.")
    return NAMED_PROCESSES[name](**rates)
