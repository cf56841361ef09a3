"""The stated syntax of a study agrees with the signatures of the functions that it calls."""

import inspect
from collections.abc import Iterable, Sequence
from types import UnionType
from typing import Any, Union, get_args, get_origin

import networkx as nx
import pytest
from numpy.typing import ArrayLike

import epitheory as et
from epitheory.studies.identity import parameters_of
from epitheory.studies.syntax import KEYS, MODELS, catalogue
from tests.studies.helpers import networks_of, study

MAKERS = {
    "network": [*catalogue("network").values()],
    "file": [et.read_network],
    "process": [*catalogue("process").values(), et.Process],
    "transition": [et.Contact, et.Spontaneous],
    **{kind: [*catalogue(kind).values()] for kind in ("wait", "rate", "method")},
}


def stated(recipe):
    return [(key, takes) for takes, keys in KEYS[recipe].items() for key in keys.split()]


def alternatives(annotation: Any):
    is_union = get_origin(annotation) in (Union, UnionType)
    return set(get_args(annotation) if is_union else [annotation]) - {type(None)}


@pytest.mark.parametrize("recipe", MAKERS)
def test_every_parameter_is_stated_once_and_nothing_else_is(recipe):
    parameters = {key for maker in MAKERS[recipe] for key in parameters_of(maker)}
    assert sorted(key for key, _ in stated(recipe)) == sorted(parameters), (
        f"Say in epitheory.studies.syntax.KEYS[{recipe!r}] what each parameter takes."
    )


@pytest.mark.parametrize("recipe", MAKERS)
def test_a_key_takes_the_plain_type_or_the_list_that_its_function_declares(recipe):
    takes = dict(stated(recipe))
    for maker in MAKERS[recipe]:
        for key, parameter in parameters_of(maker).items():
            declared = alternatives(parameter.annotation)
            plain = next((kind for kind in (int, float, bool, str) if declared == {kind}), None)
            assert takes[key].scalar is plain, (maker, key)
            if declared == alternatives(ArrayLike) or {Sequence, Iterable} & {
                *map(get_origin, declared)
            }:
                assert takes[key].depth > 0, (maker, key)


def test_every_function_that_makes_a_network_is_a_model():
    functions = inspect.getmembers(et.networks, inspect.isfunction)
    makers = {name for name, f in functions if inspect.signature(f).return_annotation is et.Network}
    assert set(MODELS) == makers | {"power_law_degrees"}


def test_a_list_of_seeds_is_an_axis():
    recipe = {"model": "random_regular", "n": 20, "degree": 3, "rng": [1, 2]}
    assert [
        network.fingerprint for network in networks_of(study(network=recipe, methods="qmf"))
    ] == [et.networks.random_regular(20, 3, rng=seed).fingerprint for seed in (1, 2)]


def test_a_users_function_takes_a_recipe_as_its_network_and_a_list_as_an_axis():
    def with_a_tail(network, nodes):
        graph = network.to_networkx()
        nx.add_path(graph, [0, *range(10, 10 + nodes)])
        return graph

    recipe = {"model": with_a_tail, "network": {"model": "star", "leaves": 3}, "nodes": [1, 2]}
    assert [each.n_nodes for each in networks_of(study(network=recipe, methods="qmf"))] == [5, 6]
