"""The mode that grows fastest along walks that never step straight back."""

import numpy as np
from scipy import sparse

from epitheory._types import Indices
from epitheory.networks.eigen.reducible import leading_pair
from epitheory.networks.eigen.walks import WalkOperator
from epitheory.networks.perron import Mode, canonical, mode_notes

_NO_CYCLES = Mode(0.0, None, ("Every non-backtracking walk ends: the network has no cycle.",))


def nonbacktracking_mode(matrix: sparse.csr_array, *, parallel: Indices | None = None) -> Mode:
    """Return the leading mode of ``value * m(j->i) = sum over k != i of M[k, j] m(k->j)``.

    The vector holds the node values ``x_i = sum over j of M[j, i] m(j->i)``. There is one message
    for each ordered pair, unless `parallel` gives the number of distinct edges that share each
    stored entry of a symmetric matrix: a walk may then return along another of them.

    Examples
    --------
    >>> nonbacktracking_mode(sparse.csr_array(1 - np.eye(4))).value
    2.0
    """
    matrix = canonical(matrix)
    if matrix.data.min(initial=0) < 0 or matrix.diagonal().any():
        raise ValueError("Non-backtracking walks need a zero diagonal and no negative entry.")
    if not matrix.nnz:
        return _NO_CYCLES
    operator = WalkOperator.of(matrix, parallel)
    value, messages, sources = leading_pair(operator)
    if value == 0:
        return _NO_CYCLES
    vector = operator.node_values(messages)
    vector /= vector.max()
    vector /= np.linalg.norm(vector)
    if not sources.any() and vector.all():
        return Mode(value, vector)
    # The two ways round one cycle are two classes but one part of the network.
    first_node = np.full(sources.max() + 2, operator.n_nodes, dtype=np.int32)
    np.minimum.at(first_node, sources, operator.tails)
    n_parts = np.setdiff1d(first_node[:-1], operator.n_nodes).size
    return Mode(value, vector, mode_notes(matrix, vector, n_parts))
