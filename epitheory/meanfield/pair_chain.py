"""The Markov chain of two neighbours, whose state (a, b) has the number a * n_states + b."""

from collections.abc import Sequence

from epitheory.meanfield.chains import Moves, Values, add, no_moves
from epitheory.meanfield.shape import Shape


def pair_moves(
    shape: Shape, first: Moves, second: Moves, contacts: Sequence[tuple[Values, Values]]
) -> Moves:
    """Join the moves that each node makes without the other, and the contacts between them.

    `contacts` holds, for each reaction, the rates at which the first node and the second induce it.
    """
    n, moves = shape.n_states, no_moves()
    for other in range(n):
        for (before, after), rate in first.items():
            add(moves, before * n + other, after * n + other, rate)
        for (before, after), rate in second.items():
            add(moves, other * n + before, other * n + after, rate)
    for r, (by_first, by_second) in zip(shape.reactions, contacts, strict=True):
        add(moves, r.by * n + r.source, r.by_becomes * n + r.target, by_first)
        add(moves, r.source * n + r.by, r.target * n + r.by_becomes, by_second)
    return moves


def infections_of_second(shape: Shape, moves: Moves) -> list[tuple[int, int, Values]]:
    """List the moves in which the second node turns active: pair before, pair after, rate."""
    n = shape.n_states
    return [
        (before, after, rate)
        for (before, after), rate in moves.items()
        if before % n in shape.healthy and after % n in shape.active
    ]
