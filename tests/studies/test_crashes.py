"""Real processes, really killed. Every run must end with the table of an undisturbed one."""

import itertools
import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

import epitheory as et
from epitheory import studies
from epitheory.cli import main
from epitheory.studies import backends
from epitheory.studies.sweeping import count_done
from epitheory.studies.tasks import Batch
from tests.studies.helpers import COMMAND, PATIENCE, Gate, is_gone, started, wait_for

STUDY = """
question = "{question}"
methods = {methods}
seed = 3
keep_arrays = true
samples = 4
[process]
name = "sir"
{rates}
recovery = [1, 2]
[network]
model = "networkx.gnm_random_graph"
n = [12, 20]
m = 25
"""
TASKS = 32


class Case:
    """A study file, its table from one undisturbed process, and a gate at a task in its middle."""

    def __init__(self, folder, question="threshold", methods='["mf", "qmf"]', rates=""):
        self.file, self.store, self.csv = (folder / name for name in ("s.toml", "s.db", "s.csv"))
        self.file.write_text(STUDY.format(question=question, methods=methods, rates=rates))
        self.study = studies.read_study(self.file)
        self.serial = studies.sweep(self.study, folder / "serial.db", workers=1)
        studies.to_csv(self.serial, folder / "serial.csv")
        self.expected = (folder / "serial.csv").read_bytes()
        self.gate = Gate(folder / "gate", self.study._plan.points[TASKS // 2].task.key)
        self.arguments = list(
            map(str, ["sweep", self.file, "--store", self.store, "--csv", self.csv])
        )

    def client(self, *flags, **options):
        return started([*COMMAND, *self.arguments, *flags], env=self.gate.environment, **options)

    def done(self):
        return count_done(self.study, self.store)

    def finishes_as_if_undisturbed(self):
        return main([*self.arguments, "--workers", "1"]) == 0 and self.has_the_serial_table()

    def has_the_serial_table(self):
        return self.csv.read_bytes() == self.expected


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_client_loses_nothing_and_leaves_no_workers(case, stop, capsys):
    def hearing_interrupts():  # a shell's background job starts with them ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with case.client("--workers", "2", preexec_fn=hearing_interrupts) as client:
        wait_for(lambda: case.gate.held() and case.done() == TASKS - 1, unless_ended=client)
        assert main([*case.arguments[:4], "--dry-run", "--json"]) == 0
        assert json.loads(capsys.readouterr().out) == {"tasks": TASKS, "done": TASKS - 1}
        workers = psutil.Process(client.pid).children()
        assert case.gate.held()[0] in [worker.pid for worker in workers]
        client.send_signal(stop)
        assert client.wait(PATIENCE) == (130 if stop == signal.SIGINT else -stop)
    wait_for(lambda: all(map(is_gone, workers)))

    assert case.done() == TASKS - 1
    assert case.finishes_as_if_undisturbed()


def test_a_task_that_kills_its_workers_fails_alone_after_a_second_try(case):
    with case.client("--workers", "2", stderr=subprocess.PIPE, text=True) as client:
        killed = set()
        for _ in range(2):
            (worker,) = wait_for(lambda: set(case.gate.held()) - killed, unless_ended=client)
            os.kill(worker, signal.SIGKILL)
            killed.add(worker)
        assert "The worker process died" in client.communicate(timeout=PATIENCE)[1]
        assert client.returncode == 1

    assert case.done() == TASKS - 1
    assert case.finishes_as_if_undisturbed()


def test_two_runs_on_one_store_both_end_with_the_whole_table(case):
    with case.client("--workers", "1") as first:
        wait_for(case.gate.held, unless_ended=first)
        assert 0 < case.done() < TASKS
        assert case.finishes_as_if_undisturbed()
        case.csv.unlink()
        case.gate.open()
        assert first.wait(PATIENCE) == 0
    assert case.has_the_serial_table()


def test_a_full_disk_stops_the_run_and_keeps_what_was_stored(case):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    case.gate.open()
    case.gate.environment["PYTHONDONTWRITEBYTECODE"] = "1"  # the limit would cut those files short
    options = {"preexec_fn": with_little_room, "stderr": subprocess.PIPE, "text": True}
    with case.client("--workers", "1", **options) as client:
        errors = client.communicate(timeout=PATIENCE)[1]
    assert client.returncode == 2
    assert "The disk may be full" in errors
    assert "Traceback" not in errors

    assert 0 < case.done() < TASKS
    assert case.finishes_as_if_undisturbed()


def test_simulations_are_the_same_serially_locally_and_on_a_cluster_that_loses_a_worker(tmp_path):
    case = Case(tmp_path, "final_size", '{name = "simulation", runs = [50, 60]}', "infection = 0.5")
    assert len(set(case.serial.seed.values.ravel())) == TASKS
    point = case.serial.isel(recovery=0, n=0, runs=0, sample=0, by=0)
    again = et.Simulation(runs=50, rng=int(point.seed))
    network = case.study._plan.points[0].network.build()
    assert et.final_size(et.SIR(0.5), network, method=again).mean == point["mean"]

    table = studies.sweep(case.study, tmp_path / "local.db", workers=2)
    assert table.drop_vars("seconds").identical(case.serial.drop_vars("seconds"))

    with ExitStack() as stack:
        address, workers = start_cluster(stack, tmp_path, case.gate.environment)
        client = stack.enter_context(case.client("--scheduler", address))
        (victim,) = wait_for(case.gate.held, unless_ended=client)
        workers.pop(victim).kill()
        wait_for(lambda: len(case.gate.held()) == 2, unless_ended=client)
        assert set(case.gate.held()) == {victim, *workers}
        case.gate.open()
        assert client.wait(PATIENCE) == 0
    assert case.has_the_serial_table()


@pytest.mark.parametrize(("seconds", "performed"), [(0.04, 3), (0.01, 5), (3600.0, 1)])
def test_only_quick_tasks_wait_for_the_rest_of_their_group(monkeypatch, seconds, performed):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds).__next__)
    monkeypatch.setattr(backends, "time", clock)
    monkeypatch.setattr(backends, "_prepare_process", lambda: None)
    monkeypatch.setattr(backends, "perform", lambda task, _: task)
    assert backends._perform_group(list(range(5)), "network") == list(range(performed))


