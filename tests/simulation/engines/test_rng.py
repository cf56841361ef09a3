import numpy as np
from scipy import stats

from epitheory._jit import kernel
from epitheory.simulation.engines.rng import new_stream, splitmix64, uniform


@kernel
def draws(stream, count):
    return np.array([uniform(stream) for _ in range(count)])


def plain_xoshiro(state, count):
    """xoshiro256++ in Python's own integers, in the order in which its authors state it."""
    mask, s = 2**64 - 1, [int(word) for word in state]

    def rotate(word, bits):
        return (word << bits | word >> (64 - bits)) & mask

    for _ in range(count):
        yield (rotate((s[0] + s[3]) & mask, 23) + s[0]) & mask
        shifted = s[1] << 17 & mask
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 45)


def test_the_stream_is_xoshiro256_plus_plus():
    stream = new_stream(np.random.SeedSequence(1))
    expected = [(word >> 11) / 2**53 for word in plain_xoshiro(stream, 1000)]

    assert draws(stream, 1000).tolist() == expected


@kernel
def splitmix(key, count):
    return np.array([splitmix64(key, index + 1) for index in range(count)])


def test_scrambled_words_are_splitmix64():
    mask, state, expected = 2**64 - 1, 1234567, []
    for _ in range(100):
        state = (state + 0x9E3779B97F4A7C15) & mask
        word = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & mask
        word = (word ^ word >> 27) * 0x94D049BB133111EB & mask
        expected.append(word ^ word >> 31)

    assert splitmix(np.uint64(1234567), 100).tolist() == expected


def test_spawned_streams_are_uniform_and_unrelated():
    first, second = (draws(new_stream(s), 100_000) for s in np.random.SeedSequence(1).spawn(2))

    assert stats.kstest(first, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(first.size)
