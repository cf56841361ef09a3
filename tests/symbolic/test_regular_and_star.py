import math

import pytest
import sympy
from sympy import Rational, oo, sqrt

import epitheory as et
from epitheory.processes import SEIS
from epitheory.symbolic import regular_threshold, star_threshold, upsilon, xi
from tests.symbolic import published
from tests.symbolic.published import K, alpha, lam, m, mu, same

SIRS = et.SIRS(lam, mu, waning=alpha)


def test_sirs_yields_the_published_upsilon_and_xi():
    assert same(upsilon(SIRS), published.UPSILON)
    assert same(xi(SIRS), published.XI)


@pytest.mark.parametrize("coefficient", [upsilon, xi])
@pytest.mark.parametrize(("waning", "limit"), [(oo, et.SIS(lam, mu)), (0, et.SIR(lam, mu))])
def test_sis_and_sir_are_the_limits_of_sirs(coefficient, waning, limit):
    assert same(sympy.limit(coefficient(SIRS), alpha, waning), coefficient(limit))


def test_sis_yields_the_published_jacobian():
    sis = et.SIS(lam)  # Eq. (B2) of Cota et al. (2018)
    assert same(lam * upsilon(sis), lam * (2 + lam) / (2 * lam + 2))
    assert same(lam * xi(sis), lam**2 / (2 * lam + 2))


@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (et.SIS(0.3), (0.8846153846, 0.1153846154)),
        (et.SIRS(0.3, waning=0.2), (0.8225806452, 0.1774193548)),
        (et.SIRS(0.3, 2, waning=0.2), (0.8886925795, 0.1113074205)),
        (et.SIS(0), (1, 0)),
    ],
)
def test_upsilon_and_xi_have_their_reference_values(process, expected):
    assert (float(upsilon(process)), float(xi(process))) == pytest.approx(expected, rel=1e-8)


def test_the_contact_process_has_coefficients_by_degree():
    to_i, to_j = lam / sympy.Symbol("k_j"), lam / sympy.Symbol("k_i")
    process = et.ContactProcess(lam, mu)
    assert same(upsilon(process), (2 * mu + to_j) / (2 * mu + to_i + to_j))
    assert same(xi(process), to_j / (2 * mu + to_i + to_j))


@pytest.mark.parametrize(
    ("process", "theory", "expected"),
    [
        (SIRS, "pqmf", published.REGULAR),
        (SIRS, "rdmp", mu / (m - 1)),
        (SIRS, "qmf", mu / m),
        (et.SIS(lam, mu), "pqmf", mu / (m - 1)),
        (et.SIR(lam, mu), "pqmf", mu / (m - 2)),
        (et.ContactProcess(lam, mu), "pqmf", mu * m / (m - 1)),
        (et.ThresholdSIS(lam, mu), "pqmf", mu / (m - 1)),
        (et.BroadcastSIS(lam, mu), "pqmf", mu / (m - 1)),
        (et.MakiThompson(lam, alpha), "qmf", 0),
    ],
)
def test_regular_thresholds_are_the_published_ones(process, theory, expected):
    assert same(regular_threshold(process, m, theory=theory), expected)


def test_the_star_threshold_solves_the_published_condition():
    condition = sympy.numer(sympy.factor(published.STAR_CONDITION))
    assert sympy.simplify(condition.subs(lam, star_threshold(SIRS, K))) == 0


def test_the_large_star_limit_is_the_published_one():
    assert sympy.simplify(star_threshold(SIRS, K, asymptotic=True) / published.LARGE_STAR) == 1
    assert star_threshold(et.SIS(), K, asymptotic=True) == sqrt(2 / K)


@pytest.mark.parametrize(
    "process", [SEIS(onset=0.5), et.ContactProcess(recovery=3), et.SIS(0.3, et.Unknown())]
)
def test_the_asymptotic_threshold_is_approached_by_large_stars(process):
    ratio = star_threshold(process, 10**14, asymptotic=True) / star_threshold(process, 10**14)
    assert float(ratio) == pytest.approx(1, rel=1e-6)  # the next term is of order 1 / sqrt(leaves)


@pytest.mark.parametrize(
    ("process", "regular", "star"),
    [(et.SIS(), 0.2, 0.1525932927), (et.SIRS(waning=0.2), 0.24, 0.5110323517)],
)
def test_thresholds_have_their_reference_values(process, regular, star):
    assert float(regular_threshold(process, 6)) == pytest.approx(regular, rel=1e-8)
    assert float(star_threshold(process, 100)) == pytest.approx(star, rel=1e-8)


@pytest.mark.parametrize(
    ("threshold", "process", "size"),
    [
        (regular_threshold, et.SIS(), 1),
        (regular_threshold, SIRS, 1),
        (regular_threshold, et.SIR(lam, mu), 2),
        (star_threshold, et.SIS(lam, mu), 1),
        (star_threshold, et.SIR(lam, mu), K),
        (star_threshold, et.SIRS(waning=0), 100),
        (star_threshold, et.SIRS(waning=0.2), 11),
        (star_threshold, et.SIRS(waning=sympy.pi / 100), 10),
    ],
)
def test_a_missing_threshold_is_infinite(threshold, process, size):
    assert threshold(process, size) is oo


