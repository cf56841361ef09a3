"""The small networks of the reference values, and tables that are in no paper."""

import networkx as nx
import numpy as np

import epitheory as et
from epitheory import Contact, Process, Spontaneous

KARATE = nx.karate_club_graph()
RR6 = nx.complete_graph(7)
STAR = nx.star_graph(100)
MULTI = nx.MultiGraph(
    [
        (u, v)
        for u, v, m in [(0, 1, 3), (1, 2, 1), (2, 3, 2), (3, 0, 1), (0, 2, 1), (3, 4, 1)]
        for _ in range(m)
    ]
)
LAYERS = et.networks.multiplex([nx.cycle_graph(6), nx.star_graph(5)])


def weighted(graph, seed=0):
    graph, rng = graph.copy(), np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["w"] = rng.uniform(0.3, 1.0)
    return et.Network.from_networkx(graph, weight="w")


WEIGHTED = weighted(nx.krackhardt_kite_graph())
DIRECTED = weighted(nx.gnp_random_graph(9, 0.4, seed=3, directed=True))


def vaccination(infection):
    """A leaky vaccine: two disease-free states can be infected."""
    leaky = et.Unknown(0.3) if isinstance(infection, et.Unknown) else 0.3 * infection
    rows = (
        Contact("S", "I", by="I", rate=infection),
        Contact("V", "I", by="I", rate=leaky),
        Spontaneous("I", "S", rate=1.0),
        Spontaneous("S", "V", rate=0.4),
        Spontaneous("V", "S", rate=0.7),
    )
    return Process(("S", "I", "V"), rows, name="vaccination")


def two_courses(infection):
    """A contact leads to a mild or a severe case, and either infects."""
    rows = (
        *(Contact("S", new, by=by, rate=infection) for new in "MI" for by in "MI"),
        Spontaneous("M", "S", rate=3.0),
        Spontaneous("I", "S", rate=1.0),
    )
    return Process(("S", "M", "I"), rows, name="two courses")


def partial_immunity(infection):
    """The recovered can be infected too, so the pair equations have no linearisation."""
    rows = (
        Contact("S", "I", by="I", rate=infection),
        Contact("R", "I", by="I", rate=0.1),
        Spontaneous("I", "R", rate=1.0),
        Spontaneous("R", "S", rate=0.5),
    )
    return Process(("S", "I", "R"), rows, name="partial immunity")


def seis(infection):
    return et.processes.SEIS(infection, onset=2.0)


def sirs(infection):
    return et.SIRS(infection, waning=0.5)


def random_table(seed, rules=("edge", "degree"), nodes=None):
    """Four states with random rows, some of which change both nodes; rates by node if given."""
    rng, states = np.random.default_rng(seed), "SIAB"

    def rate():
        return rng.uniform(0.1, 0.9) if nodes is None else {n: rng.uniform(0.1, 0.9) for n in nodes}

    rows = {0: Contact("S", "I", by="I", rate=rate()), "IA": Spontaneous("I", "A", rate=rate())}
    for _ in range(3):
        source, target = (states[index] for index in rng.permutation(4)[:2])
        rows[source + target] = Spontaneous(source, target, rate=rate())
    for by in "ABI":
        source, target = (states[index] for index in rng.permutation(4)[:2])
        rule = str(rng.choice(rules))
        becomes = states[rng.integers(4)] if rule in ("edge", "degree") else None
        if (source, target, by) != ("S", "I", "I"):
            rows[by] = Contact(source, target, by=by, rate=rate(), rule=rule, by_becomes=becomes)
    return Process(tuple(states), list(rows.values()), infected="I", active="I")
