"""The IPR at a peak, from runs whose results are known functions of the rate."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from epitheory import Estimate
from epitheory.results import Threshold
from epitheory.simulation.threshold import at_peak

RATE_ERROR = 0.01


def ipr_at_peak(monkeypatch, shape):
    """Return the IPR at the rate 1, and the number of runs that it took."""
    asked = []

    def states(curve, positions, rtol):
        asked.extend(positions)
        exact = [at_peak._State(np.ones(4), Estimate(shape(x / RATE_ERROR))) for x in positions]
        return exact, SimpleNamespace(notes=lambda prevalence: ())

    monkeypatch.setattr(at_peak, "_states", states)
    curve = SimpleNamespace(limits=(-1, 1), part=SimpleNamespace(on_all_nodes=lambda x: x))
    peak = Threshold(rate=Estimate(1, RATE_ERROR), prevalence=Estimate(0.1, 0.01))
    return at_peak.with_activity_at_peak(peak, curve).ipr, len(asked)


def test_a_gentle_slope_takes_two_runs_and_passes_on_the_error_of_the_rate(monkeypatch):
    ipr, runs = ipr_at_peak(monkeypatch, lambda errors: 0.02 - 0.001 * errors)

    assert (float(ipr), ipr.error, runs) == pytest.approx((0.02, 0.001, 2))


def test_activity_that_draws_back_to_a_hub_below_the_peak_does_not_raise_the_ipr(monkeypatch):
    ipr, _ = ipr_at_peak(monkeypatch, lambda errors: 0.01 + 0.01 * math.exp(-1.5 * errors))

    assert float(ipr) == pytest.approx(0.02)  # the mean of the two sides is 0.11
    assert 0.3 * ipr < ipr.error < ipr
