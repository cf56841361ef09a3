"""The search on curves of known shape, with noise of known size."""

import math

import numpy as np
import pytest

from epitheory import Estimate
from epitheory.simulation.threshold.fit import fit_peak
from epitheory.simulation.threshold.peak import Peak
from epitheory.simulation.threshold.scan import Window, find_windows, scan


class NoisyCurve:
    limits = (-5.0, 5.0)

    def __init__(self, shape, seed):
        self.shape, self.rng = shape, np.random.default_rng(seed)

    def point(self, position):
        return NoisyPoint(self, position)

    def repeats_left(self, points):
        return math.inf


class NoisyPoint:
    is_relaxed, is_released, cost = True, False, 0

    def __init__(self, curve, position):
        self.curve, self.position, self.infected = curve, position, math.exp(position)
        self.is_dormant, self.is_saturated = position < -2.5, position > 2.5
        self.weight = self.total = self.list_bias = 0.0
        self.infected_scatter = 1e-3 * self.infected

    def refine(self, rtol):
        """Further measuring adds to the earlier, as it does in a simulation."""
        extra, true = max(0.0, rtol**-2 - self.weight), self.curve.shape(self.position)
        self.total += true * (extra + math.sqrt(extra) * self.curve.rng.normal())
        self.weight += extra
        self.susceptibility = Estimate(self.total / self.weight, true / math.sqrt(self.weight))
        self.scatter = self.susceptibility.error

    def release(self):
        self.is_released = True


def skewed(centre, width):
    """A peak whose inverse is no polynomial, with its maximum exactly at `centre`."""

    def shape(x):
        u = (x - centre) / width
        return 1 / math.sqrt(1 + u**2 * (1 + 0.6 * math.tanh(u)))

    return shape


def search(shape, seed, target):
    curve = NoisyCurve(shape, seed)
    peaks = [Peak(curve, window) for window in find_windows(curve, scan(curve, 0.0, 0.05))]
    assert all(peak.refine(target) for peak in peaks)
    return [peak.fit for peak in peaks]


@pytest.mark.parametrize(("centre", "width"), [(0.02, 0.3), (-1.5, 0.1), (1.7, 0.004)])
def test_a_peak_is_found_however_narrow_and_far_from_the_start(centre, width):
    (fit,) = search(skewed(centre, width), seed=1, target=0.01)

    assert fit.error <= 0.01
    assert abs(fit.position - centre) < 4 * fit.error


@pytest.mark.parametrize("target", [0.01, 0.0003])
def test_two_errors_cover_the_peak_whether_noise_or_misfit_dominates(target):
    fits = [search(skewed(0.3, 0.2), seed, target)[0] for seed in range(200)]
    covered = np.mean([abs(fit.position - 0.3) < 2 * fit.error for fit in fits])

    assert 0.90 <= covered <= 0.995  # 95.4%, with a binomial error of 1.5%


def test_a_second_peak_is_found():
    def shape(x):
        return 0.6 * skewed(0.0, 0.05)(x) + skewed(1.5, 0.05)(x)

    fits = search(shape, seed=1, target=0.005)

    assert [fit.position for fit in fits] == pytest.approx([0.0, 1.5], abs=0.02)


@pytest.mark.parametrize("shape", [lambda x: 2 + math.tanh(x), lambda x: 1.0])
def test_a_curve_without_a_peak_has_no_window(shape):
    curve = NoisyCurve(shape, 1)

    assert find_windows(curve, scan(curve, 0.0, 0.05)) == []


@pytest.mark.parametrize("peak", [0.5, -0.6])
def test_one_short_run_that_lies_far_too_high_is_not_taken_for_the_peak(peak):
    class Spiked(NoisyCurve):
        is_first = True

        def point(self, position):
            point = NoisyPoint(self, position)
            point.infected = 200 * math.exp(3 * position)
            if self.is_first:  # a rare outbreak in its run raises both its value and its error
                point.curve, self.is_first = NoisyCurve(lambda x: 1.6, 1), False
            return point

    curve = Spiked(skewed(peak, 0.3), 1)
    (window,) = find_windows(curve, scan(curve, 0.0, 0.05))

    assert window.low < peak < window.high


