"""Cheap numbers that tell how far the theories can be trusted on a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Self

from epitheory._errors import UnsolvedError
from epitheory.meanfield.thresholds import find_threshold, neighbour_degree
from epitheory.methods import as_method
from epitheory.networks import assortativity, clustering
from epitheory.networks.network import Network
from epitheory.processes import SIRS, SIS, Process, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Threshold


@dataclass(frozen=True)
class Indicators:
    """SIS or SIRS on a plain network. Each number is computed when a rule first asks for it.

    Attributes
    ----------
    waning
        In units of the recovery rate; infinite for SIS.
    iprs
        Those of the eigenvectors found so far, by the theory's string; NaN where a solver failed.
    """

    network: Network
    waning: float
    iprs: dict[str, float]

    @classmethod
    def of(
        cls, process: AnyProcess, network: Network, results: Mapping[str, object]
    ) -> Self | None:
        """Return None for a problem of a kind that the study of errors does not cover."""
        plain = not (network.directed or network.is_annealed) and network.weights is None
        waning = _relative_waning(process) if isinstance(process, Process) else None
        if waning is None or not plain or not network.n_edges:
            return None
        iprs = {key: float(r.ipr) for key, r in results.items() if isinstance(r, Threshold)}
        return cls(network, waning, iprs)

    @cached_property
    def mean_degree(self) -> float:
        """The mean degree of a node."""
        return float(self.network.degrees.mean())

    @cached_property
    def neighbour_degree(self) -> float:
        """The mean degree at the end of an edge."""
        return neighbour_degree(self.network)

    @property
    def lost_edges(self) -> float:
        """How many of a node's edges the pair threshold discounts: 1 for SIS, 2 without waning."""
        return 1 + 1 / (1 + self.waning)

    @property
    def infected_share(self) -> float:
        """The share of its time that a node is infected, if it is reinfected as soon as it can."""
        return 1 - 1 / (1 + self.waning)

    @cached_property
    def assortativity(self) -> float:
        """The correlation of the degrees at an edge's ends; NaN if all are equal."""
        return assortativity(self.network)

    @cached_property
    def clustering(self) -> float:
        """The mean clustering coefficient."""
        return float(clustering(self.network).mean())

    def support(self, theory: str) -> float:
        """Return on about how many nodes the theory's leading eigenvector sits, or NaN."""
        if theory not in self.iprs:
            process = SIS() if math.isinf(self.waning) else SIRS(waning=self.waning)
            try:
                self.iprs[theory] = find_threshold(process, self.network, as_method(theory)).ipr
            except UnsolvedError:
                self.iprs[theory] = math.nan
        ipr = self.iprs[theory]
        return 1 / ipr if ipr > 0 else math.nan


def _relative_waning(process: Process) -> float | None:
    """Return waning over recovery if the table has the shape of SIS or SIRS, whatever its names."""
    states = process.states
    if len(states) > 3 or len(process.contacts) != 1 or not process.is_markovian:
        return None
    (contact,) = process.contacts
    rates = {(move.source, move.target): move.rate for move in process.spontaneous}
    infected, susceptible = process.infected[0], states[0]
    immune = [state for state in states[1:] if state != infected]
    cycle = list(zip((infected, *immune), (*immune, susceptible), strict=True))
    if (
        (contact.source, contact.target, contact.by) != (susceptible, infected, infected)
        or (contact.rule, contact.by_becomes, contact.between_layers) != ("edge", None, None)
        or not isinstance(contact.rate, Real | Unknown)
        or len(process.infected) > 1
        or set(rates) != set(cycle)
    ):
        return None
    numbers = [float(rate) for move in cycle if isinstance(rate := rates[move], Real)]
    if len(numbers) < len(cycle) or not all(numbers):
        return None
    return numbers[1] / numbers[0] if immune else math.inf
