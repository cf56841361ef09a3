"""The law of the chain in time, by uniformisation.

With L at least the largest total rate out of a state, P = I + Q / L is a transition matrix, and

    p(t) = sum_n exp(-L t) (L t)^n / n! p(0) P^n.

So the chain is one that jumps at the ticks of a Poisson clock, and every term is positive. A small
chain can instead square its matrix for a short time again and again, and so reach any time.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile

import numpy as np
from scipy.special import gammainc

from epitheory._progress import progress_bar
from epitheory._types import Floats, Mask
from epitheory.exact.chain import Chain, refusal
from epitheory.results import Survival

_LARGEST_DENSE = 3000
_DENSE_SPEED = 20
"""How many multiplications a dense product makes in the time that a sparse one makes one."""
_TICK_OVERHEAD = 20_000
_MOST_WORK = 1e13
_SURVIVAL_WORK = 3e9
_SURVIVAL_POINTS = 257
_NEGLIGIBLE = 1e-18
_BATCH_ENTRIES = 2**24


class PoissonClock:
    """The chain as one that moves only at ticks, of which there are `rate` per unit time."""

    def __init__(self, chain: Chain, inside: Mask) -> None:
        self._chain, self.inside, self.discrete = chain, inside, chain.model.steps is not None
        outflow = chain.outflow() * inside
        # Slack keeps the ticks from alternating between odd and even counts.
        self.rate = 1.0 if self.discrete else 1.02 * float(outflow.max()) or 1.0
        self._stays = np.maximum(1 - outflow / self.rate, 0)
        self.tick_work = chain.rates.n_entries + 3 * inside.size + _TICK_OVERHEAD

    def tick(self, law: Floats) -> Floats:
        """Return the law one tick later, less what has left the marked states."""
        after = self._chain.rates.inflow(law)
        after /= self.rate
        after += self._stays * law
        after *= self.inside
        return after

    def hazard(self, law: Floats) -> float:
        """Return the probability of leaving the marked states at the next tick."""
        return float(self._chain.rates.inflow(law)[~self.inside].sum()) / self.rate

    def ticks_in(self, time: float) -> tuple[int, Floats]:
        """Return the least plausible number of ticks, and the probabilities from there on."""
        if self.discrete or time == 0:
            return int(time), np.ones(1)
        mean = self.rate * time
        mode, spread = int(mean), int(9 * math.sqrt(mean)) + 25
        below = np.cumprod(np.arange(mode, max(mode - spread, 0), -1) / mean)
        above = np.cumprod(mean / np.arange(mode + 1, mode + spread))
        weights = np.concatenate((below[::-1], [1.0], above[above > 1e-19]))
        return mode - below.size, weights / weights.sum()

    def dense_work(self, gaps: Floats) -> float:
        """Return the cost of `dense_laws`, in the units of `tick_work`."""
        size = int(np.count_nonzero(self.inside)) + 1
        if size > _LARGEST_DENSE or self.inside.size > 100 * _LARGEST_DENSE:
            return math.inf
        products = min(self._products(gaps, size))
        return float(products * (size**3 / _DENSE_SPEED + _TICK_OVERHEAD) + gaps.size * size**2)

    def _products(self, gaps: Floats, size: int) -> tuple[float, float]:
        """Count the dense products of `_by_gaps` and of `_by_squaring`."""
        each = sum(20 + math.log2(1 + self.rate * gap) for gap in set(map(_rounded, gaps)))
        ticks = self.rate * sum(map(float, gaps))
        if self.discrete or gaps.size > size or not math.isfinite(4 * ticks):
            return each, math.inf
        return each, 2 * (20 + math.log2(1 + ticks))

    def dense_laws(self, law: Floats, gaps: Floats) -> Iterator[Floats]:
        """Yield the law after each gap in turn, by dense matrices."""
        positions = np.flatnonzero(self.inside)
        rows = self._chain.matrix[positions] * (1 / self.rate)
        # With a last state for all the others each row sums to one, which stops errors growing.
        tick = np.eye(positions.size + 1)
        tick[:-1, :-1] = rows[:, positions].toarray() + np.diag(self._stays[positions])
        tick[:-1, -1] = rows @ (~self.inside).astype(np.float64)

        each, shared = self._products(gaps, len(tick))
        follow = self._by_squaring if shared < each else self._by_gaps
        for small in follow(tick, np.append(law[positions], 0), gaps):
            law = np.zeros(law.size)
            law[positions] = small[:-1]
            yield law

    def _by_gaps(self, tick: Floats, law: Floats, gaps: Floats) -> Iterator[Floats]:
        @lru_cache(maxsize=4)
        def over(gap: float) -> Floats:
            if self.discrete:
                return _power(tick, int(gap))
            doublings = max(0, math.frexp(self.rate * gap)[1])
            return _power(self._short_time(tick, math.ldexp(gap, -doublings)), 2**doublings)

        for gap in gaps:
            law = law @ over(gap if self.discrete else _rounded(gap))
            yield law

    def _by_squaring(self, tick: Floats, law: Floats, gaps: Floats) -> Iterator[Floats]:
        """Square one matrix again and again, and apply it wherever a time has that binary digit."""
        unit = math.ldexp(1.0, -math.frexp(self.rate)[1])  # a power of 2 divides without rounding
        wholes, rests = np.divmod(np.cumsum(gaps), unit)
        laws = np.array([self._short_time(tick, rest, law) for rest in rests])
        squared = self._short_time(tick, unit)
        while True:
            wholes, digits = np.divmod(wholes, 2)
            laws[digits > 0] = laws[digits > 0] @ squared
            if not wholes.any():
                return iter(laws)
            squared = _power(squared, 2)

    def _short_time(self, tick: Floats, time: float, law: Floats | None = None) -> Floats:
        """Return a law after a time of at most one mean tick, or by default the whole matrix."""
        start = np.eye(len(tick)) if law is None else law
        total = np.zeros_like(start)
        for weight in self.ticks_in(time)[1][::-1]:
            total = total @ tick + weight * start
        return total


def laws_in_time(chain: Chain, start: Floats, times: Floats) -> Iterator[Floats]:
    """Yield the law at each time."""
    clock = PoissonClock(chain, chain.rates.reachable(start > 0, np.ones(start.size, dtype=bool)))
    gaps, ticks = np.diff(times, prepend=0), clock.rate * float(times[-1])
    if clock.dense_work(gaps) < ticks * clock.tick_work:
        yield from clock.dense_laws(start, gaps)
        return
    if ticks * clock.tick_work > _MOST_WORK:
        raise refusal(
            f"Following its {start.size:,} states to the time {times[-1]:g} takes {ticks:.1e} "
            "steps. Ask for earlier times or for the steady state, or use method='simulation'."
        )
    length, now, law = max(1, min(64, _BATCH_ENTRIES // start.size)), 0.0, start
    with progress_bar("following the chain", times.size, "time") as bar:
        for first in range(0, times.size, length):
            batch = times[first : first + length]
            windows = [clock.ticks_in(time - now) for time in batch]
            laws = np.zeros((batch.size, start.size))
            opens = np.array([least for least, _ in windows])
            closes = opens + [weights.size for _, weights in windows]
            for tick in range(closes.max()):
                law = clock.tick(law) if tick else law
                for place in np.flatnonzero((opens <= tick) & (tick < closes)):
                    laws[place] += windows[place][1][tick - opens[place]] * law
                bar.update(batch.size / closes.max())
            laws /= laws.sum(axis=1, keepdims=True)
            now, law = batch[-1], laws[-1]
            yield from laws


def even_times(horizon: float, *, discrete: bool) -> Floats:
    """Return the times of a survival curve, from zero to `horizon`."""
    gap = horizon / (_SURVIVAL_POINTS - 1)
    gap = float(math.ceil(gap)) if discrete else _rounded(gap)
    return np.arange(math.ceil(horizon / gap - 1e-6) + 1, dtype=np.float64) * gap


def survival(chain: Chain, start: Floats, inside: Mask, times: Floats) -> Survival | None:
    """Return the probability of being still inside at each of the `even_times`.

    The curve ends early if that is much work, and there is none if it is too much from the start.
    """
    clock, gap = PoissonClock(chain, inside), float(times[1])
    if not math.isfinite(clock.rate * float(times[-1])):
        return None
    gaps = np.append(0, np.full(times.size - 1, gap))
    dense_work = clock.dense_work(gaps)
    # No law settles in fewer ticks than it takes to change every node.
    hopeless = _SURVIVAL_WORK / clock.tick_work < min(clock.rate * gap, chain.space.classes.size)
    if hopeless and dense_work > 3 * _SURVIVAL_WORK:
        return None
    if dense_work > _SURVIVAL_WORK / 30:
        ticked = _ticked_survival(clock, start, times)
        if ticked.size == times.size or dense_work > 3 * _SURVIVAL_WORK:
            return (
                Survival(times=times[: ticked.size], probabilities=ticked)
                if ticked[1:].size
                else None
            )
    alive = np.array([law.sum() for law in clock.dense_laws(start, gaps)])
    return Survival(times=times, probabilities=np.minimum(alive, 1))


def _ticked_survival(clock: PoissonClock, law: Floats, times: Floats) -> Floats:
    """Tick until the law given survival is still; from there on the decay is geometric."""
    alive, hazard, earlier = [1.0], None, law
    last = clock.rate * times[-1]
    for tick in range(1, int(min(_SURVIVAL_WORK / clock.tick_work, last + 9 * last**0.5 + 30))):
        law = clock.tick(law)
        alive.append(alive[-1] * (total := float(law.sum())))
        if alive[-1] < _NEGLIGIBLE:
            break
        law /= total
        if tick % 32 == 0:
            if (np.abs(law - earlier) <= 1e-12 * law + 1e-280).all():
                hazard = clock.hazard(law)
                break
            earlier = law
    survivors = (_poisson_mean(clock, np.array(alive), hazard, time) for time in times)
    return np.array(list(takewhile(math.isfinite, survivors)))


def _poisson_mean(clock: PoissonClock, alive: Floats, hazard: float | None, time: float) -> float:
    """Average the survival over the number of ticks; NaN if it is not known for enough of them."""
    mean, known = clock.rate * time, alive.size - 1
    spread = 0 if clock.discrete else 9 * math.sqrt(mean) + 26
    total = 0.0
    if mean - spread < known:
        least, weights = clock.ticks_in(time)
        head = alive[least : min(known, least + weights.size)]
        total = float(head @ weights[: head.size])
    if mean + spread < known or alive[-1] < _NEGLIGIBLE:
        return min(total, 1.0)
    if hazard is None:
        return math.nan
    if clock.discrete:
        return float(alive[-1]) * math.exp((mean - known) * math.log1p(-hazard))
    # The sum of the Poisson weights times (1 - hazard)**ticks, from the last known tick on.
    if beyond := gammainc(known, mean * (1 - hazard)):
        log_decay = -known * math.log1p(-hazard) - mean * hazard
        total += alive[-1] * math.exp(log_decay + math.log(beyond))
    return min(total, 1.0)


def _power(matrix: Floats, exponent: int) -> Floats:
    """Return a power of a matrix whose rows sum to one."""
    result = matrix if exponent else np.eye(len(matrix))
    for bit in bin(exponent)[3:]:
        result = result @ result @ matrix if bit == "1" else result @ result
        result /= result.sum(axis=1, keepdims=True)
    return result


def _rounded(gap: float) -> float:
    """Round off the last digits, in which the gaps of an even grid differ."""
    return float(f"{gap:.12e}")
