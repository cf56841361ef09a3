import networkx as nx
import numpy as np
import pytest
import sympy

import epitheory as et
from epitheory import networks, processes
from tests.exact import plain
from tests.exact.examples import NETWORKS

b, d, w = sympy.symbols("b d w", positive=True)
VALUES = {b: 0.7, d: 0.4, w: 0.3}
TWO_LAYERS = networks.multiplex([nx.path_graph(2)] * 2)


@pytest.mark.parametrize(
    ("make", "network"),
    [
        (lambda b, d, w: et.SIRS(b, d, waning=w), NETWORKS["tangle"]),
        (lambda b, d, w: et.ContactProcess(b * w, {0: 0.1, 1: 0.2, 2: 0}), NETWORKS["tangle"]),
        (lambda b, d, w: et.BroadcastSIS(b, d), NETWORKS["annealed"]),
        (lambda b, d, w: et.SIS(b, d, between_layers=w), TWO_LAYERS),
    ],
)
def test_the_symbolic_generator_is_the_one_written_out_by_hand(make, network):
    matrix, _ = et.exact.symbolic_generator(make(b, d, w), network)

    assert not matrix.atoms(sympy.Float)
    expected = plain.generator(make(*VALUES.values()), network)
    np.testing.assert_allclose(np.array(matrix.subs(VALUES), dtype=float), expected, atol=1e-14)


def test_the_sis_lifespan_on_a_clique_is_the_birth_and_death_sum():
    expected = sum(sympy.ff(5, k - 1) * (b / d) ** (k - 1) / (k * d) for k in range(1, 7))

    found = et.exact.symbolic_lifespan(et.SIS(b, d), nx.complete_graph(6))

    assert sympy.cancel(found - expected) == 0


def test_the_sir_final_size_on_a_path_is_a_geometric_sum():
    found = et.exact.symbolic_final_size(et.SIR(b, d), nx.path_graph(4), initial=[0])

    assert sympy.cancel(4 * found - sum((b / (b + d)) ** k for k in range(4))) == 0


@pytest.mark.parametrize("initial", ["hub", 0.5])
@pytest.mark.parametrize(
    ("question", "make"),
    [
        ("lifespan", lambda b: et.SIRS(b, waning=0.5)),
        ("final_size", lambda b: processes.ApathyRumour(b, 0.5, interest=0.25)),
        ("final_size", et.SI),
    ],
)
def test_symbolic_moments_are_the_numerical_ones(question, make, initial):
    symbolic, graph = getattr(et.exact, f"symbolic_{question}"), nx.path_graph(3)

    mean, square = (
        float(symbolic(make(b), graph, initial=initial, moment=k).subs(b, 0.7)) for k in (1, 2)
    )

    result = getattr(et, question)(make(0.7), graph, method="exact", initial=initial)
    assert (mean, square - mean**2) == pytest.approx((result.mean, result.variance), rel=1e-11)


def test_a_process_that_may_never_end_has_an_infinite_lifespan():
    assert et.exact.symbolic_lifespan(et.SI(b), nx.path_graph(2)) == sympy.oo


def test_what_algebra_cannot_do_is_refused():
    with pytest.raises(ValueError, match="256 states"):
        et.exact.symbolic_lifespan(et.SIS(b), nx.path_graph(8))
    with pytest.raises(ValueError, match="no final size"):
        et.exact.symbolic_final_size(et.SIS(b), nx.path_graph(2))
    with pytest.raises(ValueError, match="symbolic_generator"):
        et.exact.generator(et.SIS(b), nx.path_graph(2))


def test_both_kinds_of_algebra_read_a_rounded_sum_as_the_fraction_that_was_meant():
    sis, rate = et.SIS(0.1 + 0.2), sympy.Rational(3, 10)

    assert et.exact.symbolic_lifespan(sis, nx.path_graph(2)) == 1 + rate / 2
    assert et.symbolic.xi(sis) == rate / (2 * (1 + rate))
