import networkx as nx
import pytest
import sympy

import epitheory as et
from epitheory.processes import (
    NAMED_PROCESSES,
    ApathyRumour,
    ForgettingRumour,
    KawachiRumour,
    named_process,
)

LETTERS = {"ignorant": "X", "spreader": "Y", "stifler": "Z"}


def rates_along_one_edge(rumour):
    """The rate of each change of a pair, written with the tail of the edge first."""
    matrix, states = et.exact.symbolic_generator(rumour, nx.DiGraph([(0, 1)]))
    pairs = ["".join(LETTERS[state] for state in pair) for pair in states]
    return {f"{pairs[a]}>{pairs[b]}": rate for (a, b), rate in matrix.todok().items() if a != b}


a, b, c, d, e, f, g, p, q = sympy.symbols("a b c d e f g p q", positive=True)


@pytest.mark.parametrize(
    ("rumour", "expected"),
    [
        (et.MakiThompson(a, b), {"YX>YY": a, "YY>ZY": b, "YZ>ZZ": b}),
        (et.DaleyKendall(a, b), {"YX>YY": a, "YY>ZZ": b, "YZ>ZZ": b}),
        (
            ApathyRumour(a, b, interest=p),
            {"YX>YY": a * p, "YX>YZ": a * (1 - p), "YY>ZY": b, "YZ>ZZ": b},
        ),
        (
            ForgettingRumour(a, stifling=b, forgetting=c),
            {"YX>YY": a, "YY>ZY": b + c, "YZ>ZZ": b + c}
            | dict.fromkeys(["YX>ZX", "XY>XZ", "YY>YZ", "ZY>ZZ"], c),
        ),
        (
            KawachiRumour(
                a,
                interest=p,
                hearsay=b,
                hearsay_interest=q,
                stifling=c,
                discouraging=d,
                dismissing=e,
                forgetting=f,
                waning=g,
            ),
            {"YX>YY": a * p, "YX>YZ": a * (1 - p), "ZX>ZY": b * q, "ZX>ZZ": b * (1 - q)}
            | {"YY>YZ": c, "ZY>ZZ": d, "ZZ>ZX": e + g}
            | dict.fromkeys(["YX>XX", "YY>XY", "YZ>XZ", "XY>XX", "YY>YX", "ZY>ZX"], f)
            | dict.fromkeys(["ZX>XX", "ZY>XY", "ZZ>XZ", "XZ>XX", "YZ>YX"], g),
        ),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_rumour_has_the_published_rules(rumour, expected):
    assert rates_along_one_edge(rumour) == expected


def test_without_apathy_the_rumour_is_maki_thompson():
    assert ApathyRumour(2.0, 1.0, interest=1) == et.MakiThompson(2.0, 1.0)


def test_interest_splits_every_kind_of_rate():
    rumour = ApathyRumour(et.Unknown(), 1.0, interest=0.25, between_layers={"a": 8.0})

    told, bored = rumour.at(4.0).transitions[:2]

    assert (told.rate, bored.rate) == (1.0, 3.0)
    assert (told.between_layers, bored.between_layers) == ({"a": 2.0}, {"a": 6.0})


@pytest.mark.parametrize("interest", [-0.1, 1.5, "half", {"a": 0.5}])
def test_an_interest_that_is_no_probability_is_refused(interest):
    with pytest.raises(ValueError, match="interest"):
        ApathyRumour(1.0, 1.0, interest=interest)


def test_with_no_interest_only_the_seed_ever_spreads():
    size = et.final_size(ApathyRumour(1.0, 1.0, interest=0), nx.path_graph(4), method="exact")

    assert size.mean == pytest.approx(0.25)


@pytest.mark.parametrize(("hearsay", "active"), [(0, 1), (0.1, 2)])
def test_stiflers_keep_kawachis_rumour_alive_only_through_hearsay(hearsay, active):
    rumour = KawachiRumour(1.0, stifling=1, forgetting=1, waning=1, hearsay=hearsay)

    assert rumour.infected == ("spreader",)
    assert rumour.active == ("spreader", "stifler")[:active]
    assert rumour.is_recurrent


def test_a_word_and_its_rates_give_the_named_process():
    assert named_process("sirs", {"waning": 0.2}) == et.SIRS(waning=0.2)
    assert len(set(NAMED_PROCESSES.values())) == len(NAMED_PROCESSES)


@pytest.mark.parametrize(
    ("name", "rates", "message"),
    [
        ("sis", {"waning": 1.0}, "no waning rate"),
        ("sirs", {}, "give --waning"),
        ("kawasaki", {}, "Did you mean 'kawachi'"),
    ],
)
def test_a_word_with_the_wrong_rates_is_refused(name, rates, message):
    with pytest.raises(ValueError, match=message):
        named_process(name, rates, spelled="--{}")
