"""Random numbers for kernels: xoshiro256++, whose four words a hot loop can keep in registers."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import inlined

Stream: TypeAlias = NDArray[np.uint64]
Words: TypeAlias = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def new_stream(seed: np.random.SeedSequence) -> Stream:
    """Return the state of a generator of its own."""
    return seed.generate_state(4, np.uint64).astype(np.uint64)


@inlined
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inlined
def next_uniform(words: Words) -> tuple[float, Words]:
    """Return a number in [0, 1) with 53 random bits, and the generator's next state."""
    a, b, c, d = words
    bits = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    state = (a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotate(d, 45))
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53, state


@inlined
def read_words(stream: Stream) -> Words:
    """Take the state out of memory, for `next_uniform`."""
    return stream[0], stream[1], stream[2], stream[3]


@inlined
def write_words(stream: Stream, words: Words) -> None:
    """Put the state back."""
    stream[0], stream[1], stream[2], stream[3] = words


@inlined
def uniform(stream: Stream) -> float:
    """Return a number in [0, 1)."""
    value, words = next_uniform(read_words(stream))
    write_words(stream, words)
    return value


@inlined
def below(stream: Stream, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return int(uniform(stream) * count)


@inlined
def exponential(stream: Stream) -> float:
    """Return an exponential number of mean 1."""
    return -math.log(1.0 - uniform(stream))
