"""Against Eq. (13) and Appendix C of Cota et al. (2018)."""

import pytest
import sympy
from sympy import exp, log

import epitheory as et
from epitheory.symbolic import hub_infection_time, star_lifespan_estimate
from tests.symbolic.published import K, lam, mu, same

p = lam / (mu + lam)


@pytest.mark.parametrize("leaves", [1, 4])
def test_the_estimates_are_the_published_sums_over_infected_leaves(leaves):
    def lifespan(process):
        return star_lifespan_estimate(process(lam, mu), leaves)

    assert same(lifespan(et.SIS), 2 / mu / (1 - p**2) ** leaves)
    assert same(lifespan(et.BroadcastSIS), 2 / mu / (1 - p * (1 - (1 - p) ** leaves)))
    survival = sum(
        sympy.binomial(leaves, n) * p**n * (1 - p) ** (leaves - n) * p for n in range(1, leaves + 1)
    )
    assert same(lifespan(et.ThresholdSIS), (1 + sympy.harmonic(p * leaves)) / mu / (1 - survival))


@pytest.mark.parametrize(
    ("process", "limit"),
    [
        (et.SIS, 2 / mu * exp(lam**2 * K / mu**2)),
        (et.BroadcastSIS, 2 / mu),
        (et.ThresholdSIS, (1 + sympy.EulerGamma + log(p * K)) / mu),
    ],
)
def test_slow_infection_gives_the_published_trends(process, limit):
    estimate = star_lifespan_estimate(process(2e-4, 2), 10**4)
    formula = star_lifespan_estimate(process(lam, mu), K)
    point = {lam: 2e-4, mu: 2.0}
    assert float(estimate) == pytest.approx(float(formula.subs(point | {K: 1e4})))
    far = point | {K: 1e8}
    assert float(formula.subs(far)) == pytest.approx(float(limit.subs(far)), rel=1e-3)


def test_the_time_between_hubs_is_the_published_one():
    stubs, kappa, k, q = sympy.symbols("stubs kappa k q", positive=True)
    derived = hub_infection_time(et.SIS(lam, mu), (k, q), stubs=stubs, branching=kappa)
    printed = (stubs / (k * q)) ** (log(1 + mu / lam) / log(kappa)) / lam
    point = {lam: 0.05, mu: 2, stubs: 4e6, kappa: 5.5, k: 50, q: 20}
    assert float(derived.subs(point)) == pytest.approx(float(printed.subs(point)))


def test_other_tables_and_impossible_networks_are_refused():
    with pytest.raises(ValueError, match="shape of SIS"):
        star_lifespan_estimate(et.SIRS(1, waning=1), 10)
    with pytest.raises(ValueError, match="branching must be above 1"):
        hub_infection_time(et.SIS(1), (5, 5), stubs=100, branching=1)
    with pytest.raises(ValueError, match="are neighbours"):
        hub_infection_time(et.SIS(1), (50, 50), stubs=100, branching=2)
