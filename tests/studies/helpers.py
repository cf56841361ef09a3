"""Small studies, and real processes to run them in."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from epitheory.studies import Study

COMMAND = [sys.executable, "-c", "import sys, epitheory.cli; sys.exit(epitheory.cli.main())"]
PATIENCE = 600
"""Seconds. Only a broken test waits this long."""


def study(**changes):
    keys = {
        "question": "threshold",
        "methods": ["mf", "qmf"],
        "process": "sis",
        "network": {"model": "networkx.gnm_random_graph", "n": [10, 20], "m": 25},
        "seed": 1,
    }
    return Study(**keys | changes)


def keys_of(study):
    return {point.task.key for point in study._plan.points}


def networks_of(study):
    return [point.network.build() for point in study._plan.points]


def wait_for(condition, *, unless_ended=None):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        assert unless_ended is None or unless_ended.poll() is None, "the process ended too soon"
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Gate:
    """Holds each process that starts one chosen task, so that a test can catch it there.

    The processes import a ``sitecustomize`` that wraps `perform`; the product has no hook for it.
    """

    def __init__(self, folder: Path, key: str):
        self.folder = folder
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(_GATE.format(folder=str(folder), key=key))
        paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}

    def held(self):
        """The processes that have reached the task."""
        return [int(path.suffix[1:]) for path in self.folder.glob("held.*")]

    def open(self):
        (self.folder / "open").touch()


_GATE = """
import os, pathlib, time
from epitheory.studies import tasks

folder, perform = pathlib.Path({folder!r}), tasks.perform

def held(task, *arguments):
    if task.key == {key!r}:
        (folder / f"held.{{os.getpid()}}").touch()
        while not (folder / "open").exists():
            time.sleep(0.02)
    return perform(task, *arguments)

tasks.perform = held

from epitheory.studies import backends

backends._FEWEST_GROUPS = 1  # so that even a small study travels in groups
"""
