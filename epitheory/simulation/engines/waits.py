"""Drawing non-exponential waits."""

import math

from epitheory._jit import internal
from epitheory.processes.rates import Fixed, Gamma, Wait
from epitheory.simulation.stream import Stream, uniform

FIXED, GAMMA, WEIBULL = range(3)


def encode_wait(wait: Wait) -> tuple[int, float]:
    """Return the law and the shape that `draw_wait` takes."""
    if isinstance(wait, Fixed):
        return FIXED, math.nan
    return GAMMA if isinstance(wait, Gamma) else WEIBULL, wait.shape


@internal
def draw_wait(law: int, shape: float, age: float, stream: Stream) -> float:
    """Return a wait from a law of mean 1, given that it is at least `age`."""
    if law == FIXED:
        return 1.0
    if law == WEIBULL:  # in logarithms, since the scale overflows for a small shape
        log_scale = -math.lgamma(1 + 1 / shape)
        hazard = math.exp(shape * (math.log(age) - log_scale)) - math.log(_positive(stream))
        return math.exp(math.log(hazard) / shape + log_scale)
    if shape * age > shape + math.sqrt(shape):
        return _gamma_tail(shape, shape * age, stream) / shape
    while True:
        wait = _gamma(shape + (shape < 1), stream) / shape
        if shape < 1:
            wait *= math.pow(_positive(stream), 1 / shape)
        if wait >= age:
            return wait


@internal
def _gamma_tail(shape: float, least: float, stream: Stream) -> float:
    """Rejection from the exponential law that touches the density at `least`, past the mode."""
    slack = max(shape - 1, 0.0) / least
    while True:
        excess = -math.log(_positive(stream)) / (1 - slack)
        if math.log(_positive(stream)) <= (shape - 1) * math.log1p(excess / least) - slack * excess:
            return least + excess


@internal
def _gamma(shape: float, stream: Stream) -> float:
    """Marsaglia and Tsang's method, for a shape of 1 or more."""
    mode = shape - 1 / 3
    while True:
        radius = math.sqrt(-2 * math.log(_positive(stream)))
        normal = radius * math.cos(2 * math.pi * _positive(stream))
        root = 1 + normal / math.sqrt(9 * mode)
        cube = root * root * root
        if root > 0:
            bound = normal * normal / 2 + mode * (1 - cube + math.log(cube))
            if math.log(_positive(stream)) < bound:
                return mode * cube


@internal
def _positive(stream: Stream) -> float:
    return 1.0 - uniform(stream)
