import copy
import json
import math
import pickle

import pytest

from epitheory import Estimate


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.064583, 0.00031, "0.0646 ± 0.0003"),
        (0.064583, 0.00012, "0.06458 ± 0.00012"),
        (12345.6, 67, "12350 ± 70"),
        (1.2345e9, 4e6, "(1.234 ± 0.004)e9"),
        (2.5e-7, 4e-9, "(2.50 ± 0.04)e-7"),
        (0.2, 0, "0.2"),
        (math.inf, 0, "inf"),
        (0.5, math.inf, "0.5 ± inf"),
    ],
)
def test_an_estimate_prints_to_its_real_precision(value, error, text):
    assert str(Estimate(value, error)) == f"{Estimate(value, error)}" == text


def test_an_estimate_is_a_float_to_everything_else():
    estimate = Estimate(0.25, 0.01)

    assert (estimate * 2, f"{estimate:.1e}", json.dumps(estimate)) == (0.5, "2.5e-01", "0.25")


def test_an_estimate_keeps_its_error_through_copies_and_cannot_be_changed():
    estimate = Estimate(0.25, 0.01)

    assert pickle.loads(pickle.dumps(estimate)).error == copy.deepcopy(estimate).error == 0.01
    with pytest.raises(AttributeError):
        estimate.error = 0
