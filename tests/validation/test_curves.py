import math

import numpy as np
import pytest

from validation.costs import estimated_seconds, own_shares
from validation.curves import Curve
from validation.findings import Finding
from validation.lab import Effort
from validation.records import Record, rounded


def test_two_errors_of_an_exponent_from_few_networks_cover_the_truth():
    rng, sizes = np.random.default_rng(1), np.repeat([1e3, 1e4, 1e5, 1e6], 2)
    trials, covered = 400, 0
    for _ in range(trials):
        between_networks, noise = rng.normal(0, [[0.05], [0.01]], (2, sizes.size))
        values = sizes**-0.4 * np.exp(between_networks + noise)
        slope = Curve.of(sizes, values, 0.01 * values).exponent()
        covered += abs(slope + 0.4) < 2 * slope.error

    assert covered / trials > 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials)


def test_the_scatter_of_small_networks_stays_out_of_the_error_of_large_ones():
    large = Curve.of([1e5, 1e5, 1e6, 1e6], [2.0, 2.02, 1.0, 1.01])
    both = Curve.of([1e3, 1e3, *large.x], [3.0, 9.0, *large.y])

    assert both.final().error == large.final().error < 0.02


def test_a_ratio_on_the_same_networks_has_no_spread_between_them():
    first = Curve.of([10, 10, 100, 100], [1.0, 3.0, 5.0, 9.0])
    double = Curve.of([10, 10, 100, 100, 1000], [2.0, 6.0, 10.0, 18.0, 7.0])

    mean = (double / first).mean()

    assert (mean, mean.error) == (2, 0)


def test_the_geometric_mean_of_ratios_is_the_inverse_of_that_of_their_inverses():
    ratios = Curve.of([1, 1, 10, 10], [1, 2, 8, 1], 0.01)

    mean, inverse = ratios.geometric_mean(), Curve.of(ratios.x, 1 / ratios.y).geometric_mean()

    assert (mean, inverse) == pytest.approx((2, 1 / 2))
    assert mean.error / mean == pytest.approx(inverse.error / inverse)


def test_a_record_returns_whole_with_its_infinities_and_marks(tmp_path):
    data = rounded({"rate": Curve.of([1, 2], [1 / 3, math.inf], [0.1, 0], [False, True])})
    claim = Finding(claim="c", measured=math.inf, expected=1, tolerance=0, control=2)
    Record("a/b", "quick", [claim], {}, 1.0, {2: 0.5}, 1, Effort((1, 2)), data).write(tmp_path)

    record = Record.read("a/b", "quick", tmp_path)

    assert (record.findings, record.effort) == ([claim], Effort((1, 2)))
    assert record.data["rate"].y.tolist() == [0.3333333, math.inf]
    assert record.data["rate"].unconverged.tolist() == [False, True]


def test_cost_follows_the_size_the_samples_and_the_precision():
    effort = Effort((100, 10_000), samples=2, rtol=0.02)
    record = Record("a/b", "standard", [], {}, 1001.0, {100: 1.0, 10_000: 1000.0}, 1, effort)

    seconds = estimated_seconds(record, Effort((1_000_000,), samples=10, rtol=0.01))

    assert seconds == pytest.approx(1000 * 100**1.5 * 5 * 4)


def test_a_size_that_was_measured_is_priced_at_what_it_cost():
    effort = Effort((100, 10_000), samples=8, fewer=((10_000, 2),))
    record = Record("a/b", "standard", [], {}, 100.0, {100: 80.0, 10_000: 20.0}, 1, effort)

    assert estimated_seconds(record, effort) == pytest.approx(100)
    assert estimated_seconds(record, Effort(effort.sizes, samples=10)) == pytest.approx(200)


def test_a_task_that_figures_share_is_paid_once():
    first = Record("a/b", "quick", [], {}, 4.0, tasks={"x": 3.0, "y": 1.0})
    second = Record("a/c", "quick", [], {}, 10.0, tasks={"x": 3.0, "z": 2.0})

    assert list(own_shares([first, second, first])) == pytest.approx([1, 0.7, 0])
