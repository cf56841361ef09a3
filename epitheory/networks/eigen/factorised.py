"""Sparse elimination, for the long thin graphs on which Krylov methods crawl."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from epitheory._errors import ConvergenceError
from epitheory._types import Floats
from epitheory.networks.eigen.operators import Operator, bracket, positive

_TOLERANCE = 2e-13
_MAX_SEPARATOR = 3000
_MAX_FACTORISATIONS = 200
_SOLVES_PER_FACTORISATION = 4

LAST_RESORT_SIZE = 200_000
"""Up to this size elimination is tried when all else has failed, whatever it fills in."""


def is_thin(graph: sparse.csr_array) -> bool:
    """Whether small sets of vertices cut the graph, so that its factors stay sparse."""
    if graph.shape[0] <= _MAX_SEPARATOR:
        return True
    rank = np.argsort(csgraph.reverse_cuthill_mckee(graph))
    spans = np.repeat(rank, np.diff(graph.indptr)) - rank[graph.indices]
    return bool(np.abs(spans).max(initial=0) <= _MAX_SEPARATOR)


def resolvent(
    graph: sparse.csr_array, size: int, shift: float
) -> tuple[Callable[[Floats], Floats] | None, bool]:
    """Return the map b -> (shift - operator)^-1 b, or None if `shift` is not above the spectrum.

    The second value is false if overflow or a zero pivot makes a None doubtful.
    """
    diagonal = np.ones(graph.shape[0])
    diagonal[:size] = shift
    try:
        # Without row exchanges the pivots are all positive exactly when the shift is above the
        # leading eigenvalue, and the solves then add only positive terms.
        factors = linalg.splu(
            sparse.csc_array(sparse.diags_array(diagonal) - graph.T),
            permc_spec="COLAMD",
            diag_pivot_thresh=0.0,
        )
    except RuntimeError:
        return None, False
    pivots = factors.U.diagonal()
    if not ((pivots > 0).all() and np.array_equal(factors.perm_r, factors.perm_c)):
        return None, bool(np.isfinite(pivots).all())
    junctions = np.zeros(graph.shape[0] - size)
    return lambda vector: factors.solve(np.concatenate((vector, junctions)))[:size], True


def inverse_iteration(operator: Operator, graph: sparse.csr_array) -> tuple[float, Floats]:
    """Return the leading eigenpair of an irreducible operator, enclosed from both sides.

    Shifting to the upper bound converges quadratically in the end, but slowly at first, so every
    other shift bisects the enclosure.
    """
    vector = np.ones(operator.size)
    low, high = bracket(vector, operator.forwards(vector))
    low_is_sure, probe = True, None
    for _ in range(_MAX_FACTORISATIONS):
        margin, previous = _TOLERANCE * high, high
        shift = high + margin / 4 if probe is None else probe
        solve, sure = resolvent(graph, operator.size, shift)
        if solve is None:
            if probe is None:
                break
            low, low_is_sure, probe = shift, sure, None
            continue
        for _ in range(_SOLVES_PER_FACTORISATION):
            solution = solve(vector)
            if not np.isfinite(solution).all():
                raise _failure()
            least, most = bracket(solution, vector)
            high, vector = min(high, shift - least), positive(solution)
            if shift - most > low:
                low, low_is_sure = shift - most, True
        if probe is not None:
            probe = None
        elif high - low <= margin and low_is_sure:
            return high, vector
        elif previous - high < margin:
            probe = high - 0.9 * margin
        else:
            probe = (low + high) / 2
    raise _failure()


def _failure() -> ConvergenceError:
    return ConvergenceError(
        "The leading eigenvalue could not be enclosed: the entries of its eigenvector span more "
        "orders of magnitude than floating point holds. Use weights or rates that vary less."
    )
