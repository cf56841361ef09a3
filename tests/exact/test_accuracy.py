"""Lifetimes far beyond what a solver that subtracts can give."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import networkx as nx
import pytest

import epitheory as et
from epitheory import networks


def passage_times(n_nodes, rate, weights):
    """The weighted time until extinction from each count, for SIS on a complete graph."""
    descents = [0]  # from the top down: the weighted time to lose one infected node
    for count in range(n_nodes, 0, -1):
        descents.append(
            (weights[count - 1] + rate * count * (n_nodes - count) * descents[-1]) / count
        )
    times = [descents.pop()]
    while len(times) < n_nodes:
        times.append(times[-1] + descents.pop())
    return times


def test_the_lifespan_on_k1000_at_twice_the_threshold_is_the_rational_one():
    rate = Fraction(2, 999)
    means = passage_times(1000, rate, [1] * 1000)
    with localcontext(prec=50):
        decimals = [Decimal(mean.numerator) / mean.denominator for mean in means]
        variance = 2 * passage_times(1000, Decimal(2) / 999, decimals)[0] - decimals[0] ** 2

    span = et.lifespan(et.SIS(float(rate)), networks.complete(1000), method="exact")

    assert span.mean == pytest.approx(float(means[0]), rel=1e-11)
    assert span.variance == pytest.approx(float(variance), rel=1e-11)
    assert span.mean > 1e80


@pytest.mark.parametrize("ratio", [2, 20])
def test_the_lifetime_on_k1000_is_the_one_found_with_fifty_digits(ratio):
    with localcontext(prec=50):
        vector = [Decimal(1)] * 1000
        for _ in range(3):  # each inverse iteration gains more than eighty digits
            times = passage_times(1000, Decimal(ratio) / 999, vector)
            lifetime, vector = times[-1], [time / times[-1] for time in times]

    state = et.steady_state(et.SIS(ratio / 999), networks.complete(1000), method="exact")

    assert state.log_lifetime == pytest.approx(float(lifetime.ln()), abs=1e-11)
    assert state.lifetime == pytest.approx(float(lifetime), rel=1e-11)  # infinite if it overflows
    assert ("too long for a float" in " ".join(state.notes)) == (ratio == 20)


def test_the_lifespan_of_a_large_star_follows_its_asymptotic_law():
    # The lifespan tends to a constant times K^(-1 / (1 + 2 r)) ((1 + r)^2 / (1 + 2 r))^K.
    def log_constant(leaves, rate=0.2):
        state = et.steady_state(et.SIS(rate), networks.star(leaves), method=et.Exact(restart="hub"))
        growth = math.log((1 + rate) ** 2 / (1 + 2 * rate))
        return state.log_lifetime - leaves * growth + math.log(leaves) / (1 + 2 * rate)

    # The next term is of the order of 1 / (r^2 K), against a logarithm of 28,000.
    assert log_constant(1_000_000) == pytest.approx(log_constant(50_000), abs=2e-3)


@pytest.mark.parametrize("process", [et.ThresholdSIS(0.5), et.BroadcastSIS(0.5)])
def test_the_lifespan_of_a_star_is_a_power_of_its_size_for_sis_t_and_sis_a(process):
    small, medium, large = (
        et.steady_state(process, networks.star(leaves), method=et.Exact(restart="hub")).lifetime
        for leaves in (1000, 10_000, 100_000)
    )

    assert math.log10((large - medium) / (medium - small)) == pytest.approx(0.5, abs=2e-3)


def test_sweeps_find_a_lifetime_of_1e20_to_ten_digits():
    lumped, whole = (
        et.steady_state(
            et.SIS(30.0), nx.complete_bipartite_graph(5, 8), method=et.Exact(lumping=on)
        )
        for on in (True, False)
    )

    assert lumped.lifetime > 1e20
    assert whole.lifetime == pytest.approx(lumped.lifetime, rel=1e-10)
    assert whole.distribution == pytest.approx(lumped.distribution, rel=1e-10, abs=0)


def test_sweeps_are_right_or_give_way_where_the_chain_lingers_in_two_places():
    graph = nx.disjoint_union(nx.complete_graph(5), nx.complete_graph(5))
    nx.set_edge_attributes(graph, 1.0, "w")
    graph.add_edge(0, 5, w=1e-7)
    network = et.Network.from_networkx(graph, "w")

    lumped, whole = (
        et.steady_state(et.SIS(10.0), network, method=et.Exact(restart="hub", lumping=on))
        for on in (True, False)
    )

    assert whole.activity == pytest.approx(lumped.activity, rel=1e-10)
    assert whole.lifetime == pytest.approx(lumped.lifetime, rel=1e-10)


def test_keeping_recovered_nodes_changes_nothing_for_sis_even_beyond_overflow():
    kept, reset = (
        et.steady_state(
            et.SIS(0.1), networks.complete(400), method=et.Exact(restart="hub", keep_recovered=keep)
        ).log_lifetime
        for keep in (True, False)
    )

    assert kept > 1000
    assert kept == pytest.approx(reset, abs=1e-10)


def test_far_below_threshold_nearly_equal_modes_are_told_apart():
    # To first order the infected node walks on the edges, and it dies faster at no node.
    graph = nx.path_graph(4)
    state = et.steady_state(et.SIS(1e-7), graph, method="exact")

    golden = (1 + 5**0.5) / 2
    assert state.activity[1] / state.activity[0] == pytest.approx(golden, rel=1e-5)


def test_a_lifetime_in_steps_that_underflow_hides_is_not_given_a_logarithm():
    process = et.Synchronous(et.SIS(0.5, 0.1))

    state = et.steady_state(process, networks.complete(300), method="exact")

    assert (state.lifetime, state.log_lifetime) == (math.inf, None)
    assert "beyond 1e250" in state.notes[-1]
