"""Every combination in the manual's support table either answers sensibly or is refused."""

import itertools
import math

import numpy as np
import pytest

import epitheory as et
from epitheory.methods import METHODS
from validation.support import PROCESSES, QUESTIONS, is_supported, networks, posed

NETWORKS = networks()
# Accuracy is for other tests to check, so a simulated search is cut short.
BRIEF = {
    "threshold": et.Simulation(rng=1, max_seconds=0.01),
    "steady_state": et.Simulation(rng=1, rtol=0.1),
}


def ask(question, process, network, method):
    if method == "simulation":
        method = BRIEF.get(question, et.Simulation(rng=1, runs=20))
    times = {"times": [0, 1, 2]} if question == "trajectory" else {}
    return getattr(et, question)(posed(question, process), network, method=method, **times)


def assert_sensible(question, result):
    if question == "threshold":
        assert result.rate > 0 or result.notes
        if result.converged and 0 < result.rate < math.inf:
            assert np.linalg.norm(result.activity) == pytest.approx(1)
    elif question == "lifespan":
        assert 0 < result.mean < math.inf
    elif question == "final_size":
        assert 0.25 - 1e-9 <= result.mean <= 1 + 1e-9  # the seed is one node of four
    else:
        assert sum(result.fractions.values()) == pytest.approx(1)
        assert min(np.min(fraction) for fraction in result.fractions.values()) >= -1e-12
        assert result.activity.mean(axis=-1) == pytest.approx(result.prevalence)
        assert question == "steady_state" or result.prevalence[0] == pytest.approx(0.25)


@pytest.mark.filterwarnings("ignore:The search stopped at max_seconds")
@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("name", PROCESSES)
def test_each_combination_answers_or_names_what_does(question, name):
    process = PROCESSES[name]
    for network, method in itertools.product(NETWORKS.values(), METHODS):
        print(network, method)
        if is_supported(question, process, network, method):
            assert_sensible(question, ask(question, process, network, method))
        else:
            with pytest.raises(ValueError, match=r"methods apply|No method applies|Ask for"):
                ask(question, process, network, method)
