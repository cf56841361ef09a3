"""Random numbers for kernels.

Each replica has a xoshiro256++ generator, whose four words a hot loop can keep in registers.
SplitMix64 derives many words from one key, with no dependence of each word on the one before.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import folded

Stream: TypeAlias = NDArray[np.uint64]
Words: TypeAlias = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def new_stream(seed: np.random.SeedSequence) -> Stream:
    """Return the state of a new generator."""
    return seed.generate_state(4, np.uint64).astype(np.uint64)


@folded
def next_bits(words: Words) -> tuple[np.uint64, Words]:
    """Return 64 random bits, and the generator's next state."""
    a, b, c, d = words
    bits = ((a + d) << np.uint64(23) | (a + d) >> np.uint64(41)) + a
    c ^= a
    d ^= b
    return bits, (a ^ d, b ^ c, c ^ (b << np.uint64(17)), d << np.uint64(45) | d >> np.uint64(19))


@folded
def as_uniform(bits: np.uint64) -> float:
    """Return the first 53 bits as a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@folded
def splitmix64(key: np.uint64, index: int | np.uint64) -> np.uint64:
    """Return a word of the SplitMix64 sequence from `key`. Several can be worked out at once."""
    word = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@folded
def read_words(stream: Stream) -> Words:
    """Take the state out of memory, for `next_bits`."""
    return stream[0], stream[1], stream[2], stream[3]


@folded
def write_words(stream: Stream, words: Words) -> None:
    """Put the state back."""
    stream[0], stream[1], stream[2], stream[3] = words


@folded
def uniform(stream: Stream) -> float:
    """Return a number in [0, 1)."""
    bits, words = next_bits(read_words(stream))
    write_words(stream, words)
    return as_uniform(bits)


@folded
def below(stream: Stream, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return int(uniform(stream) * count)


@folded
def exponential(stream: Stream) -> float:
    """Return an exponential number of mean 1."""
    return -math.log(1.0 - uniform(stream))