@pytest.mark.parametrize("side", [1, -1])
def test_a_run_that_misses_the_hub_and_looks_dormant_does_not_end_the_scan(side):
    class Missing(NoisyCurve):
        has_missed = False

        def point(self, position):
            point = NoisyPoint(self, position)
            point.infected = 10 * math.exp(side * position)
            point.is_dormant, point.is_saturated = side * position < -2.5, side * position > 2.5
            if side * position > 0 and not self.has_missed:
                point.curve, self.has_missed = NoisyCurve(lambda x: 0.001, 1), True
                point.infected, point.is_dormant = 1.5, True
            return point

    curve = Missing(skewed(side * 1.5, 0.1), 1)
    windows = find_windows(curve, scan(curve, 0.0, 0.05))

    assert any(window.low < side * 1.5 < window.high for window in windows)


def test_a_shallow_peak_that_was_measured_precisely_is_not_measured_again_roughly():
    for seed in range(10):
        curve = NoisyCurve(lambda x: 1 + 0.04 * skewed(0.0, 0.1)(x), seed)
        points = [curve.point(position) for position in np.linspace(-0.6, 0.6, 5)]
        for point in points:
            point.infected = 100.0
            point.refine(0.002)

        (window,) = find_windows(curve, points)

        assert points[2] in window.points


class LargeCurve(NoisyCurve):
    """A hub's peak among 1e7 nodes, and a tail that rises until its runs are too dear to relax."""

    def __init__(self, centre=0.0, width=0.3, gap=1.01):
        super().__init__(self.susceptibility, 1)
        self.centre, self.width, self.gap, self.kept = centre, width, gap, []

    def susceptibility(self, x):
        return 100 * skewed(self.centre, self.width)(x) ** 2 + 5 * math.exp(x / 2)

    def point(self, position):
        point = NoisyPoint(self, position)
        leap = 1 + 9 / (1 + math.exp(min((self.centre - position) / self.width, 50)))
        point.infected, point.is_saturated = 300 * math.exp(3 * position) * leap, False
        point.is_relaxed = point.infected < 5e5
        point.by_start = (point.infected * self.gap, point.infected / self.gap)
        point.refine = lambda rtol: NoisyPoint.refine(point, 0.001)
        self.kept.append(point)
        return point

    def discard(self, point):
        self.kept.remove(point)


@pytest.mark.parametrize(
    ("centre", "width"), [(0.0, 0.3), (0.33, 0.004)], ids=["seen", "in a leap"]
)
def test_a_scan_past_all_peaks_ends_before_the_first_rate_that_is_too_dear(centre, width):
    curve = LargeCurve(centre, width)

    points = scan(curve, 0.0, 0.05, size=1e7)

    assert all(point.is_relaxed for point in [*points, *curve.kept])
    assert points[-1].infected > 2e7 / 106  # no variance of 2 N could match the peak there


def test_a_scan_goes_on_through_rates_at_which_the_starts_stay_apart():
    curve = LargeCurve(gap=2)

    assert scan(curve, 0.0, 0.05, size=1e7)[-1].position == curve.limits[1]


def test_a_shallow_peak_is_not_mistaken_for_none():
    (fit,) = search(lambda x: 1 + 0.15 * math.exp(-((x - 1) ** 2)), seed=1, target=0.03)

    assert abs(fit.position - 1) < 4 * fit.error


def test_a_window_that_misses_the_peak_moves_and_widens():
    peak = Peak(NoisyCurve(skewed(0.3, 0.2), 1), Window(-0.1, 0.1))

    assert peak.refine(0.01)
    assert abs(peak.fit.position - 0.3) < 4 * peak.fit.error


def test_with_exact_data_the_error_is_that_of_the_fit_and_covers_its_bias():
    positions = np.linspace(-0.2, 0.2, 9)
    values = np.array([skewed(0.0, 0.2)(x) for x in positions])

    fit = fit_peak(positions, values, 1e-9 * values)

    assert fit.fit_error > 1000 * fit.sampling_error
    assert 0.5 * fit.error < abs(fit.position) < 2 * fit.error
