"""Tables that are in no paper, against the numerical theories."""

import networkx as nx
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epitheory as et
from epitheory import Contact, Process, Spontaneous, Unknown
from epitheory.processes import SEIS
from epitheory.symbolic import regular_prevalence, regular_threshold, star_threshold, upsilon, xi
from tests.symbolic.published import alpha, lam, m, mu, same


def table(states, contacts, **moves):
    """Build a table from (source, target, by, rate) and keywords such as IS=1."""
    rows = [Contact(source, target, by=by, rate=rate) for source, target, by, rate in contacts]
    return Process(states, rows + [Spontaneous(*move, rate=rate) for move, rate in moves.items()])


def leaky(infection, leak, **moves):
    return table("SIV", [("S", "I", "I", infection), ("V", "I", "I", leak)], **moves)


X = Unknown()
ONE_CONTACT = {
    "seis": SEIS(recovery=1.3, onset=0.7),
    "seirs": table("SEIR", [("S", "E", "I", X)], EI=2, IR=1.3, RS=0.6),
    "vaccination": table("SIV", [("S", "I", "I", X)], IS=1.3, SV=0.2, VS=0.5),
    "seirs with vaccination": table(
        "SEIRV", [("S", "E", "I", X)], EI=2, IR=1, RS=0.7, SV=0.1, VS=0.4
    ),
    "a state that nobody enters": table("SIB", [("S", "I", "I", X)], IS=1.3, BS=2),
    "contact process": et.ContactProcess(recovery=1.3),
}
TABLES = ONE_CONTACT | {
    "sir": et.SIR(recovery=1.3),
    "leaky vaccine": leaky(X, Unknown(0.3), IS=1, SV=0.2, VS=0.5),
    "two stages": table("SPI", [("S", "P", "P", Unknown(0.5)), ("S", "P", "I", X)], PI=2, IS=1),
    "fixed stage": table("SPI", [("S", "P", "P", 0.05), ("S", "P", "I", X)], PI=2, IS=1),
    "mild cases": table(
        "SAI",
        [
            ("S", "A", "A", X),
            ("S", "I", "A", Unknown(0.2)),
            ("S", "I", "I", Unknown(0.7)),
            ("S", "A", "I", Unknown(0.4)),
        ],
        AS=2,
        IS=1,
    ),
    "immunising contact": table("SIR", [("S", "I", "I", X), ("S", "R", "I", 0.2)], IS=1, RS=0.8),
    "unknown recovery": et.SIRS(0.6, X, waning=1),
}


@pytest.mark.parametrize("name", TABLES)
def test_thresholds_agree_with_the_numerical_theories(name):
    process = TABLES[name]
    for theory in ("pqmf", "qmf"):
        numerical = et.threshold(process, nx.complete_graph(7), method=theory).rate
        assert float(regular_threshold(process, 6, theory=theory)) == pytest.approx(numerical)
    numerical = et.threshold(process, nx.star_graph(30), method="pqmf").rate
    assert float(star_threshold(process, 30)) == pytest.approx(numerical)


@pytest.mark.parametrize("theory", ["qmf", "pqmf"])
@pytest.mark.parametrize("name", ONE_CONTACT)
def test_prevalences_agree_with_the_numerical_theories(name, theory):
    process = ONE_CONTACT[name].at(2.5)
    numerical = et.steady_state(process, nx.complete_graph(5), method=theory).prevalence
    assert numerical > 0.05
    assert float(regular_prevalence(process, 4, theory=theory)) == pytest.approx(numerical)


@pytest.mark.parametrize("name", ["seis", "seirs", "vaccination", "leaky vaccine"])
def test_upsilon_and_xi_give_the_threshold_of_an_irregular_graph(name):
    graph, process = nx.krackhardt_kite_graph(), TABLES[name]
    rate = float(et.threshold(process, graph, method="pqmf").rate)
    recovery = next(move.rate for move in process.spontaneous if move.source == "I")
    gain, loss = (rate * float(f(process).subs("lambda", rate)) for f in (upsilon, xi))
    jacobian = gain * nx.adjacency_matrix(graph) - loss * (
        nx.laplacian_matrix(graph) + nx.adjacency_matrix(graph)
    )
    largest = max(sympy.Matrix(jacobian.toarray()).eigenvals(multiple=True), key=sympy.re)
    assert float(sympy.re(largest)) == pytest.approx(recovery)


rates = st.floats(0.05, 20)


@settings(max_examples=10)
@given(recovery=rates, onset=rates, leaves=st.integers(2, 60))
def test_substituting_in_the_formula_equals_deriving_with_numbers(recovery, onset, leaves):
    formula = star_threshold(SEIS(lam, mu, onset=alpha), m)
    number = star_threshold(SEIS(recovery=recovery, onset=onset), leaves)
    assert float(formula.subs({mu: recovery, alpha: onset, m: leaves})) == pytest.approx(
        float(number)
    )


def test_seis_tends_to_sis_for_a_fast_onset():
    for coefficient in (upsilon, xi):
        limit = sympy.limit(coefficient(SEIS(lam, mu, onset=alpha)), alpha, sympy.oo)
        assert same(limit, coefficient(et.SIS(lam, mu)))


def test_a_root_without_radicals_becomes_a_number_on_substitution():
    leak = sympy.Symbol("e")
    formula = star_threshold(leaky(lam, leak * lam, IS=1, SV=0.2, VS=0.5), m)
    assert formula.free_symbols == {leak, m}
    expected = star_threshold(TABLES["leaky vaccine"], 30)
    assert float(formula.subs({leak: 0.3, m: 30})) == pytest.approx(float(expected))


def test_several_given_contact_rates_do_not_say_what_to_solve_for():
    process = leaky(0.5, 0.15, IS=1, SV=0.2, VS=0.5)
    assert upsilon(process) == upsilon(TABLES["leaky vaccine"]).subs("lambda", sympy.S.Half)
    with pytest.raises(ValueError, match="which rate"):
        regular_threshold(process, 6)


def test_the_threshold_is_zero_if_the_fixed_contacts_are_enough():
    process = table("SPI", [("S", "P", "P", 5), ("S", "P", "I", X)], PI=2, IS=1)
    assert regular_threshold(process, 6) == 0


def test_several_kinds_of_new_case_have_no_single_upsilon():
    with pytest.raises(ValueError, match="no single Upsilon"):
        upsilon(TABLES["mild cases"])


def test_cases_that_always_split_alike_count_as_one_kind():
    split = [("S", target, by, lam * (1 + (target == "A"))) for target in "AI" for by in "AI"]
    process = table("SAI", split, AS=mu, IS=mu)  # SIS at three times the rate, in disguise
    assert same(upsilon(process), upsilon(et.SIS(3 * lam, mu)))


def test_a_contact_by_a_healthy_node_is_refused():
    process = table("SI", [("S", "I", "I", X), ("I", "S", "S", 1)], IS=1)
    with pytest.raises(ValueError, match="induced by a disease-free node"):
        regular_threshold(process, 6, theory="qmf")
