import networkx as nx
import numpy as np
import pytest
import sympy

import epitheory as et
from epitheory.processes import ApathyRumour, ForgettingRumour
from epitheory.symbolic import well_mixed_outbreak
from tests.symbolic.published import lam, m, mu


def test_maki_thompson_has_the_published_constants():
    outbreak = well_mixed_outbreak(et.MakiThompson(lam, lam))
    x = -sympy.LambertW(-2 * sympy.exp(-2)) / 2  # de Arruda et al. (2018), Eqs. (75) and (76)
    assert outbreak.untouched == x
    assert sympy.simplify(outbreak.variance - x * (1 - x) / (1 - 2 * x)) == 0
    assert float(outbreak.untouched) == pytest.approx(0.2031878700, rel=1e-8)
    assert float(outbreak.variance) == pytest.approx(0.2727357529, rel=1e-8)


def test_sir_with_two_secondary_cases_infects_four_fifths():
    untouched = well_mixed_outbreak(et.SIR(lam, mu), m).untouched
    assert 1 - float(untouched.subs({lam: 0.5, mu: 2, m: 8})) == pytest.approx(0.7968, abs=5e-5)


@pytest.mark.parametrize("infection", [0, 0.5, 1])
def test_nothing_happens_up_to_the_threshold(infection):
    outbreak = well_mixed_outbreak(et.SIR(infection))
    assert (outbreak.untouched, outbreak.variance) == (1, 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda scale: et.MakiThompson(scale, 0.6 * scale),
        lambda scale: et.SIR(3 * scale),
        lambda scale: ForgettingRumour(3 * scale, stifling=scale, forgetting=0.3),
    ],
)
def test_large_outbreaks_on_complete_graphs_tend_to_the_mean_and_variance(make):
    def moments(n):
        law = et.final_size(make(1 / n), nx.complete_graph(n), method="exact").distribution
        left = n - np.arange(n // 3, n + 1)
        mean = np.average(left, weights=law[n // 3 :])
        return np.array([mean, np.average((left - mean) ** 2, weights=law[n // 3 :])]) / n

    outbreak = well_mixed_outbreak(make(1))
    # This sum removes the errors of order 1 / n and 1 / n**2.
    limit = (moments(120) - 6 * moments(240) + 8 * moments(480)) / 3
    assert limit == pytest.approx([float(outbreak.untouched), float(outbreak.variance)], rel=0.01)


def test_apathy_leaves_the_ignorants_that_the_mean_field_equations_do():
    process = ApathyRumour(2, 1, interest=0.4)
    course = et.trajectory(process, nx.path_graph(2), method="mf", times=[100], initial=1e-8)
    untouched = float(well_mixed_outbreak(process).untouched)
    assert untouched == pytest.approx(course.fractions["ignorant"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        (et.SIS(2), "three states"),
        (et.SIRS(2, waning=1), "three states"),
        (et.DaleyKendall(1, 1), "no closed form"),
    ],
)
def test_other_tables_are_refused(process, cause):
    with pytest.raises(ValueError, match=cause):
        well_mixed_outbreak(process)
