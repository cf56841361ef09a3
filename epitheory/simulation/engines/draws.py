"""The draws of `stream`, compiled once for the many places that use them."""

from epitheory._jit import folded
from epitheory.simulation import stream as _stream
from epitheory.simulation.stream import Stream


@folded
def uniform(stream: Stream) -> float:
    """Return a number in [0, 1)."""
    return _stream.uniform(stream)


@folded
def below(stream: Stream, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return int(uniform(stream) * count)