def start_cluster(stack, folder, environment):
    dask = [sys.executable, "-m", "dask"]
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"env": environment, "cwd": folder, "stderr": subprocess.DEVNULL}
    file = folder / "scheduler.json"
    command = [*dask, "scheduler", *private, "--port", "0", "--scheduler-file", file]
    scheduler = stack.enter_context(started(command, **quiet))
    command = [*dask, "worker", *private, "--scheduler-file", file, "--nthreads", "1", "--no-nanny"]
    command += ["--local-directory", folder]
    workers = [stack.enter_context(started(command, **quiet)) for _ in range(2)]
    wait_for(lambda: file.exists() and file.read_text().endswith("}"), unless_ended=scheduler)
    address = json.loads(file.read_text())["address"]

    from distributed import Client

    with Client(address, timeout=PATIENCE, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
    for process in (scheduler, *workers):
        sockets = psutil.Process(process.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    return address, {worker.pid: worker for worker in workers}


def test_a_worker_never_returns_to_a_network_that_it_has_left():
    pending = backends._Pending(
        [Batch(name, list(range(n))) for name, n in (("a", 6), ("b", 1), ("c", 2))]
    )
    taken = {"x": [], "y": []}
    for worker in "xy" * 5:
        if work := pending.take(worker):
            taken[worker].append(work[0])
    assert {worker: "".join(names) for worker, names in taken.items()} == {
        "x": "aaaaa",
        "y": "bcca",
    }
