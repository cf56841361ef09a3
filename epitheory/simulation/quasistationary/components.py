"""The components of a network that could hold the quasi-stationary state.

Components are independent, and in the long run a process that has survived has done so on the
longest-lived one. Replicas that ran on the whole network would be caught in different components,
so each component that could matter is simulated by itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epitheory._initial import Start
from epitheory._rates import edge_rates
from epitheory._types import Floats, Indices, Ints, Mask
from epitheory.methods import Simulation
from epitheory.networks import core_numbers
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.long_run import has_import, may_be_bistable
from epitheory.processes.rates import NodeRates, Rate, RateArray, Unknown
from epitheory.processes.table import PAIR_RULES
from epitheory.results import Estimate
from epitheory.simulation.quasistationary.experiment import (
    Experiment,
    is_connected,
    measured_nodes,
)

_MOST_COMPONENTS = 6
_MOST_RIVALS, _RIVAL_SHARE, _LEAST_RIVAL = 3, 0.25, 30
_POWER_STEPS = 30
_NAMED_NODES = 3


class Component(NamedTuple):
    """A part of the network that no edge leaves, and how to simulate it."""

    experiment: Experiment
    name: str = ""
    """Empty for the whole network."""
    members: Mask | None = None
    share: float = 1.0
    """Its share of the measured nodes."""

    def of_all_nodes(self, fraction: Estimate) -> Estimate:
        """Turn a fraction of this component's nodes into one of the whole network's."""
        return Estimate(self.share * fraction, self.share * fraction.error)

    def on_all_nodes(self, values: Floats) -> Floats:
        """Return values by node for the whole network, with zeros outside."""
        if self.members is None:
            return values
        spread = np.zeros(self.members.size)
        spread[self.members] = values
        return spread


def components(
    table: Process,
    network: Network,
    method: Simulation,
    n_replicas: int | None = None,
    start: Start | None = None,
) -> list[Component]:
    """Return the components to simulate, the largest first, or else the whole network."""
    # Random restarts do move between components, and so does infection from outside.
    is_one = not network.directed and is_connected(network)
    if method.restart == "random" or has_import(table) or is_one:
        return [Component(Experiment(table, network, method, n_replicas, start))]
    count, label = csgraph.connected_components(network.adjacency(), connection="weak")
    measured = measured_nodes(network, method)
    measured = np.ones(network.n_nodes, dtype=np.bool_) if measured is None else measured
    if count == 1 or (method.restart == "hub" and not measured[label == label[network.hub]].any()):
        return [Component(Experiment(table, network, method, n_replicas, start))]
    seeded = np.ones(network.n_nodes, dtype=np.bool_)
    if start is not None:
        seeded = np.isin(table.states, table.active) @ start.probabilities(len(table.states)) > 0
    if not (among := np.intersect1d(label[measured], label[seeded])).size:
        return [Component(Experiment(table, network, method, n_replicas, start))]

    sizes, found = np.bincount(label), []
    chosen = [label == label[network.hub]]
    if method.restart != "hub":
        chosen = _candidates(table, network, label, among)
    for members in chosen:
        part, options = network._restricted(members, "a component"), method
        if method.nodes is not None:
            labels = [part.labels[node] for node in np.flatnonzero(measured[members]).tolist()]
            options = replace(method, nodes=labels)
        hubs = named_nodes(part, np.argsort(-part.degrees, kind="stable"))
        name = f"the component of {part.n_nodes:,} nodes that holds {hubs}"
        if np.unique(label[members]).size > 1:
            name = f"the smaller components, of {part.n_nodes:,} nodes in all"
        elif part.n_nodes > np.sort(sizes)[-2]:
            name = f"the largest component ({part.n_nodes:,} of {network.n_nodes:,} nodes)"
        share = float(measured[members].sum() / measured.sum())
        experiment = Experiment(table, part, options, n_replicas, start and start.within(members))
        found.append(Component(experiment, name, members, share))
    return found


def with_rates_by_label(process: AnyProcess, network: Network) -> AnyProcess:
    """Return the process in a form that also suits a component, where arrays of rates would not."""
    if not process.table.rates_by_node or (not network.directed and is_connected(network)):
        return process
    table = process.table._with_rates(lambda rate: _labelled(rate, network))
    return table if isinstance(process, Process) else replace(process, table=table)


def _labelled(rate: Rate, network: Network) -> Rate:
    if isinstance(rate, Unknown):
        return Unknown(_labelled(rate.factor, network))  # type: ignore[arg-type]
    if isinstance(rate, RateArray):
        return NodeRates("A rate", dict(zip(network.labels, rate.array.tolist(), strict=True)))
    return rate


def named_nodes(network: Network, nodes: Ints) -> str:
    """Return the labels of the first few nodes, as in ``3, 5, 7 and others``."""
    labels = ", ".join(repr(network.labels[node]) for node in nodes[:_NAMED_NODES])
    return labels + " and others" * (nodes.size > _NAMED_NODES)


def _candidates(table: Process, network: Network, label: Indices, among: Indices) -> list[Mask]:
    """Return the members of each component that no other outdoes in every respect.

    Three things make an outbreak last: many nodes, a large eigenvalue of the matrix of rates, and a
    dense core. Rates by node can favour any component, and so can contacts that do more than
    infect, so then none is ruled out.
    """
    sizes = np.bincount(label)
    left = among[np.argsort(-sizes[among], kind="stable")]
    favours_any = bool(table.rates_by_node) or may_be_bistable(table)
    if left.size > 1 and not favours_any:
        cores = np.zeros(sizes.size)
        np.maximum.at(cores, label, core_numbers(network))
        # Rounding makes equal components tie, whatever the order of their nodes.
        eigenvalues = _leading_eigenvalues(_contact_rates(table, network), label).round(9)
        traits = np.column_stack([sizes, eigenvalues, cores])
        left = left[np.lexsort(-traits[left].T[::-1])]
    chosen: list[Mask] = []
    while left.size and len(chosen) < _MOST_COMPONENTS - 1:
        first, left = left[0], left[1:]
        chosen.append(label == first)
        if left.size and not favours_any:
            left = left[(traits[left] > traits[first]).any(axis=1)]
    if left.size:
        return [*chosen, np.isin(label, left)]
    # These traits cannot tell a lattice from a random graph, so close rivals are run in any case.
    rivals = among[sizes[among] >= max(_RIVAL_SHARE * sizes[among].max(), _LEAST_RIVAL)]
    for rival in rivals[np.argsort(-sizes[rivals], kind="stable")][:_MOST_RIVALS]:
        if not any(members[label == rival].any() for members in chosen):
            chosen.append(label == rival)
    return chosen


def _contact_rates(table: Process, network: Network) -> sparse.csr_array:
    """Return the rates on each edge summed over the contacts, with the largest row sum at 1."""
    matrix = 0 * network.adjacency()
    for contact in table.at(1.0).contacts:
        by_edge = contact.rule in PAIR_RULES
        matrix = matrix + (edge_rates(contact, network) if by_edge else network._edge_counts())
    return sparse.csr_array(matrix / (matrix.sum(axis=1).max() or 1.0))


def _leading_eigenvalues(matrix: sparse.csr_array, label: Indices) -> Floats:
    """Estimate each component's, by the power method on all of them at once."""
    vector, growth = np.ones(label.size), np.ones(label.max() + 1)
    for _ in range(_POWER_STEPS):
        # Two steps, since on a star or any bipartite graph one step alternates.
        vector = matrix @ (matrix @ vector)
        growth = np.sqrt(np.bincount(label, vector**2))
        vector /= np.where(growth > 0, growth, 1.0)[label]
    return np.asarray(np.sqrt(growth))
