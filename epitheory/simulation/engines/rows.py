"""The transitions of a table as records that a kernel can read."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._rates import edge_rates
from epitheory._types import Floats
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.table import Transition

SPONTANEOUS, EDGE, DEGREE, ANY, BROADCAST = range(5)
NOBODY = -1

Rows: TypeAlias = NDArray[Any]
ROW = np.dtype(
    [
        ("rule", np.int64),
        ("source", np.int64),
        ("target", np.int64),
        ("by", np.int64),
        ("by_becomes", np.int64),
        ("owner", np.int64),  # the state of the node that takes the initiative
        ("pulls", np.int64),  # whether that is the node reached, and not the inducer
        ("offset", np.int64),  # where its numbers for each edge start, or -1 if it needs none
    ]
)
RULES = {"edge": EDGE, "degree": DEGREE, "any": ANY, "broadcast": BROADCAST}


def encode_rows(transitions: Sequence[Transition], table: Process) -> Rows:
    """Return a record for each transition, with every contact owned by its inducer."""
    position = table.states.index
    rows = np.zeros(len(transitions), dtype=ROW)
    for index, row in enumerate(transitions):
        source, target = position(row.source), position(row.target)
        if isinstance(row, Contact):
            by, becomes = position(row.by), position(row.by_becomes or row.by)
            rows[index] = (RULES[row.rule], source, target, by, becomes, by, False, -1)
        else:
            rows[index] = (SPONTANEOUS, source, target, NOBODY, NOBODY, source, False, -1)
    return rows


def stub_ends(network: Network) -> NDArray[np.int32]:
    """Return the far end of each edge out of each node in turn, with parallel edges repeated."""
    if network.multiplicities is None:
        return network.indices
    return np.repeat(network.indices, network.multiplicities)


def stub_rates(contact: Contact, network: Network) -> Floats:
    """Return the rate of a contact on each of `stub_ends`; parallel edges share it equally."""
    rates: Floats = edge_rates(contact, network).data
    if network.multiplicities is None:
        return rates
    return np.repeat(rates / network.multiplicities, network.multiplicities)
