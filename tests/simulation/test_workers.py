import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import epitheory as et
from epitheory.simulation.workers import Workers

ENDLESS = """
import signal, threading, epitheory as et
signal.signal(signal.SIGINT, signal.default_int_handler)
network = et.networks.complete(50)
et.steady_state(et.SIS(0.03), network, method="simulation")
threading.Timer(0.5, print, ["running"], {"flush": True}).start()
et.steady_state(et.SIS(0.03), network, method=et.Simulation(rtol=1e-9))
"""


def test_ctrl_c_ends_a_simulation_that_would_run_for_years():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            _, errors = child.communicate(timeout=60)
        finally:
            child.kill()

    assert "KeyboardInterrupt" in errors


def test_a_failing_task_stops_the_others_and_is_raised():
    def endless():
        return False, 0

    def failing():
        raise MemoryError

    with pytest.raises(MemoryError), Workers(et.Simulation(workers=2), "") as workers:
        workers.run([endless, failing])


def test_tasks_take_turns_and_their_events_are_summed():
    order = []

    def task(name):
        return lambda: (order.append(name) or order.count(name) == 2, 5)

    with Workers(et.Simulation(workers=1), "") as workers:
        assert workers.run([task("a"), task("b")])

    assert (order, workers.events) == (list("abab"), 20)


def test_the_time_limit_counts_from_the_first_run_and_spans_all_later_ones(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(
        "epitheory.simulation.workers.time", SimpleNamespace(monotonic=lambda: now[0])
    )

    with Workers(et.Simulation(workers=1, max_seconds=10), "") as workers:
        now[0] = 100.0  # compiling
        assert workers.run([lambda: (True, 0)])
        now[0] = 111.0
        assert not workers.run([lambda: (True, 0)])
