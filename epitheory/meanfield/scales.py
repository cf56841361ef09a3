"""The sizes of the rates in a problem, from which searches and integrations take their units."""

from collections.abc import Mapping
from typing import NamedTuple

from epitheory.networks.network import Network
from epitheory.processes import Contact, Process, Unknown
from epitheory.processes.rates import Rate


class Scales(NamedTuple):
    """The smallest and the largest of some positive numbers, or 1 if there are none."""

    slowest: float
    fastest: float


def known_rates(table: Process, network: Network) -> Scales:
    """Return the range of the positive rates that are given, a contact's being along one edge."""
    return _range(table, network, unknown=False)


def unknown_factors(table: Process, network: Network) -> Scales:
    """Return the range of the factors by which the unknown enters those rates."""
    return _range(table, network, unknown=True)


def _range(table: Process, network: Network, *, unknown: bool) -> Scales:
    values: list[float] = []
    for row in table.transitions:
        rates, weights = [row.rate], [1.0]
        if isinstance(row, Contact):
            rates += [] if row.between_layers is None else [row.between_layers]
            weights = _weights(row, network)
        for rate in rates:
            if isinstance(rate, Unknown) == unknown:
                values += [value * weight for value in _numbers(rate) for weight in weights]
    values = [value for value in values if value > 0]
    return Scales(min(values, default=1.0), max(values, default=1.0))


def _numbers(rate: Rate) -> list[float]:
    if isinstance(rate, Mapping):
        return list(set(rate.values()))
    return [rate.factor if isinstance(rate, Unknown) else float(rate)]


def _weights(contact: Contact, network: Network) -> list[float]:
    weights = [1.0]
    if network.weights is not None and network.weights.size:
        weights = [float(network.weights.min()), float(network.weights.max())]
    if contact.rule == "degree":
        return [weights[0] / (float(network.strengths.max()) or 1.0), 1.0]
    return weights if contact.rule == "edge" else [1.0]
