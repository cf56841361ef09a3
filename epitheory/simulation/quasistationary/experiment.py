"""All that the replicas of one question share: network, protocol, starts, seeds and budget."""

from functools import cached_property

import numpy as np

from epitheory._initial import Start
from epitheory._jit import kernel
from epitheory._rates import largest
from epitheory._types import Indices, Mask
from epitheory.methods import Simulation
from epitheory.networks.network import Network
from epitheory.processes import Process, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.long_run import can_heal, has_import, has_strains, may_be_bistable
from epitheory.simulation.engines.gillespie_fast import fits_fast_gillespie
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.engines.uneven_rates import has_uneven_rates
from epitheory.simulation.quasistationary import sampler
from epitheory.simulation.quasistationary.control_variates import (
    ControlsMaker,
    has_control_variates,
)
from epitheory.simulation.quasistationary.starts import Starts

_RESTARTS = {"quasistationary": sampler.STORED, "hub": sampler.HUB, "random": sampler.RANDOM}
_MOST_FRESH_STARTS, _FRESH_WORDS = 256, 1 << 16

# The default budget: fifteen to twenty seconds of two cores, up to this size and at this precision.
_EVENTS, _NODES, _RTOL = 9e8, 10_000, 0.01
# Measured on random networks, the cost of a threshold grows more slowly than these powers.
_POWER_OF_SIZE, _POWER_OF_PRECISION = 0.8, 2.5
# What an event costs with more than two states, with uneven rates, and in the general engine.
_MORE_STATES, _UNEVEN_RATES, _SLOW_ENGINE = 1.3, 2.0, 4.0

# An outbreak that is kept alive by a stored list meets a hub of degree K about once in
# 8 N <k> / K events, so this many times N <k> / K make a dozen meetings.
_EVENTS_TO_MEET_HUB = 100.0
_LEAST_HUB = 25.0  # mean degrees: a smaller hub hardly matters
_RANDOM_RESTART_EVENTS = 4.0  # for each node


class Experiment:
    """The settings of a steady state or a threshold, resolved against the network."""

    def __init__(
        self,
        table: Process,
        network: Network,
        method: Simulation,
        n_replicas: int | None = None,
        start: Start | None = None,
    ) -> None:
        assert isinstance(method.rng, int)
        self.table, self.network, self.method = table, network, method
        self.seeds = np.random.SeedSequence(method.rng)
        self.measured = measured_nodes(network, method)
        self.n_measured = network.n_nodes if self.measured is None else int(self.measured.sum())
        # More replicas give a surer error bar, but each has to relax and fill its own list.
        self.n_replicas = n_replicas or (16 if network.n_nodes <= 5000 else 8)
        self.is_active = np.isin(table.states, table.active)
        self.has_import = has_import(table)
        self.has_lists = method.restart == "quasistationary" and not self.has_import
        self.controls = None
        if self.has_lists and has_control_variates(table, network):
            self.controls = ControlsMaker(table, network)
        self._rng = np.random.default_rng(self.seeds.spawn(1)[0])
        self.starts = Starts(
            table, network, start, self._rng, reactivates=not (self.has_lists or self.has_import)
        )
        self.protocol = sampler.Protocol(
            restart=sampler.NEVER if self.has_import else _RESTARTS[method.restart],
            keep_recovered=bool(method.keep_recovered),
            refresh_rate=float(method.refresh_rate or 0),
            pace=sampler.USUAL_PACE,
            fresh_share=0.0,
            fresh_starts=np.zeros(0, np.uint32),
            fresh_ends=np.zeros(1, np.int64),
            list_length=method.stored or int(np.clip(10 / method.rtol, 2000, 200_000)),
            may_shorten_list=method.stored is None,
            n_nodes=network.n_nodes,
            hub=network.hub,
            seed_states=self.starts.seed_states,
            is_infected=np.isin(table.states, table.infected),
            is_measured=np.zeros(0, np.bool_) if self.measured is None else self.measured,
        )

    def cold_start(self, replica: int, seed: np.random.SeedSequence, nearby: int | None) -> Record:
        """Start even replicas high, and odd ones low. See `Starts.high` for `nearby`."""
        rng = np.random.default_rng(seed)
        return self.starts.low(rng) if replica % 2 else self.starts.high(rng, nearby)

    @cached_property
    def events_to_try_hubs(self) -> float:
        """The length of a measurement in which small outbreaks have surely come upon the hubs."""
        n_nodes, degrees = self.network.n_nodes, self.network.degrees
        if self.method.restart == "random":
            return _RANDOM_RESTART_EVENTS * n_nodes
        if self.has_lists and degrees.max() > _LEAST_HUB * degrees.mean():
            return float(_EVENTS_TO_MEET_HUB * degrees.sum() / degrees.max())
        return 0.0

    @cached_property
    def mixing_protocols(self) -> list[sampler.Protocol]:
        """The stages of a warm-up that lets the longest-lived part into every list.

        Random nodes come first, so that a replica which can take off from one still differs from
        those that began with every hub.
        """
        if not (self.has_lists and _may_be_reducible(self.table, self.network)):
            return []
        pool = [self.starts.high(self._rng)]
        while len(pool) < min(_MOST_FRESH_STARTS, _FRESH_WORDS / max(pool[0].size, 1)):
            pool.append(self.starts.high(self._rng))
        pool = list({record.tobytes(): record for record in pool}.values())
        from_one = self.protocol._replace(fresh_share=0.5)
        from_high = from_one._replace(
            fresh_starts=np.concatenate(pool), fresh_ends=np.cumsum([0, *map(len, pool)])
        )
        return [from_one, from_high] if self.starts.allows_single_seeds else [from_high]


