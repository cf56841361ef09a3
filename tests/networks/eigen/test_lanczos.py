"""The plain Lanczos recurrence, and what takes over where it fails."""

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import epitheory as et
from epitheory.networks.eigen import irreducible
from epitheory.networks.eigen.perron import perron_mode

NETWORK = et.networks.power_law(3000, 3.5, rng=1)
ADJACENCY = NETWORK.adjacency()


@pytest.mark.parametrize("kept", [120, 20], ids=["one cycle", "restarted"])
@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_the_vector_is_that_of_arpack(kept, unit, monkeypatch):
    monkeypatch.setattr(irreducible, "_MOST_BASIS", kept)
    found = irreducible.lanczos_vector((unit * ADJACENCY).dot, np.ones(3000), 1e-12)
    expected = eigsh(ADJACENCY, 1, which="LA", v0=np.ones(3000))[1][:, 0]
    assert np.abs(found) == pytest.approx(np.abs(expected), abs=1e-10)


def test_a_large_star_ends_the_recurrence_after_two_steps():
    assert et.networks.spectral_radius(et.networks.star(2500)) == pytest.approx(50, rel=1e-13)


def test_without_room_for_a_basis_the_answers_are_the_same(monkeypatch):
    def answers():
        pair = et.threshold(et.SIRS(waning=0.2), NETWORK, method="pqmf")
        return [perron_mode(ADJACENCY).value, pair.rate, pair.ipr]

    usual = answers()
    monkeypatch.setattr(irreducible, "_BASIS_BYTES", 0)
    assert answers() == pytest.approx(usual, rel=1e-8)
