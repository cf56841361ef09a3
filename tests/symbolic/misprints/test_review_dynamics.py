"""Misprints about dynamics in de Arruda et al. (2018): printed forms fail, corrected ones pass."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp, trapezoid
from scipy.linalg import expm

import epitheory as et
from epitheory import networks, symbolic
from epitheory.processes import ApathyRumour
from tests.symbolic.misprints.moments import KARATE, Moments, largest_eigenvalue, only_corrected

A = nx.to_numpy_array(KARATE)
HOUSE = nx.house_graph()
H = nx.to_numpy_array(HOUSE)


def threshold(process, method):
    return float(et.threshold(process, KARATE, method=method).rate)


def test_eq_62_needs_the_time_inside_the_exponential():
    exact = et.trajectory(et.SIS(0.3), HOUSE, method="exact", times=[0.2], initial=[0]).activity[0]
    linear = 0.3 * H - np.eye(5)
    assert (exact <= expm(linear * 0.2)[:, 0]).all()
    assert not (exact <= expm(linear)[:, 0] * 0.2).all()


def test_the_exponents_of_eq_63_are_not_those_of_the_adjacency_matrix():
    course = et.trajectory(et.SIS(0.1), HOUSE, method="qmf", times=[12, 13], initial="all")
    only_corrected(
        np.log(course.prevalence[1] / course.prevalence[0]),
        corrected=0.1 * largest_eigenvalue(H) - 1,
        printed=largest_eigenvalue(H),
        rel=1e-3,  # the other modes have not quite gone
    )


def test_eq_64_has_the_rate_on_the_wrong_matrix():
    moments = Moments(et.SIS(0.7), HOUSE)
    second = np.array([[moments.mean(("I", i), ("I", j)) for j in HOUSE] for i in HOUSE])
    laplacian = nx.laplacian_matrix(HOUSE).toarray()
    only_corrected(
        sum(moments.slope(("I", i)) for i in HOUSE),
        corrected=np.sum((0.7 * laplacian - np.eye(5)) * second),
        printed=np.sum((laplacian - 0.7 * np.eye(5)) * second),
    )


def test_eq_65_scrambles_the_generator():
    def generator(infection_step, axis):
        q = np.zeros((32, 32))
        for state, node in product(range(32), range(5)):
            bits = state >> np.arange(5) & 1
            if bits[node]:
                q[state, state - 2**node] += 1.3
            elif (target := state + infection_step * 2**node) >= 0:
                q[state, target] += 0.7 * H[node] @ bits
        return q - np.diag(q.sum(axis=axis))

    truth = et.exact.generator(et.SIS(0.7, 1.3), HOUSE)[0].toarray()
    only_corrected(truth, corrected=generator(+1, axis=1), printed=generator(-1, axis=1))
    only_corrected(truth, corrected=generator(+1, axis=1), printed=generator(+1, axis=0))


def test_eq_72_has_the_susceptible_fraction_twice():
    step = symbolic.derive(et.SIR(0.5, 2))["mean_field"]
    x, y, z, k = 0.6, 0.3, 0.1, 4
    values = {"[S_i]": x, "[I_i]": y, "<k>": k}
    slope = step.equations[1].rhs
    only_corrected(
        float(slope.xreplace({symbol: values[symbol.name] for symbol in slope.free_symbols})),
        corrected=0.5 * k * y * (1 - y - z) - 2 * y,
        printed=0.5 * k * x * (1 - y - z) - 2 * y,
    )


def integrated_rumour(spreading, stifling):
    """Return the final informed fraction and the integral of the spreaders, from Eq. (73)."""

    def slopes(_, state):
        x, y, _ = state
        return -spreading * x * y, spreading * x * y - stifling * y * (1 - x), y

    end = solve_ivp(slopes, (0, 200), (1 - 1e-9, 1e-9, 0), rtol=1e-10, atol=1e-16).y[:, -1]
    return 1 - end[0], end[2]


@pytest.mark.parametrize(("spreading", "stifling"), [(1, 1), (2, 0.5), (0.5, 2)])
def test_eqs_77_and_78_lose_the_spreading_rate(spreading, stifling):
    z, integral = integrated_rumour(spreading, stifling)
    derived = symbolic.well_mixed_outbreak(et.MakiThompson(spreading, stifling)).untouched
    assert 1 - float(derived) == pytest.approx(z)
    only_corrected(integral, corrected=z * (1 / spreading + 1 / stifling), printed=z)
    ratio = spreading / stifling
    only_corrected(z, corrected=1 - np.exp(-(1 + ratio) * z), printed=1 - np.exp(-ratio * z))


def test_the_condition_after_eq_80_is_the_wrong_way_round():
    moments = Moments(et.SIS(0.7), nx.path_graph(4), {"S": [1, 0.8, 0.8, 1], "I": [0, 0.2, 0.2, 0]})
    # On this path every neighbour of an end is inner, and half those of an inner node are ends.
    only_corrected(moments.slope(("I", 0)), corrected=0.7 * 1 * 0.2, printed=0.7 * 0.5 * 0.2)


def test_the_prevalence_before_eq_89_sums_the_susceptible_nodes():
    state = et.steady_state(et.SIS(0.3), KARATE, method="hmf")
    k = A.sum(axis=1)
    force = 0.3 * k * np.average(state.activity, weights=k)  # Eqs. (85) and (86)
    only_corrected(
        state.prevalence, corrected=np.mean(force / (1 + force)), printed=np.mean(1 / (1 + force))
    )


def test_eq_98_has_a_trailing_vector():
    v = et.steady_state(et.SIS(0.3), KARATE, method="qmf").activity
    loss = v * (A @ v + 1 / 0.3)
    only_corrected(A @ v, corrected=loss, printed=loss * v)


def test_eq_111_lacks_the_infection_of_j_by_i():
    moments, i, j = Moments(et.SIS(0.7, 1.3), HOUSE), 2, 3
    third = sum(moments.mean(("I", i), ("S", j), ("I", k)) for k in HOUSE[j] if k != i)
    third += sum(moments.mean(("S", i), ("I", j), ("I", k)) for k in HOUSE[i] if k != j)
    printed = -2 * 1.3 * moments.mean(("I", i), ("I", j))
    printed += 0.7 * (moments.mean(("S", i), ("I", j)) + third)
    corrected = printed + 0.7 * moments.mean(("I", i), ("S", j))
    only_corrected(moments.slope(("I", i), ("I", j)), corrected=corrected, printed=printed)


def test_eq_115_needs_the_rate_between_layers_on_those_edges():
    network = networks.multiplex([nx.path_graph(2)] * 2)
    moments = Moments(et.SIS(0.7, between_layers=0.2), network)
    within, between = (moments.mean(("S", 0), ("I", k)) for k in (1, 2))
    rest = -moments.mean(("I", 0)) + 0.7 * within
    only_corrected(
        moments.slope(("I", 0)), corrected=rest + 0.2 * between, printed=rest + 0.7 * between
    )


def test_the_identity_after_eq_121_repeats_its_left_side():
    moments = Moments(et.SIS(0.7), HOUSE)
    left, difference = (
        moments.mean(("S", 1), ("I", 0)),
        moments.mean(("I", 0)) - moments.mean(("I", 1)),
    )
    only_corrected(
        left, corrected=difference + moments.mean(("S", 0), ("I", 1)), printed=difference + left
    )


def test_the_star_threshold_of_sec_8_4_3_miscounts_the_nodes():
    n = sympy.Symbol("N")
    derived, top = symbolic.star_threshold(et.SIS(), n - 1), sympy.sqrt(2 * n - 3) + 1
    assert sympy.simplify(derived - top / (n - 2)) == 0
    numerical = et.threshold(et.SIS(), nx.star_graph(9), method="pqmf").rate
    only_corrected(numerical, corrected=(17**0.5 + 1) / 8, printed=(17**0.5 + 1) / 7)


def test_the_bound_of_sec_8_4_4_is_from_below():
    """QMF overestimates the prevalence, so it underestimates the threshold."""
    exact, qmf = (
        et.trajectory(et.SIS(0.6), HOUSE, method=method, times=[1, 3], initial="all").prevalence
        for method in ("exact", "qmf")
    )
    assert (exact < qmf).all()
    single, pair, peak = (
        et.threshold(et.SIS(), networks.complete(50), method=method).rate
        for method in ("qmf", "pqmf", "exact")
    )
    assert single < pair < peak


def test_eq_129_is_the_threshold_of_messages_and_not_of_pairs():
    nonbacktracking = 1 / networks.nonbacktracking_radius(KARATE)
    assert threshold(et.SIS(), "rdmp") == pytest.approx(nonbacktracking)
    assert nonbacktracking > 0.185
    assert et.steady_state(et.SIS(0.185), KARATE, method="pqmf").prevalence > 0.001
    tau, k = threshold(et.SIS(), "pqmf"), A.sum(axis=1)
    eq_122 = tau * (2 + tau) / (2 * tau + 2) * A - np.diag(1 + tau**2 * k / (2 * tau + 2))
    assert largest_eigenvalue(eq_122) == pytest.approx(0, abs=1e-7)


def test_the_arrows_of_eq_131_point_the_wrong_way():
    edges = list(KARATE.to_directed().edges)  # (j, i) is the message from j to i
    into_sender = [[b == j and a != i for a, b in edges] for j, i in edges]
    out_of_sender = [[a == j and b != i for a, b in edges] for j, i in edges]
    only_corrected(
        1 / threshold(et.SIS(), "rdmp"),
        corrected=largest_eigenvalue(into_sender),
        printed=largest_eigenvalue(out_of_sender),
    )


def test_eq_141_has_the_wrong_sign():
    y = et.steady_state(et.Synchronous(et.SIS(0.2, 0.5)), KARATE, method="mmca").activity
    s = np.prod(1 - 0.2 * A * y, axis=1)
    only_corrected(y, corrected=1 - s + 0.5 * y * s, printed=1 - s - 0.5 * y * s)


def test_eq_165_needs_the_conditioned_probability_and_the_recovery_rate():
    times = [5 - 1e-4, 5, 5 + 1e-4]
    course = et.trajectory(et.SIS(0.7, 2), nx.complete_graph(5), method="exact", times=times)
    alive, one = 1 - course.distribution[:, 0], course.distribution[1, 1]
    slope = np.log(alive[2] / alive[0]) / 2e-4
    only_corrected(slope, corrected=-2 * one / alive[1], printed=-one, rel=1e-4)


def test_eq_166_is_a_lifetime_and_the_prevalence_after_it_lacks_a_factor():
    process, graph = et.SIS(0.024, 2), networks.complete(100)
    state = et.steady_state(process, graph, method="exact")
    law = state.distribution
    only_corrected(37.28124979 / 2, corrected=1 / (2 * law[1]), printed=1 / law[1])
    assert 1 / law[1] > 1000 * et.threshold(et.SIS(), graph, method="qmf").rate
    only_corrected(0.1430321969, corrected=law @ np.arange(101) / 100, printed=law.sum())


def test_eq_167_is_no_coefficient_of_variation():
    state = et.steady_state(et.SIS(0.012), networks.complete(100), method="exact")
    mean, square = (state.distribution @ np.arange(101) ** power for power in (1, 2))
    variance = square - mean**2
    only_corrected(4.598708233, corrected=variance / mean, printed=np.sqrt(variance) / mean)


def test_eq_170_divides_by_the_wrong_time():
    times, process = np.linspace(20, 100, 9), et.SIS(0.3)
    course = et.trajectory(process, KARATE, method="qmf", times=times, initial="all")
    integral = trapezoid(course.prevalence, times)
    steady = et.steady_state(process, KARATE, method="qmf").prevalence
    only_corrected(steady, corrected=integral / (100 - 20), printed=integral / 20)


def test_the_critical_prevalence_of_sec_11_falls_with_the_size():
    small, large = (
        et.steady_state(et.SIS(1 / n), networks.complete(n), method="exact").prevalence
        for n in (100, 1000)
    )
    # Only the sign carries over from the review's networks to a complete graph.
    only_corrected(np.sign(large - small), corrected=np.sign(-0.612), printed=np.sign(0.612))


def test_table_2_must_stifle_one_spreader_for_apathy_to_extend_maki_thompson():
    def size(process):
        return et.final_size(process, HOUSE, method="exact").mean

    only_corrected(
        size(et.MakiThompson(1, 1)),
        corrected=size(ApathyRumour(1, 1, interest=1)),
        printed=size(et.DaleyKendall(1, 1)),  # the printed rules, without apathy
    )


def test_table_a3_omits_the_mean_degree_from_the_mf_threshold():
    only_corrected(threshold(et.SIS(), "mf"), corrected=1 / A.sum(axis=1).mean(), printed=1)


def test_table_a3_stifles_by_the_wrong_class():
    centre, leaf = np.array([0.2, 0.7, 0.1]), np.array([0.3, 0.2, 0.5])
    process = et.MakiThompson(0.7, 0.4)
    marginals = dict(zip(process.states, np.transpose([centre, leaf, leaf, leaf]), strict=True))
    only_corrected(
        Moments(process, nx.star_graph(3), marginals).slope(("stifler", 0)),
        corrected=0.4 * 3 * centre[1] * (leaf[1] + leaf[2]),
        printed=0.4 * 3 * centre[1] * (leaf[1] + centre[2]),
    )


def test_table_a4_has_the_wrong_pair_threshold_for_sir():
    radius = networks.nonbacktracking_radius(KARATE)
    only_corrected(threshold(et.SIR(), "pqmf"), corrected=1 / (radius - 1), printed=1 / radius)


def test_table_a4_lacks_the_recoveries_in_the_sis_pair():
    moments = Moments(et.SIS(0.8, 1.3), nx.path_graph(2))
    exposed = moments.mean(("S", 0), ("I", 1))
    printed = 1.3 * moments.mean(("I", 1)) - 0.8 * exposed
    only_corrected(
        moments.slope(("S", 0), ("I", 1)), corrected=printed - 2 * 1.3 * exposed, printed=printed
    )
