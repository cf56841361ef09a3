"""Misprints about networks in de Arruda et al. (2018): printed forms fail, corrected ones pass."""

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import epitheory as et
from epitheory import networks
from tests.symbolic.misprints.moments import KARATE, largest_eigenvalue, only_corrected

A = nx.to_numpy_array(KARATE)
DEGREES = A.sum(axis=1)
LAYERS = [nx.cycle_graph(6), nx.star_graph(5)]
WITHIN = nx.to_numpy_array(nx.disjoint_union(*LAYERS))
BETWEEN = np.kron([[0, 1], [1, 0]], np.eye(6))
SLOWER_BETWEEN = et.SIS(between_layers=et.Unknown(0.4))


def test_eq_5_has_a_stray_factor_of_three():
    triangles, triples = np.diag(A @ A @ A) / 2, np.maximum(DEGREES * (DEGREES - 1) / 2, 1)
    only_corrected(
        list(nx.clustering(KARATE).values()),
        corrected=triangles / triples,
        printed=3 * triangles / triples,
    )


def test_eq_8_divides_by_the_wrong_degree():
    def accessibility(steps):
        walk = expm(steps) / np.e
        return np.exp(-(walk * np.log(walk)).sum(axis=1))

    printed = accessibility(A / DEGREES)
    only_corrected(
        networks.accessibility(KARATE),
        corrected=accessibility(A / DEGREES[:, None]),
        printed=printed,
    )
    assert printed.max() > len(KARATE)


def test_eq_15_lacks_a_half():
    left, right = DEGREES[np.array(KARATE.edges).T]
    square, second = np.mean((left + right) / 2) ** 2, np.mean(left**2 + right**2)
    covariance = np.mean(left * right) - square
    only_corrected(
        nx.degree_assortativity_coefficient(KARATE),
        corrected=covariance / (second / 2 - square),
        printed=covariance / (second - square),
    )


def test_the_annealing_rule_of_sec_2_3_climbs_the_energy():
    def anneal(accept):
        """Return the assortativity reached with the energy -r, on a multigraph's stubs."""
        rng, ends = np.random.default_rng(1), DEGREES[np.array(KARATE.edges)]
        for a, b in rng.integers(len(ends), size=(3000, 2)):
            rise = (ends[a, 0] - ends[b, 0]) * (ends[a, 1] - ends[b, 1])
            if accept(rise, rng.random()):
                ends[[a, b], 1] = ends[[b, a], 1]
        return np.corrcoef(ends.ravel(), ends[:, ::-1].ravel())[0, 1]

    corrected = anneal(lambda rise, u: rise <= 0 or u < np.exp(-rise))
    printed = anneal(lambda rise, u: -rise < 0 or np.exp(rise) < u)
    assert printed < 0 < corrected


def test_the_structural_cutoff_is_inverted():
    largest = networks.power_law(2500, 2.2, rng=1).degrees.max()
    only_corrected(largest, corrected=np.sqrt(2500), printed=1 / np.sqrt(2500), rel=0.1)


def test_a_cycle_gives_the_nonbacktracking_matrix_all_roots_of_unity():
    polynomial = np.poly(networks.spectrum(nx.cycle_graph(5), "nonbacktracking"))
    roots_of_unity = np.exp(2j * np.pi * np.arange(5) / 5)
    np.testing.assert_allclose(np.polyval(polynomial, roots_of_unity), 0, atol=1e-9)
    assert abs(np.polyval(polynomial, -1)) > 1


def test_the_rates_after_eq_47_are_swapped():
    only_corrected(
        1 / et.threshold(SLOWER_BETWEEN, networks.multiplex(LAYERS), method="qmf").rate,
        corrected=largest_eigenvalue(WITHIN + 0.4 * BETWEEN),
        printed=largest_eigenvalue(0.4 * WITHIN + BETWEEN),
    )


def test_eqs_149_and_150_need_the_normalised_projection():
    supra, merge = WITHIN + 0.4 * BETWEEN, np.vstack([np.eye(6)] * 2)
    plain = largest_eigenvalue(merge.T @ supra @ merge)
    assert plain / 2 <= networks.spectral_radius(networks.multiplex(LAYERS, coupling=0.4)) < plain


def test_the_weights_of_eqs_152_and_153_are_swapped():
    def radius(weights):
        edges = np.argwhere(weights)
        return largest_eigenvalue(
            [[weights[k, n] * (j == k and i != n) for k, n in edges] for i, j in edges]
        )

    only_corrected(
        1 / et.threshold(SLOWER_BETWEEN, networks.multiplex(LAYERS), method="rdmp").rate,
        corrected=radius(WITHIN + 0.4 * BETWEEN),
        printed=radius(0.4 * WITHIN + BETWEEN),
    )


def test_table_1_omits_the_eigenvalues_of_three_layers_in_a_line():
    line = networks.multiplex([nx.cycle_graph(5)] * 3, coupling=0.4, layout="line")
    of_layers = networks.quotient(line, "layers", kind="left")
    values = np.sort(np.linalg.eigvals(of_layers.toarray()).real)
    assert values == pytest.approx(2 + 0.4 * np.sqrt(2) * np.array([-1, 0, 1]))


def test_the_eigenvalue_after_eq_88_is_inverted():
    k, counts = np.unique(DEGREES, return_counts=True)
    ratio = np.mean(DEGREES**2) / DEGREES.mean()
    classes = np.outer(k, k * counts) / DEGREES.sum()
    only_corrected(largest_eigenvalue(classes), corrected=ratio, printed=1 / ratio)


def test_a_delocalised_ipr_falls_as_one_over_the_size():
    small, large = (
        networks.ipr(networks.eigenvector_centrality(nx.gnm_random_graph(n, 5 * n, seed=1)).vector)
        for n in (500, 8000)
    )
    only_corrected(large / small, corrected=1 / 16, printed=1 / 4, rel=0.15)


def test_note_3_of_table_2_inverts_five_halves():
    # With the cutoff sqrt(N), <k^2>/<k> must outgrow the root of the largest degree: Eq. (22).
    def moments_win(zeta, k_max=1e40):
        k = sympy.Symbol("k", positive=True)
        first, second = (sympy.integrate(k ** (n - zeta), (k, 1, k_max)) for n in (1, 2))
        return bool(second / first > np.sqrt(k_max))

    exponents = (2.1, 2.45, 2.55)
    truth = [moments_win(zeta) for zeta in exponents]
    assert truth == [2 < zeta < 5 / 2 for zeta in exponents]
    assert truth != [2 < zeta < 2 / 5 for zeta in exponents]
