"""Against Eqs. (3) to (11) of Silva et al., "Impacts of bridging nodes"."""

import numpy as np
import pytest
import sympy
from sympy import Rational

import epitheory as et
from epitheory.symbolic import bridged_core

gamma, nu = sympy.symbols("gamma nu", positive=True)


@pytest.mark.parametrize(
    ("exponent", "preference", "tail", "growth"),
    [(3.5, 0, 3.5, 1), (3.5, 1, 3.5, 1), (3.5, 2, 2.25, 2), (2.8, 2, 1.9, 1.8), (3, 2, 2, 2)],
)
def test_the_tail_and_the_largest_degree_scale_as_published(exponent, preference, tail, growth):
    core = bridged_core(exponent, preference, fraction=0.25, k_max=1000)
    formula = bridged_core(gamma, nu, fraction=0.25, k_max=1000)
    point = {gamma: Rational(str(exponent)), nu: preference}
    assert float(core.degree_exponent) == tail == float(formula.degree_exponent.subs(point))
    assert float(core.largest_degree_growth) == growth
    assert float(formula.largest_degree.subs(point)) == pytest.approx(float(core.largest_degree))


@pytest.mark.parametrize("exponent", [2.3, 3.5])
def test_the_largest_degree_tends_to_the_published_one(exponent):
    k_max, excess = 1e12, 3 - exponent
    moment = (exponent - 1) * 3**2 / abs(excess) * (k_max / 3) ** max(excess, 0)
    core = bridged_core(exponent, 2, fraction=0.25, k_max=k_max)
    assert float(core.largest_degree) == pytest.approx(0.5 * k_max**2 / moment, rel=1e-2)


def test_the_largest_degree_is_that_of_a_generated_network():
    k_min, k_max, n = 20, 200, 4000  # degrees large enough to pass for continuous
    quantiles = (np.arange(n) + 0.5) / n * (1 - (k_min / k_max) ** 2.5)
    degrees = np.round(k_min * (1 - quantiles) ** (-1 / 2.5)).astype(int)
    degrees[-1] = k_max
    degrees[0] += degrees.sum() % 2
    core = et.networks.configuration(degrees, multigraph=True, rng=1)
    measured = et.networks.add_bridges(core, 20, nu=2, rng=1).degrees.max()
    expected = float(bridged_core(3.5, 2, fraction=20, k_min=k_min, k_max=k_max).largest_degree)
    assert abs(measured - expected) < 4 * np.sqrt(expected - k_max)  # the gain is Poisson


def test_an_empty_range_of_degrees_is_refused():
    with pytest.raises(ValueError, match="k_max must be above k_min"):
        bridged_core(3.5, 2, fraction=0.25, k_max=3)
