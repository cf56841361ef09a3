"""Whatever a release offered keeps working, and gives the same numbers. Additions are allowed."""

import pytest

from tests.release import pins


def still_binds(old, new):
    """Tell whether every call that fitted the old parameters fits the new, and means the same."""
    if old is None or new is None:
        return old is None
    by_name = {name: rest for name, *rest in new}
    for position, (name, kind, *default) in enumerate(old):
        new_kind, *new_default = by_name.pop(name, ["missing"])
        if new_kind != kind and (kind, new_kind) != ("keyword_only", "positional_or_keyword"):
            return False
        if kind.startswith("positional") and new[position][0] != name:
            return False
        if default and new_default != default:
            return False
    return all(default or kind.startswith("var") for kind, *default in by_name.values())


def test_the_check_of_signatures_allows_only_additions():
    a, b = ["a", "positional_or_keyword"], ["b", "positional_or_keyword", "1"]
    assert still_binds([a], [a, b])
    assert not still_binds([a], [b, a])
    assert not still_binds([a, b], [a])
    assert not still_binds([b], [b, ["c", "keyword_only"]])
    assert not still_binds([b], [[*b[:2], "2"]])
    assert not still_binds([a], [["a", "keyword_only"]])


def test_every_released_name_takes_the_arguments_that_it_took():
    current = pins.signatures()
    broken = {
        name: current.get(name, "gone")
        for name, released in pins.recorded("signatures").items()
        if name not in current or not still_binds(released, current[name])
    }
    assert not broken


def test_every_released_flag_takes_the_values_that_it_took():
    current = pins.flags()
    for flag, values in pins.recorded("flags").items():
        assert bool(current[flag]) == bool(values), flag
        assert set(values) <= set(current[flag]) or current[flag] == ["VALUE"], flag


@pytest.mark.parametrize("name", pins.STUDIES)
def test_a_store_finds_its_tasks_under_the_released_keys(name):
    assert pins.store_keys(name) == pins.recorded("keys")[name]


@pytest.mark.parametrize("name", pins.NUMBERS)
def test_the_numbers_are_those_of_the_release(name):
    # Processors round differently, which can move a solver's answer within its own tolerance. A
    # different stream of random numbers moves a simulation by far more than this.
    assert pins.NUMBERS[name]() == pytest.approx(pins.recorded("numbers")[name], rel=1e-6)
