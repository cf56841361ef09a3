"""Misprints in the four articles: each printed form fails, and each corrected one passes."""

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy.integrate import quad
from scipy.sparse.csgraph import shortest_path

import epitheory as et
from epitheory import networks, symbolic
from tests.symbolic.misprints.moments import KARATE, Moments, largest_eigenvalue, only_corrected
from tests.symbolic.published import UPSILON, XI, alpha, lam, m, mu, same

PATH = nx.path_graph(4)
S, I, R = np.array([[0.5, 0.3, 0.6, 0.2], [0.2, 0.6, 0.1, 0.7], [0.3, 0.1, 0.3, 0.1]])  # noqa: E741


def independent_sirs():
    return Moments(et.SIRS(0.7, 1.3, waning=0.4), PATH, {"S": S, "I": I, "R": R})


def star_lifespans(process, sizes):
    return np.array([et.lifespan(process, networks.star(k), method="exact").mean for k in sizes])


def growth_exponent(process, sizes):
    """From differences between sizes in geometric progression, in which a constant cancels."""
    first, second = np.diff(star_lifespans(process, sizes))
    return np.log(second / first) / np.log(sizes[1] / sizes[0])


def test_multigraphs_eq_10_has_one_factor_of_mu_too_many():
    rate = float(et.threshold(et.SIRS(recovery=2, waning=0.4), KARATE, method="pqmf").rate)
    upsilon, xi = (float(f.subs({lam: rate, mu: 2, alpha: 0.4})) for f in (UPSILON, XI))
    adjacency = nx.to_numpy_array(KARATE)
    diagonal, rest = np.diag(2 + rate * adjacency.sum(1) * xi), rate * upsilon * adjacency
    only_corrected(
        0,
        corrected=largest_eigenvalue(rest - diagonal),
        printed=largest_eigenvalue(rest - 2 * diagonal),
        abs=1e-7,
    )


def test_multigraphs_count_each_double_edge_twice():
    degrees = np.tile(np.arange(3, 11), 250)
    counts = [
        networks.multi_edges(networks.configuration(degrees, multigraph=True, rng=seed))
        for seed in range(60)
    ]
    b = np.mean(degrees**2) / degrees.mean() - 1
    four_errors = 4 * np.sqrt(b**2 / 4 / 60)  # the count is Poisson
    measured = np.mean([count.pairs_of_edges for count in counts])
    only_corrected(measured, corrected=b**2 / 4, printed=b**2 / 2, abs=four_errors)


def test_waning_eq_4_needs_the_neighbours_probability():
    only_corrected(
        independent_sirs().slope(("I", 1)),
        corrected=-1.3 * I[1] + 0.7 * S[1] * (I[0] + I[2]),
        printed=-1.3 * I[1] + 0.7 * S[1] * 2 * I[1],
    )


def test_waning_eq_13_must_sum_over_neighbours_only():
    chi = R[0] * S[1]
    rest = 1.3 * I[0] * S[1] - 0.4 * chi + 0.4 * R[0] * R[1]
    only_corrected(
        independent_sirs().slope(("R", 0), ("S", 1)),
        corrected=rest - 0.7 * chi * I[2],
        printed=rest - 0.7 * chi * (I[2] + I[3]),
    )


def test_waning_eq_21_lacks_a_minus_sign():
    critical = symbolic.regular_threshold(et.SIRS(lam, mu, waning=alpha), m)
    loss, gain = mu + lam * m * XI, lam * m * UPSILON
    assert same((-loss + gain).subs(lam, critical), 0)
    assert (loss + gain).is_positive


def test_waning_eq_b4_must_not_sum_the_adjacency_matrix():
    only_node_0 = Moments(et.SIS(0.7), PATH, {"S": [0, 1, 1, 1], "I": [1, 0, 0, 0]})
    adjacency = nx.to_numpy_array(PATH)
    only_corrected(
        [only_node_0.slope(("I", i)) for i in PATH],
        corrected=0.7 * adjacency[:, 0] - np.eye(4)[0],
        printed=0.7 * adjacency.sum(axis=1) - np.eye(4)[0],
    )


def test_waning_gives_the_sis_star_lifespan_the_wrong_sign():
    rate = 0.2
    small, large = star_lifespans(et.SIS(rate), [250, 500])
    # Per leaf the exponent is rate**2 to leading order, and a power of the size multiplies the law.
    exponent, power = 250 * np.log1p(rate**2 / (1 + 2 * rate)), -np.log(2) / (1 + 2 * rate)
    only_corrected(
        np.log(large / small), corrected=exponent + power, printed=-exponent + power, rel=0.05
    )


def test_waning_fig_3_gives_the_ipr_exponent_the_wrong_sign():
    sizes = np.array([2_000, 50_000])
    modes = [networks.nonbacktracking_centrality(networks.power_law(n, 2.3, rng=1)) for n in sizes]
    slope = np.polyfit(np.log(sizes), np.log([networks.ipr(mode.vector) for mode in modes]), 1)[0]
    # At these sizes the k-core does not dominate yet, so only the sign and the order are checked.
    only_corrected(slope, corrected=-(3 - 2.3) / 2, printed=(3 - 2.3) / 2, abs=0.25)


