import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import epitheory as et
from tests.results.examples import CALLS

FORMAT_1 = Path(__file__).parent / "results" / "format1"


def assert_same(loaded, original):
    if dataclasses.is_dataclass(original):
        assert type(loaded) is type(original)
        for field in dataclasses.fields(original):
            assert_same(getattr(loaded, field.name), getattr(original, field.name))
    elif isinstance(original, Mapping):
        assert_same(list(loaded.items()), list(original.items()))
    elif isinstance(original, list | tuple):
        assert (type(loaded), len(loaded)) == (type(original), len(original))
        for pair in zip(loaded, original, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(loaded, original, strict=True)
        np.testing.assert_equal(getattr(loaded, "error", None), getattr(original, "error", None))


@pytest.mark.parametrize("name", CALLS)
def test_a_saved_result_loads_whole_from_strict_json(name, tmp_path):
    result, path = CALLS[name](), tmp_path / "result.json"
    result.save(path)

    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert_same(et.load(path), result)


def test_results_saved_in_format_1_still_open():
    saved = {path.stem: et.load(path) for path in FORMAT_1.glob("*.json")}

    assert saved["comparison"]["qmf"].rate == pytest.approx(1 / math.sqrt(2))
    assert saved["no_threshold"].rate == math.inf
    assert saved["exact_steady_state"].law.probability("II") == pytest.approx(math.sqrt(2) - 1)
    assert saved["exact_final_size"].mean == pytest.approx((1 + 1 / 2 + 1 / 4) / 3)
    assert saved["exact_lifespan"].distribution.probabilities[0] == pytest.approx(1)
    assert saved["exact_threshold"].curve.rates.size > 3
    assert saved["simulated_trajectory"].runs[0].log.states == ("S", "I", "R")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a result"),
        ("[1]", "not a result"),
        ('{"format": 1, "result": 3}', "not a result"),
        ('{"format": 1, "result": {"__type__": "Popen"}}', "not a result"),
        ('{"format": 2, "result": {}}', "Upgrade"),
    ],
)
def test_another_kind_of_file_is_refused(text, message, tmp_path):
    (tmp_path / "other.json").write_text(text)

    with pytest.raises(ValueError, match=message):
        et.load(tmp_path / "other.json")


def test_a_failed_save_leaves_the_earlier_file_alone(tmp_path, monkeypatch):
    path = tmp_path / "result.json"
    path.write_text("earlier")

    def full_disk(self, text, encoding):
        self.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_text", full_disk)
    with pytest.raises(OSError, match="No space"):
        CALLS["no_threshold"]().save(path)

    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]
