"""The tuned engine where its lists, caps and classes all come into play."""

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory.simulation.engines.tuned_setup import fits_tuned_engine, tuned_maker
from epitheory.simulation.stationary.replica import start_engine

HUBS = nx.complete_multipartite_graph(1, 3, 26)  # degrees 29, 27 and 4, and few lumped states


@pytest.mark.parametrize(
    "process",
    [et.SIS(0.2), et.ContactProcess(3.0), et.ThresholdSIS(0.5), et.BroadcastSIS(0.3)],
    ids=lambda process: process.name,
)
def test_each_node_of_an_uneven_network_is_as_active_as_in_the_exact_chain(process):
    exact = et.steady_state(process, HUBS, method="exact")
    sampled = et.steady_state(process, HUBS, method=et.Simulation(rng=1, rtol=0.002))

    assert abs(sampled.prevalence - exact.prevalence) < 4 * sampled.prevalence.error
    # Over 3e4 nearly independent samples give each node an error below 0.003.
    assert sampled.activity == pytest.approx(exact.activity, abs=0.012)


def test_long_batches_on_a_large_star_agree_with_the_exact_chain():
    process, star = et.SIS(0.05), et.networks.star(20_000)
    exact = et.steady_state(process, star, method="exact")
    sampled = et.steady_state(process, star, method=et.Simulation(rng=1, rtol=0.001))

    assert abs(sampled.prevalence - exact.prevalence) < 4 * sampled.prevalence.error


def test_very_different_degrees_get_lists_of_their_own():
    make = tuned_maker(
        et.SIS(0.5), et.networks.star(1000), exact_waits=True, stops_when_extinct=True
    )
    engine = make(np.random.SeedSequence(1))
    start_engine(engine, np.array([1, 3, 5], dtype=np.uint32))  # the hub and two leaves

    assert engine.lists.rates.tolist() == [1.5, 501.0]
    assert (engine.lists.ends - engine.lists.starts).tolist() == [2, 1]


def test_the_engine_is_chosen_by_the_shape_of_the_table_and_not_its_name():
    star = et.networks.star(3)
    renamed = et.Process(
        ("off", "on"),
        (et.Contact("off", "on", by="on", rate=1), et.Spontaneous("on", "off", rate=2)),
    )

    assert fits_tuned_engine(renamed, star)
    assert not fits_tuned_engine(et.processes.SEIS(1, onset=1), star)
    assert not fits_tuned_engine(et.SIS(1, dict.fromkeys(range(4), 1.0)), star)
