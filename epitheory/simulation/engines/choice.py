"""Which engine runs a process on a network."""

from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.processes.discrete import AnyProcess
from epitheory.simulation.engines.automaton_setup import automaton_maker
from epitheory.simulation.engines.core import EngineMaker
from epitheory.simulation.engines.general_setup import general_maker
from epitheory.simulation.engines.tuned_setup import fits_tuned_engine, tuned_maker


def engine_maker(
    process: AnyProcess,
    network: Network,
    *,
    exact_waits: bool,
    stops_when_extinct: bool = True,
    journal: bool = False,
) -> EngineMaker:
    """Return a maker of the fastest engine that is right for the process.

    Without `exact_waits` an engine may replace each exponential wait by its mean, which keeps
    averages over time exact and saves a logarithm. With `journal` it has a field of that name,
    which the driver must empty whenever the engine pauses.
    """
    if not isinstance(process, Process):
        return automaton_maker(
            process, network, stops_when_extinct=stops_when_extinct, journal=journal
        )
    options = {"exact_waits": exact_waits, "stops_when_extinct": stops_when_extinct}
    if fits_tuned_engine(process, network) and not journal:
        return tuned_maker(process, network, **options)
    return general_maker(process, network, journal=journal, **options)
