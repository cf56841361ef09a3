"""Random networks in which every node's degree is fixed."""

import numpy as np
from numpy.typing import ArrayLike

from epitheory._checks import whole_number
from epitheory._types import Ints, Seed
from epitheory.networks.csr import check_size
from epitheory.networks.generators.degrees import (
    as_degrees,
    cutoff,
    draw_degrees,
    why_not_graphical,
)
from epitheory.networks.generators.origin import call, seeded
from epitheory.networks.generators.sampling import sample_rows
from epitheory.networks.network import Network

_MAX_SEQUENCES = 100


def configuration(degrees: ArrayLike, *, multigraph: bool = False, rng: Seed = None) -> Network:
    r"""Return a random network with exactly these degrees and no self-loops.

    Parameters
    ----------
    degrees
        The degree of each node. A sequence that no such network has is refused at once.
    multigraph
        Whether to allow parallel edges.
    rng
        The seed.

    Notes
    -----
    The target is the uniform law over the matchings of stubs that make no loop and, for a simple
    graph, no parallel edge. All simple graphs are then equally likely, and a multigraph has a
    probability proportional to :math:`1 / \prod_{i<j} A_{ij}!`. No edge is ever erased.

    The law is exact for simple graphs of up to 12 nodes and multigraphs of up to 20 edges, and
    for larger sparse ones where redrawing the whole matching soon succeeds. Otherwise defects are
    switched away, and the result is mixed by a Markov chain that has the target as its stationary
    law: the sample is then close to uniform, but not exactly so.

    Examples
    --------
    >>> configuration([3, 3, 2, 2, 1, 1], rng=1).degrees.tolist()
    [3, 3, 2, 2, 1, 1]
    """
    sequence = as_degrees(degrees)
    seed, generator = seeded(rng)
    origin = call("configuration", sequence, multigraph=multigraph, rng=seed)
    return _with_degrees(sequence, multigraph, generator, origin)


def power_law(
    n: int,
    exponent: float,
    *,
    k_min: int = 3,
    k_max: float | str = "structural",
    multigraph: bool = False,
    rng: Seed = None,
) -> Network:
    """Return the `configuration` model on degrees from `power_law_degrees`.

    One seed gives the same degrees here, with or without `multigraph`, as in `power_law_degrees`,
    unless they are not graphical: they are then drawn again, with a note.

    Examples
    --------
    >>> power_law(1000, 2.7, rng=1).origin
    "power_law(1000, 2.7, k_min=3, k_max='structural', multigraph=False, rng=1)"
    """
    largest = cutoff(n, exponent, k_min, k_max)
    if largest >= n and not multigraph:
        raise ValueError(
            f"k_max={largest:,} is too large for a simple graph of {n:,} nodes. Use at most "
            f"{n - 1:,}, or multigraph=True."
        )
    seed, generator = seeded(rng)
    origin = call(
        "power_law", n, exponent, k_min=k_min, k_max=k_max, multigraph=multigraph, rng=seed
    )
    notes: tuple[str, ...] = ()
    for draws in range(1, _MAX_SEQUENCES + 1):
        degrees = draw_degrees(n, exponent, k_min, largest, generator)
        if why_not_graphical(degrees, multigraph=multigraph) is None:
            return _with_degrees(degrees, multigraph, generator, origin, notes)
        notes = (f"Drew the degrees {draws + 1} times before they were graphical.",)
    raise ValueError(
        f"Degrees with exponent {exponent} up to {largest:,} were not graphical in "
        f"{_MAX_SEQUENCES} draws. Lower k_max, raise the exponent, or use multigraph=True."
    )


def random_regular(
    n: int, degree: int, *, hub_degree: int | None = None, rng: Seed = None
) -> Network:
    """Return a random simple graph of `n` nodes that all have the same degree.

    With `hub_degree`, node 0 has that degree instead: the immersed hub of :cite:t:`silva2022`.
    `configuration` says how uniform the sample is.

    Examples
    --------
    >>> random_regular(8, 3, hub_degree=5, rng=1).degrees.tolist()
    [5, 3, 3, 3, 3, 3, 3, 3]
    """
    n, degree = whole_number("n", n, at_least=1), whole_number("degree", degree, at_least=0)
    hub = {} if hub_degree is None else {"hub_degree": hub_degree}
    first = degree if hub_degree is None else whole_number("hub_degree", hub_degree, at_least=0)
    check_size(n, (total := (n - 1) * degree + first))
    if max(degree, first) >= n or total % 2:
        raise ValueError(
            f"These degrees are not graphical: each must be below n={n:,}, and their sum, "
            f"{total:,}, must be even. Change n or a degree."
        )
    degrees = np.full(n, degree, dtype=np.int64)
    degrees[0] = first
    seed, generator = seeded(rng)
    origin = call("random_regular", n, degree, **hub, rng=seed)
    return _with_degrees(degrees, False, generator, origin)


def annealed(degrees: ArrayLike) -> Network:
    """Return a network that has these degrees but no fixed edges.

    At every use, an edge's far end is drawn anew, in proportion to degree. Memory is linear in
    the number of nodes.

    Examples
    --------
    >>> annealed([4, 1, 1, 1, 1])
    <Network: 5 nodes, 4 edges, annealed>
    """
    sequence = as_degrees(degrees)
    if not sequence.any():
        raise ValueError("An annealed network needs at least one node of positive degree.")
    return Network(
        labels=range(sequence.size), origin=call("annealed", sequence), _annealed_degrees=sequence
    )


def _with_degrees(
    degrees: Ints,
    multigraph: bool,
    rng: np.random.Generator,
    origin: str,
    notes: tuple[str, ...] = (),
) -> Network:
    check_size(degrees.size, int(degrees.sum()))
    if reason := why_not_graphical(degrees, multigraph=multigraph):
        raise ValueError(f"These degrees are not graphical: {reason}")
    rows = sample_rows(degrees, multigraph, rng)
    return Network(labels=range(degrees.size), origin=origin, notes=notes, _csr=rows)
