"""The peaks of the susceptibility over the unknown rate."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import minimize_scalar
from scipy.signal import find_peaks

from epitheory._errors import ConvergenceError
from epitheory._progress import progress_bar
from epitheory._types import Floats
from epitheory.exact.chain import model_or_refusal, refusal
from epitheory.exact.model import Model, make_model
from epitheory.exact.steady import steady_state
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.processes import Synchronous, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Curve, Estimate, Threshold

_OCTAVE = math.log(2)
_PROMINENCE = 1e-7
"""A bump lower than this, relative to the susceptibility, may be rounding on a plateau."""
_EXTENSIONS = 5


def threshold(
    process: AnyProcess, network: Network, method: Exact, hint: float | None
) -> Threshold:
    """Scan the susceptibility, refine every interior maximum, and return the highest."""
    low, high, limit = _range(process, network, method)
    heights: dict[float, float] = {}  # by the logarithm of the rate

    def rate_at(place: float) -> float:
        return min(math.exp(place), limit)

    with progress_bar("seeking the peak", unit="rate") as bar:

        def height(place: float) -> float:
            if place not in heights:
                state = steady_state(process.at(rate_at(place)), network, method)
                heights[place] = float(np.nan_to_num(state.susceptibility or 0.0))
                bar.update()
            return heights[place]

        grid = _grid(low, high, limit, hint)
        places, failures = _scan(height, grid, math.log(limit))
        values = np.array([heights[place] for place in places])
        tops, shape = find_peaks(values, prominence=1e-13)
        tops = tops[shape["prominences"] > _PROMINENCE * values[tops]]
        # The critical window narrows as one over the square root of the size.
        width = 0.01 / math.sqrt(network.n_nodes)
        peaks = [_refined(height, places[top - 1 : top + 2], width) for top in tops]
        best = max(peaks, key=height, default=None)
    rates, tried = np.unique([rate_at(place) for place in heights], return_index=True)
    curve = Curve(
        rates=rates,
        susceptibility=np.array(list(heights.values()))[tried],
        errors=np.zeros(rates.size),
    )
    notes = tuple(
        f"The chain did not settle at the rate {rate_at(place):.3g}, which the scan left out."
        for place in failures
    )
    if best is None:
        why = (
            f"The susceptibility has no maximum between the rates {curve.rates[0]:.3g} and "
            f"{curve.rates[-1]:.3g}, so there is no threshold."
        )
        return Threshold(rate=Estimate(math.inf), curve=curve, notes=(why, *notes))
    state = steady_state(process.at(rate_at(best)), network, method)
    if len(peaks) > 1:
        notes += (f"The susceptibility has {len(peaks)} peaks. This is the highest.",)
    return Threshold(
        rate=Estimate(rate_at(best)),
        activity=state.activity / np.linalg.norm(state.activity),
        ipr=state.ipr,
        prevalence=state.prevalence,
        susceptibility=state.susceptibility,
        peaks=tuple(Estimate(rate_at(peak)) for peak in peaks),
        curve=curve,
        notes=state.notes + notes,
    )


def _range(process: AnyProcess, network: Network, method: Exact) -> tuple[float, float, float]:
    """Return rates beyond which the unknown is slower or faster than all else, and its limit."""
    model = model_or_refusal(process.table.at(1.0), network, method)
    if isinstance(model, str):
        raise refusal(model)
    known = make_model(process.table.at(0.0), network, model.space.classes)
    doubled = make_model(process.table.at(2.0), network, model.space.classes)
    unknown = [
        twice.rates - once.rates for once, twice in zip(model.rows, doubled.rows, strict=True)
    ]
    fixed, moving = _scales(model, [row.rates for row in known.rows]), _scales(model, unknown)
    limit = math.inf
    if isinstance(process, Synchronous):
        chances = [rate.factor for rate in process.table.rates if isinstance(rate, Unknown)]
        linked = model.links > 0
        chances += [(r[linked] / model.links[linked]).max(initial=0) for r in unknown if r.ndim > 1]
        fixed, limit = np.append(fixed, 1.0), 1 / float(max(chances))
        limit = limit if limit * max(chances) <= 1 else math.nextafter(limit, 0)
    if not fixed.size or not moving.size:
        fixed = moving = np.ones(1)
    high = min(4 * fixed.max() / moving.min(), limit)
    return min(fixed.min() / moving.max(), high) / 4, high, limit


def _scales(model: Model, rates_by_row: list[Floats]) -> Floats:
    """Return the rates of single events, and the total rates at which a node acts."""
    found = list(rates_by_row)
    for row, rates in zip(model.rows, rates_by_row, strict=True):
        if rates.ndim > 1:
            found += [rates @ model.space.sizes, model.space.sizes @ rates]
        elif row.rule != "spontaneous":
            found.append(rates * model.degrees)
    scales = np.concatenate([part.ravel() for part in found])
    return np.asarray(scales[scales > 0])


def _grid(low: float, high: float, limit: float, hint: float | None) -> list[float]:
    """Return the logarithms of rates to try, closest together where a theory expects a peak."""
    places = [math.log(low)]
    while places[-1] < math.log(high):
        near = hint is None or -1.5 < (places[-1] - math.log(hint)) / _OCTAVE < 3
        step = _OCTAVE / (3 if hint and near else 2 if near else 1)
        places.append(places[-1] + min(step, 0.1 * limit / math.exp(places[-1])))
    if places[-1] > math.log(limit) - 0.02:  # a second point shows the slope at the limit
        places = [place for place in places if place < math.log(limit) - 0.02]
        places += [math.log(limit) - 1e-3, math.log(limit)]
    return places


def _scan(
    height: Callable[[float], float], grid: list[float], limit: float
) -> tuple[list[float], list[float]]:
    """Try the grid, and go on past an end that rises. Return the places solved and failed."""
    places, failures = [], []
    for place in grid:
        try:
            height(place)
            places.append(place)
        except ConvergenceError:
            # Only the far ends can be spared, since a peak could hide in any other gap.
            if grid[len(grid) // 4] <= place <= grid[-1 - len(grid) // 4]:
                raise
            failures.append(place)
    for direction in (-1, 1):
        places.reverse()
        with suppress(ConvergenceError):
            for _ in range(_EXTENSIONS):
                beyond = places[-1] + 2 * _OCTAVE * direction
                if beyond > limit or height(places[-1]) <= height(places[-2]) * (1 + _PROMINENCE):
                    break
                height(beyond)
                places.append(beyond)
    return places, failures


def _refined(height: Callable[[float], float], bracket: list[float], width: float) -> float:
    """Locate a maximum. Its top is flat, so the last digits come from a fitted slope."""
    left, middle, right = bracket

    def search(tolerance: float) -> float:
        found = minimize_scalar(
            lambda offset: -height(middle + offset),
            bounds=(left - middle, right - middle),
            method="bounded",
            options={"xatol": tolerance},
        )
        return max(middle + float(found.x), middle, key=height)

    top, offsets = search(width / 2), np.arange(-2.0, 3.0)
    if left < top - 2 * width and top + 2 * width < right:
        values = [height(top + width * offset) for offset in offsets]
        fit = Polynomial(np.polyfit(offsets, np.subtract(values, values[2]), 4)[::-1])
        slope, bend, offset = fit.deriv(), fit.deriv(2), 0.0
        if np.abs(fit.coef[3:]).sum() < -0.05 * fit.coef[2]:  # smooth, and not a cliff
            for _ in range(6):
                offset -= slope(offset) / bend(offset)
            if abs(offset) < 2:
                return top + width * float(offset)
    return search(1e-10)
