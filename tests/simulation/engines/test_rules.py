"""The rates of attempts that each rule gives, worked out by hand."""

from types import SimpleNamespace

import pytest

import epitheory as et
from epitheory.simulation.engines import rules

STAR = et.Network.from_edges([0, 0, 0], [1, 2, 3], labels=range(5))  # and a node without edges


@pytest.mark.parametrize(
    "network", [STAR, et.networks.annealed(STAR.degrees)], ids=["fixed", "annealed"]
)
@pytest.mark.parametrize(
    ("rule", "hub"), [("edge", 1.5), ("degree", 0.5), ("any", 1.5), ("broadcast", 0.5)]
)
def test_only_edge_and_any_attempt_in_proportion_to_the_degree(rule, hub, network):
    table = et.Process("SI", [et.Contact("S", "I", by="I", rate=0.5, rule=rule)])
    attempts = rules.build_channels(table, network).attempts[:, 0]

    assert attempts == pytest.approx([hub, 0.5, 0.5, 0.5, 0])


@pytest.mark.parametrize(
    "network", [STAR, et.networks.annealed(STAR.degrees)], ids=["fixed", "annealed"]
)
@pytest.mark.parametrize(("rule", "from_hub"), [("edge", 0.6), ("degree", 0.2)])
def test_the_edges_of_a_hub_share_its_rate_under_degree(rule, from_hub, network):
    contact = et.Contact("S", "I", by="I", rate=0.6, rule=rule)

    assert rules.stub_rates(contact, network) == pytest.approx([from_hub] * 3 + [0.6] * 3)


def test_a_new_kind_of_transition_is_not_taken_for_a_spontaneous_one():
    row = SimpleNamespace(source="S", target="I", rate=1.0, wait=None)

    with pytest.raises(AssertionError, match="unreachable"):
        rules.encode_rows([row], et.SIS(1.0))
    with pytest.raises(AssertionError, match="unreachable"):
        rules.acting_state(row)
