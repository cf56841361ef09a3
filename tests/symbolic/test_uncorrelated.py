import networkx as nx
import numpy as np
import pytest
import sympy
from scipy.integrate import quad
from scipy.optimize import brentq

import epitheory as et
from epitheory.processes import ForgettingRumour
from epitheory.symbolic import hmf_exponent, regular_threshold, uncorrelated_threshold
from epitheory.symbolic.model import MEAN_DEGREE as K1
from epitheory.symbolic.model import MEAN_SQUARE_DEGREE as K2
from tests.symbolic.published import alpha, lam, mu, same

KARATE = nx.Graph(nx.karate_club_graph().edges)
DEGREES = [degree for _, degree in KARATE.degree]


@pytest.mark.parametrize(
    ("process", "theory", "expected"),
    [
        (et.SIS(lam, mu), "mf", mu / K1),  # de Arruda et al. (2018), Eq. (71)
        (et.SIS(lam, mu), "hmf", mu * K1 / K2),  # Eq. (88)
        (et.SIR(lam, mu), "hmf", mu * K1 / (K2 - K1)),  # Table A.3
        (et.SIRS(lam, mu, waning=alpha), "hmf", mu * K1 / K2),  # Table 2
        (ForgettingRumour(lam, stifling=alpha, forgetting=mu), "qmf", mu * K1 / K2),
        (et.MakiThompson(lam, alpha), "hmf", 0),
        (et.DaleyKendall(lam, alpha), "mf", 0),
        (et.SIS(), "phmf", K1 / (K2 - K1)),  # Cota et al. (2018), Eq. (B1)
        (et.ThresholdSIS(), "hmf", K1 / K2),  # Eq. (10)
        (et.ContactProcess(lam, mu), "hmf", mu),
    ],
)
def test_thresholds_are_the_published_ones(process, theory, expected):
    assert same(uncorrelated_threshold(process, theory=theory), expected)


@pytest.mark.parametrize(
    ("process", "theory", "expected"),
    [
        (et.SIS(), "hmf", 0.1287128713),
        (et.SIS(), "phmf", 0.1477272727),
        (et.ContactProcess(), "phmf", 1.258203978),
    ],
)
def test_the_karate_club_has_its_reference_values(process, theory, expected):
    value = uncorrelated_threshold(process, DEGREES, theory=theory)
    assert float(value) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("theory", ["mf", "hmf", "phmf"])
@pytest.mark.parametrize(
    "process", [et.SIS(recovery=2), et.SIR(), et.SIRS(waning=0.2), et.ContactProcess(recovery=2)]
)
def test_thresholds_agree_with_the_numerical_theories(process, theory):
    numerical = et.threshold(process, KARATE, method=theory).rate
    value = uncorrelated_threshold(process, DEGREES, theory=theory)
    assert float(value) == pytest.approx(numerical)


@pytest.mark.parametrize("process", [et.ContactProcess(lam, mu), et.SIRS(lam, mu, waning=alpha)])
def test_pair_hmf_is_pqmf_on_a_regular_graph(process):
    value = uncorrelated_threshold(process, np.full(10, 4), theory="phmf")
    assert same(value, regular_threshold(process, 4))


def test_pair_hmf_of_the_contact_process_takes_many_degrees_and_a_symbolic_recovery():
    k = np.arange(1, 301)
    y = float(uncorrelated_threshold(et.ContactProcess(lam, mu), k, theory="phmf") / mu)
    assert y * np.mean(k * (2 * k - 1) / (2 * k + y)) == pytest.approx(k.mean(), rel=1e-12)


@pytest.mark.parametrize("degrees", [[], [0, 0], [1.5, 2], [-1, 2], 6, {3: 0.5}, KARATE])
def test_degrees_must_be_a_list_of_whole_numbers(degrees):
    with pytest.raises(ValueError, match="degree"):
        uncorrelated_threshold(et.SIS(), degrees)


def test_a_missing_threshold_is_infinite_in_any_unit():
    process = et.SIR(recovery=sympy.Symbol("delta"))
    assert uncorrelated_threshold(process, [1, 1, 2, 2], theory="phmf") is sympy.oo


def test_two_moments_do_not_settle_pair_hmf_of_the_contact_process():
    with pytest.raises(ValueError, match="Give the degrees"):
        uncorrelated_threshold(et.ContactProcess(), theory="phmf")


@pytest.mark.parametrize("process", [et.SIS(), et.SIRS(waning=alpha)])
def test_the_exponent_is_the_published_one(process):
    zeta = sympy.Symbol("zeta")  # de Arruda et al. (2018), Eq. (89)
    branches = [branch.expr for branch in hmf_exponent(process, zeta).args]
    assert branches == [1 / (3 - zeta), sympy.oo, 1 / (zeta - 3), 1]
    assert [hmf_exponent(process, gamma) for gamma in (2.5, 3.5, 4, 5)] == [2, 2, 1, 1]


def hmf_point(rule, gamma, theta):
    """Return the rate and the prevalence at which continuous degrees from 1 up give `theta`."""

    def mean(weight, rate):
        def integrand(log_k):
            k = np.exp(log_k)
            force = rate * (-np.expm1(k * np.log1p(-theta)) if rule == "any" else k * theta)
            return (gamma - 1) * k ** (1 - gamma + weight) * force / (1 + force)

        return quad(integrand, 0, 120, epsabs=0, epsrel=1e-11, points=[-np.log(theta)])[0]

    weight, norm = (0, 1) if rule == "degree" else (1, (gamma - 1) / (gamma - 2))
    rate = brentq(lambda rate: mean(weight, rate) / norm / theta - 1, 1e-9, 9, xtol=1e-20)
    return rate, mean(0, rate)


@pytest.mark.parametrize(
    ("process", "gamma", "critical"),
    [
        (et.SIS(), 2.5, 0),
        (et.SIS(), 3.5, 1 / 3),
        (et.SIS(), 5, 2 / 3),
        (et.ThresholdSIS(), 2.5, 0),
        (et.ThresholdSIS(), 3.5, 1 / 3),
        (et.ContactProcess(), 2.5, 1 / 3),  # in units of the mean degree, 3
    ],
)
def test_the_exponent_is_the_slope_of_the_self_consistent_solution(process, gamma, critical):
    near, nearer = (hmf_point(process.contacts[0].rule, gamma, t) for t in (1e-6, 1e-7))
    slope = np.log(near[1] / nearer[1]) / np.log((near[0] - critical) / (nearer[0] - critical))
    # The corrections are of the order of the square root of theta.
    assert slope == pytest.approx(float(hmf_exponent(process, gamma)), rel=0.01)


def test_the_exponent_needs_a_finite_mean_degree():
    with pytest.raises(ValueError, match="above 2"):
        hmf_exponent(et.SIS(), 2)


def test_a_numerical_root_is_zero_where_the_infection_always_spreads():
    rows = (
        et.Contact("S", "I", by="I", rate=5, rule="degree"),
        et.Spontaneous("I", "R", rate=1),
        et.Spontaneous("R", "S", rate=et.Unknown()),
    )
    assert uncorrelated_threshold(et.Process("SIR", rows), [3, 4, 5], theory="phmf") == 0