def _may_be_reducible(table: Process, network: Network) -> bool:
    """Tell whether a short list could lose, for good, configurations that belong in it."""
    is_plain = (
        table.is_markovian
        and not table.rates_by_node
        and not may_be_bistable(table)
        and can_heal(table, table.states)
        and not has_strains(table)
    )
    return not is_plain or network.directed or not is_connected(network)


def event_budget(process: AnyProcess, network: Network, method: Simulation) -> float:
    """Return the most events, null ones included, that one question may take."""
    if method.max_events is not None:
        return float(method.max_events)
    size = max(network.n_nodes / _NODES, 1) ** _POWER_OF_SIZE
    precision = max(_RTOL / max(method.rtol, 1e-12), 0.75) ** _POWER_OF_PRECISION
    is_fast = isinstance(process, Process) and fits_fast_gillespie(process.at(1.0), network)
    cost = _MORE_STATES if len(process.table.states) > 2 else 1.0
    cost *= _UNEVEN_RATES if has_uneven_rates(process.table, network) else 1.0
    return float(_EVENTS * size * precision / (cost if is_fast else _SLOW_ENGINE))


def is_connected(network: Network) -> bool:
    """Tell whether the first node reaches all others; in an annealed network, by definition."""
    return network.is_annealed or _reached(network.indptr, network.indices) == network.n_nodes


def typical_rate(table: Process) -> float:
    """Return the largest known spontaneous rate, or else of any kind: a scale for first guesses."""
    for rates in ([move.rate for move in table.spontaneous], table.rates):
        known = [largest(rate) for rate in rates if not isinstance(rate, Unknown)]
        if max(known, default=0) > 0:
            return max(known)
    return 1.0


def measured_nodes(network: Network, method: Simulation) -> Mask | None:
    """Return the nodes that the option ``nodes`` names, or None for all."""
    if method.nodes is None:
        return None
    if isinstance(method.nodes, str):
        if network.core is None:
            raise ValueError("nodes='core' needs a network with bridges. List the labels instead.")
        return network.core.copy()
    measured = np.zeros(network.n_nodes, dtype=np.bool_)
    measured[network.positions(method.nodes)] = True
    if not measured.any():
        raise ValueError("nodes is empty. List the labels to measure, or leave it out.")
    return measured


@kernel
def _reached(indptr: Indices, indices: Indices) -> int:
    """Count the nodes that the first one reaches. SciPy would copy the whole matrix for that."""
    seen = np.zeros(indptr.size - 1, dtype=np.bool_)
    queue = np.zeros(indptr.size - 1, dtype=np.int32)
    seen[0], head, size = True, 0, 1
    while head < size:
        for neighbour in indices[indptr[queue[head]] : indptr[queue[head] + 1]]:
            if not seen[neighbour]:
                seen[neighbour], queue[size] = True, neighbour
                size += 1
        head += 1
    return size