def test_robustness_eq_7_needs_the_transposed_class_matrix():
    moments = Moments(
        et.SIS(0.7), nx.star_graph(3), {"S": [1, 0.9, 0.9, 0.9], "I": [0] + [0.1] * 3}
    )
    _, by_row = networks.degree_class_matrix(nx.star_graph(3))  # k P(k'|k) at [k, k']
    only_corrected(
        moments.slope(("I", 0)),
        corrected=0.7 * (by_row @ [0.1, 0])[1],
        printed=0.7 * (by_row.T @ [0.1, 0])[1],
    )


def test_robustness_eq_13_needs_the_branching_ratio():
    sizes = (1_000, 32_000)
    graphs = [nx.to_scipy_sparse_array(nx.random_regular_graph(3, n, seed=1)) for n in sizes]
    near, far = (shortest_path(g, unweighted=True, indices=range(10)).mean() for g in graphs)

    def extra_steps(branching):
        # At equal rates each step halves the chance of getting through.
        short, long = (
            symbolic.hub_infection_time(et.SIS(1), (3, 3), stubs=3 * n, branching=branching)
            for n in sizes
        )
        return np.log2(float(long / short))

    only_corrected(far - near, corrected=extra_steps(2), printed=extra_steps(3), rel=0.03)


def test_robustness_eq_c8_is_a_harmonic_number():
    integral, _ = quad(lambda t: t * 10 * (1 - np.exp(-t)) ** 9 * np.exp(-t), 0, np.inf)
    only_corrected(integral, corrected=float(sympy.harmonic(10)), printed=0.92 * np.log(10))


@pytest.mark.parametrize("process", [et.BroadcastSIS(1, 2), et.ThresholdSIS(1, 2)])
def test_robustness_eqs_c7_and_c9_miss_a_power_of_the_size(process):
    exponent = growth_exponent(process, [50, 200, 800])
    only_corrected(exponent, corrected=1 / 2, printed=0, abs=0.02)  # a logarithm has exponent 0


def test_bridges_divide_the_sirs_lifespan_by_mu_in_place_of_its_exponent():
    exponent = growth_exponent(et.SIRS(2, 2, waning=1), [20, 40, 80])
    only_corrected(exponent, corrected=1 / 2, printed=1, abs=0.05)


def test_bridges_eq_10_needs_an_absolute_value():
    gamma, nu, f, k_max = 2.3, 2, 0.25, 3e12
    crossover = symbolic.bridged_core(gamma, nu, fraction=f, k_max=k_max).crossover
    constant = (gamma - 1) * 3**nu / (2 * f * (gamma - nu - 1))  # its power is 1 for this nu
    growth = (k_max / 3) ** (1 - (gamma - 2) / (nu - 1))
    only_corrected(float(crossover), corrected=abs(constant) * growth, printed=constant * growth)


def test_bridges_invert_the_adjacency_eigenvalue():
    network = networks.add_bridges(networks.power_law(20_000, 3.5, rng=1), 1.0, rng=1)
    root = np.sqrt(network.degrees.max())
    only_corrected(networks.spectral_radius(network), corrected=root, printed=1 / root, rel=0.1)


def test_bridges_describe_the_transpose_of_eq_16():
    # The messages of rDMP are fed by the edges into their sender, so here 1 -> 2 by 0 -> 1 alone.
    edges = [(0, 1), (1, 2)]
    only_corrected(
        networks.nonbacktracking_matrix(nx.DiGraph(edges)).toarray().T,
        corrected=[[j == n and i != k for k, n in edges] for j, i in edges],
        printed=[[i == k and j != n for k, n in edges] for j, i in edges],
    )


def walk_eigenvalue(k, weights):
    """Return the growth rate of non-backtracking walks over core edges and bridges."""
    gain = 0.5 * k**2 / np.average(k**2, weights=weights)

    def mean(values):
        return np.average(values, weights=weights)

    core, bridges = mean(k * (k - 1)) / mean(k), mean(gain**2) / mean(gain)
    mixed = mean(k * gain) ** 2 / (mean(k) * mean(gain))
    return np.roots([1, -core, -bridges, core * bridges - mixed]).real.max(), gain.max()


def test_bridges_eq_17_overestimates_the_nonbacktracking_eigenvalue():
    core = networks.power_law(100_000, 3.5, k_max="rigid", rng=1)
    measured = networks.nonbacktracking_radius(networks.add_bridges(core, 0.25, rng=1))
    counted, largest_gain = walk_eigenvalue(core.degrees.astype(float), None)
    only_corrected(measured, corrected=counted, printed=np.sqrt(largest_gain), rel=0.03)


@pytest.mark.parametrize("gamma", [3.5, 4.2])
def test_bridges_eq_17_has_too_large_an_exponent(gamma):
    def eigenvalue(k_max):
        k = np.geomspace(3, k_max, 20_000)
        return walk_eigenvalue(k, k ** (1 - gamma))[0]

    slope = np.log10(eigenvalue(1e13) / eigenvalue(1e12))
    derived = symbolic.bridged_core(gamma, 2, fraction=0.25, k_max=100).nonbacktracking_growth
    only_corrected(slope, corrected=float(derived), printed=2 / 2, rel=0.01)
