"""The default comparison on each network, for SIS and SIRS and with several seeds."""

import math
import time
import warnings
from collections.abc import Iterable
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data, difference
from validation.drawing import panels
from validation.findings import ERRORS_ALLOWED, Finding, finding
from validation.lab import Lab

PROCESSES = {"SIS": et.SIS(), "SIRS": et.SIRS(waning=1.0)}

_LARGEST_ERROR = 0.05
_COLUMNS = 4


def measure_cases(lab: Lab, cases: Iterable[tuple[str, et.Process, et.Network]]) -> Data:
    """Return each case's thresholds and seconds by seed, pQMF's threshold, and the first curve."""
    data, seeds = {}, range(1, lab.effort.samples + 1)
    simulation = et.Simulation(rtol=lab.effort.rtol)
    # Only the standard scale is the default comparison, with all its methods.
    methods: list[et.Method | str] | None = (
        None if simulation == et.Simulation() else ["pqmf", simulation]
    )
    for name, process, network in cases:
        tables, seconds = [], []
        for seed in seeds:
            started = time.perf_counter()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", et.ConvergenceWarning)  # the curves carry the mark
                tables.append(et.compare(process, network, methods=methods, rng=seed))
            seconds.append(time.perf_counter() - started)
        found = [_threshold(table, "simulation") for table in tables]
        rates, doubtful = [one.rate for one in found], [not one.converged for one in found]
        curve = found[0].curve
        assert curve is not None
        assert curve.relaxed is not None
        data[f"rate: {name}"] = Curve.of(seeds, rates, unconverged=doubtful)
        data[f"seconds: {name}"] = Curve.of(seeds, np.round(seconds, 1))
        data[f"pQMF: {name}"] = Curve.of([1], [_threshold(tables[0], "pqmf").rate])
        data[f"curve: {name}"] = Curve.of(
            curve.rates, curve.susceptibility, curve.errors, ~curve.relaxed
        )
    return data


def judge_cases(data: Data) -> list[Finding]:
    """Hold the worst case against each claim. The control takes pQMF's threshold for a seed's."""
    errors, spreads, theory_errors, theory_spreads = {}, {}, [], []
    for name in _names(data):
        rates = _rates(data, name)
        if all(map(math.isinf, rates)) and not data[f"rate: {name}"].unconverged.any():
            continue  # every seed shows that there is no peak
        errors[name] = max(_or_worst(rate.error / rate) for rate in rates)
        gaps = (difference(one, other) for one, other in combinations(rates, 2))
        spreads[name] = max(_or_worst(abs(gap) / (gap.error or math.nan)) for gap in gaps)
        gap = abs(float(data[f"pQMF: {name}"].y[0]) - rates[0])
        if math.isfinite(rates[0]):
            theory_errors.append(gap / rates[0])
            theory_spreads.append(gap / rates[0].error)
    claims = (
        ("relative error of the rate", errors, _LARGEST_ERROR, theory_errors),
        ("distance between two seeds, in their errors", spreads, ERRORS_ALLOWED, theory_spreads),
    )
    return [
        finding(
            f"the largest {claim} ({max(values, key=values.__getitem__)})",
            max(values.values()),
            "below",
            bound,
            control=float(np.median(controls)),
            control_is="pQMF's distance, in the median case",
        )
        for claim, values, bound, controls in claims
    ]


def tabulate_cases(data: Data) -> list[list[str]]:
    """Return a row for each case."""
    seeds = data[f"rate: {_names(data)[0]}"].x
    rows = [["Case", *(f"Seed {seed:.0f}" for seed in seeds), "Longest, in seconds"]]
    for name in _names(data):
        marks = ["†" * doubtful for doubtful in data[f"rate: {name}"].unconverged.tolist()]
        rates = [str(r) if math.isfinite(r) else "none found" for r in _rates(data, name)]
        cells = map("".join, zip(rates, marks, strict=True))
        rows.append([name, *cells, f"{data[f'seconds: {name}'].y.max():.0f}"])
    return rows


def draw_cases(data: Data) -> Figure:
    """Draw the first seed's curve, hollow where unrelaxed, and a line at each seed's rate."""
    names = _names(data)
    figure, grid = panels(math.ceil(len(names) / _COLUMNS), _COLUMNS)
    for name, panel in zip(names, grid, strict=False):
        curve = data[f"curve: {name}"]
        high = curve.x[curve.y > curve.y.max() / 5]
        panel.label("rate", "susceptibility", name, log="x")
        panel.points(curve.between(high.min(), high.max()), "", 0)
        for rate in filter(math.isfinite, _rates(data, name)):
            panel.axes.axvline(rate, color="0.3", lw=0.7)
        panel.axes.set_ylim(0, 1.3 * curve.y.max())
    for unused in grid[len(names) :]:
        unused.axes.set_visible(False)
    return figure


def _threshold(table: et.Comparison, method: str) -> et.results.Threshold:
    result = table[method]
    assert isinstance(result, et.results.Threshold)
    return result


def _names(data: Data) -> list[str]:
    return [key.removeprefix("rate: ") for key in data if key.startswith("rate: ")]


def _rates(data: Data, name: str) -> list[et.Estimate]:
    curve = data[f"rate: {name}"]
    return list(map(et.Estimate, curve.y, curve.error))


def _or_worst(number: float) -> float:
    return math.inf if math.isnan(number) else number
