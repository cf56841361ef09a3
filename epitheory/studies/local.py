"""Running tasks on this machine: in this process, or in worker processes."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from epitheory._errors import ConvergenceWarning
from epitheory.studies.blueprints import Blueprint
from epitheory.studies.extras import needed
from epitheory.studies.tasks import Batch, Outcome, Task, build, failure, perform

_THREADED_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS")
_ATTEMPTS = 2


def single_threaded_algebra() -> contextlib.AbstractContextManager[object]:
    """Keep BLAS to one thread from now on; its rounding, too, depends on their number."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded by now)

    return needed("threadpoolctl").threadpool_limits(1)  # type: ignore[no-any-return]


def run_here(batches: Sequence[Batch]) -> Generator[Outcome, None, None]:
    """Yield the outcomes one by one, from this process."""
    with single_threaded_algebra(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table says so, for each task
        for blueprint, tasks in batches:
            network = build(blueprint)
            for task in tasks:
                yield perform(task, network)
            del network


def run_on_workers(batches: Sequence[Batch], cores: int) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come, from one process for each core."""
    count = min(cores, sum(len(batch.tasks) for batch in batches))
    pending = _Pending(batches)
    workers = [_Worker(threads=cores // count) for _ in range(count)]
    # Each thread only waits for its process. A worker gets its next task once its outcome has been
    # taken, so that finished work never piles up outside the store.
    with ThreadPoolExecutor(count) as waiters:
        running: dict[Future[Outcome], _Worker] = {}

        def occupy(worker: _Worker) -> None:
            if (work := pending.take(worker)) is None:
                worker.stop()
            else:
                running[waiters.submit(worker.perform, *work)] = worker

        try:
            for worker in workers:
                occupy(worker)
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    occupy(running.pop(future))
                    yield future.result()
        finally:
            for worker in workers:
                worker.stop()


class _Pending:
    """Gives each worker a network of its own, and shares networks out only at the end."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._untouched = deque((batch.network, deque(batch.tasks)) for batch in batches)
        self._begun: dict[_Worker, tuple[Blueprint, deque[Task]]] = {}

    def take(self, worker: "_Worker") -> tuple[Blueprint, Task] | None:
        if worker not in self._begun or not self._begun[worker][1]:
            if self._untouched:
                self._begun[worker] = self._untouched.popleft()
            else:
                self._begun[worker] = max(self._begun.values(), key=lambda batch: len(batch[1]))
        blueprint, tasks = self._begun[worker]
        return (blueprint, tasks.popleft()) if tasks else None


class _Worker:
    """A process that keeps its last network, and is started again if it dies.

    A pool of the standard library would fail every task when one process dies, and would run the
    user's script again in each process.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self._holds: Blueprint | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def perform(self, blueprint: Blueprint, task: Task) -> Outcome:
        status = None
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._stopped:
                    break
                process = self._process = self._process or _started()
            assert process.stdin is not None
            assert process.stdout is not None
            request = (None if blueprint is self._holds else blueprint, task, self._threads)
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                self._holds = blueprint
                return pickle.load(process.stdout)  # type: ignore[no-any-return]
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                status = self._end()
        return failure(
            task,
            f"The worker process died on this task {_ATTEMPTS} times, with status {status}. "
            "Status -9 often means that memory ran out: try fewer workers.",
        )

    def stop(self) -> None:
        self._stopped = True
        self._end()

    def _end(self) -> int | None:
        with self._lock:
            process, self._process, self._holds = self._process, None, None
        if process is None:
            return None
        process.kill()
        with contextlib.suppress(OSError), process:  # closes the pipes
            pass
        return process.wait()


def _started() -> "subprocess.Popen[bytes]":
    environment = {
        **os.environ,
        **{f"{library}_NUM_THREADS": "1" for library in _THREADED_LIBRARIES},
        "VECLIB_MAXIMUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(path or "." for path in sys.path),
    }
    command = [sys.executable, "-P", "-m", "epitheory.studies.worker"]
    # In a process group of its own, a worker leaves Ctrl-C to the client, which then ends it.
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    )