@pytest.mark.parametrize("assumptions", [{}, {"positive": True}, {"real": True}])
def test_results_hold_the_users_own_symbols_whatever_they_assume(assumptions):
    b, d, w, n = sympy.symbols("b d w n", **assumptions)
    process, point = et.SIRS(b, d, waning=w), {d: 1, w: Rational(1, 5), n: 100}
    assert upsilon(process).free_symbols == {b, d, w}
    assert star_threshold(process, n).free_symbols == {d, w, n}
    assert float(star_threshold(process, n).subs(point)) == pytest.approx(0.5110323517)


@pytest.mark.parametrize("infection", [None, 0, 0.7, lam, 2 * lam, lam / m, mu])
def test_a_threshold_is_the_critical_infection_rate_whatever_the_table_gives(infection):
    assert regular_threshold(et.SIS(infection, mu), m) == mu / (m - 1)


def test_a_threshold_is_a_value_of_the_unknown_wherever_that_stands():
    assert regular_threshold(et.SIS(et.Unknown(0.5)), 6) == Rational(2, 5)
    assert same(regular_threshold(et.SIS(lam, et.Unknown(2)), m), lam * (m - 1) / 2)
    assert regular_threshold(et.SIRS(0.24, waning=et.Unknown()), 6) == Rational(1, 5)
    assert xi(et.SIS(et.Unknown(2))).subs("lambda", Rational(3, 20)) == xi(et.SIS(0.3))


def test_the_unknown_does_not_take_the_name_of_another_rate():
    recovery = sympy.Symbol("lambda")
    assert len(upsilon(et.SIS(recovery=recovery)).free_symbols) == 2


def test_rates_and_sizes_may_be_expressions():
    n, tau = sympy.symbols("N tau")
    assert same(star_threshold(et.SIS(), n - 1), (sqrt(2 * n - 3) + 1) / (n - 2))
    assert same(regular_threshold(et.SIS(lam, 1 / tau), 3), 1 / (2 * tau))
    assert same(regular_threshold(et.SIS(lam, 0.1 * sympy.exp(tau)), 2), sympy.exp(tau) / 10)


def test_floats_give_exact_results():
    assert regular_threshold(et.SIRS(waning=1 / 3), 6) == Rational(4, 17)
    awkward = star_threshold(et.SIRS(recovery=math.pi, waning=1e-7 * math.e), 10**9)
    point = {mu: math.pi, alpha: 1e-7 * math.e, K: 10**9, lam: awkward.evalf(40)}
    assert not awkward.atoms(sympy.Float)
    assert abs(published.STAR_CONDITION.subs(point)) < 1e-6  # its terms are of size 1e8


@pytest.mark.parametrize("size", [0, -3, 2.5, True, "6", None, sympy.oo, -m])
def test_a_size_must_be_a_whole_number_or_a_symbol(size):
    with pytest.raises(ValueError, match="degree must"):
        regular_threshold(et.SIS(), size)


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        ("sis", "Give a process"),
        (et.Synchronous(et.SIS(0.2, 0.5)), "continuous time"),
        (et.SIS(recovery={0: 1.0}), "all nodes share"),
        (et.SIS(between_layers=0.1), "one layer"),
        (et.SI(0.3), "active for ever"),
        (et.MakiThompson(1, 1), "no linear form"),
        (
            et.Process(
                "SI",
                [
                    et.Contact("S", "I", by="I", rate=1),
                    et.Spontaneous("I", "S", rate=1, wait=et.processes.Fixed()),
                ],
            ),
            "exponential waits",
        ),
    ],
)
def test_a_process_without_a_pair_threshold_is_refused_with_the_cause(process, cause):
    with pytest.raises(ValueError, match=cause):
        star_threshold(process, 10)


def test_a_theory_must_exist_and_take_the_rule():
    with pytest.raises(ValueError, match="Did you mean 'pqmf'"):
        regular_threshold(et.SIS(), 6, theory="pQMF")
    with pytest.raises(ValueError, match="does not cover the rule 'any'"):
        regular_threshold(et.ThresholdSIS(), 6, theory="rdmp")


@pytest.mark.parametrize(("infection", "expected"), [(0.1, oo), (0.3, 0)])
def test_zero_and_infinity_tell_an_infection_that_always_spreads_from_none(infection, expected):
    process = et.SIRS(infection, waning=et.Unknown())  # at any waning, between 1/6 and 1/4
    for theory in ("qmf", "pqmf"):
        assert regular_threshold(process, 6, theory=theory) == expected


def test_a_method_object_stands_for_its_theory():
    sis, fraction = et.SIS(0.4), sympy.Rational

    assert regular_threshold(sis, 6, theory=et.QMF()) == fraction(1, 6)
    assert et.symbolic.regular_prevalence(sis, 6, theory=et.RDMP()) == 1 - fraction(1, 2)
    assert et.symbolic.uncorrelated_threshold(sis, [4, 1, 1, 1, 1], theory=et.HMF()) == fraction(
        8, 20
    )


@pytest.mark.parametrize(
    ("theory", "message"), [(et.HMF(correlated=True), "no options"), (et.Exact(), "Choose from")]
)
def test_a_method_object_that_has_no_closed_form_is_refused(theory, message):
    with pytest.raises(ValueError, match=message):
        et.symbolic.uncorrelated_threshold(et.SIS(), theory=theory)
