import pytest

import epitheory as et
from epitheory.processes import SEIS
from epitheory.processes.structure import classify, only_infects_susceptibles, sole_infection


def table(states, *moves, by="I"):
    rows = [et.Spontaneous(source, target, rate=1.0) for source, target in moves]
    return et.Process(tuple(states), [et.Contact("S", "I", by=by, rate=1.0), *rows])


@pytest.mark.parametrize(
    ("process", "name"),
    [
        (et.SI(1), "SI"),
        (et.SIS(recovery=0), "SI"),
        (et.SIS(0), "SIS"),
        (et.BroadcastSIS(), "SIS"),
        (et.SIR(recovery={"a": 0, "b": 1}), "SIR"),
        (et.SIRS(waning=0), "SIR"),
        (et.SIRS(1, waning=et.Unknown()), "SIRS"),
    ],
)
def test_a_classic_epidemic_is_known_by_its_arrows(process, name):
    assert classify(process).name == name


@pytest.mark.parametrize(
    "process",
    [
        SEIS(onset=1),
        et.MakiThompson(1, 1),
        table("SIR", "IS", "IR"),
        table("SIRV", "IR", "RV", "VS"),
        table("SIV", "IS", "SV"),
        table("SIR", "IR", "RI"),
        table("SIC", "IS", by="C"),
    ],
)
def test_any_other_arrow_makes_it_another_process(process):
    assert classify(process) is None


def test_the_order_of_states_and_rows_does_not_matter():
    found = classify(table("SRXI", "RS", "IR"))

    assert (found.name, found.infected, found.immune) == ("SIRS", 3, 1)
    assert (found.recovery.arrow, found.waning.arrow) == ("I -> R", "R -> S")
    assert found.has_spare_states
    assert not classify(et.SIRS(waning=1)).has_spare_states


def test_the_wider_families():
    assert sole_infection(table("SIRV", "IR", "RV", "VS")).arrow == "S + I -> I + I"
    assert sole_infection(SEIS(onset=1)) is None
    assert only_infects_susceptibles(SEIS(onset=1))
    assert not only_infects_susceptibles(et.MakiThompson(1, 1))
