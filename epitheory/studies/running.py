"""Computing what a store still lacks."""

import sys
import time
from contextlib import closing

from tqdm import tqdm

from epitheory._checks import whole_number
from epitheory._cores import available_cores
from epitheory._output import PathLike
from epitheory._progress import progress_bar
from epitheory.studies.cluster import run_on_cluster
from epitheory.studies.local import run_here, run_on_workers
from epitheory.studies.store import Store
from epitheory.studies.study import Study
from epitheory.studies.tasks import Batch

_SECONDS_BETWEEN_LINES = 30.0


def count_done(study: Study, path: PathLike) -> int:
    """Return how many of the study's tasks have a result in the store, which need not exist."""
    keys = [point.task.key for point in study._plan.points]
    with Store(path) as store:
        finished = store.finished(keys, with_arrays=study.keep_arrays)
    return sum(key in finished for key in keys)


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a way to run that has no meaning."""
    if workers is not None:
        whole_number("workers", workers, at_least=1)
        if scheduler is not None:
            raise ValueError(
                "A scheduler has its own workers. Give workers or scheduler, not both."
            )


def run(study: Study, path: PathLike, workers: int | None, scheduler: str | None) -> None:
    """Run every task that has no result, and commit each outcome as it comes."""
    check_workers(workers, scheduler)
    if count_done(study, path) == study.n_tasks:  # so that a finished store may be read-only
        return
    with Store(path, write=True) as store:
        if not (batches := _left(study, store)):
            return
        cores = workers or available_cores()
        if scheduler is not None:
            outcomes = run_on_cluster(batches, scheduler)
        else:
            outcomes = run_here(batches) if cores == 1 else run_on_workers(batches, cores)
        progress = _Progress(sum(len(batch.tasks) for batch in batches))
        with closing(outcomes), closing(progress):
            for outcome in outcomes:
                store.save(outcome)
                progress.count(failed=outcome.error is not None)


def _left(study: Study, store: Store) -> list[Batch]:
    points = study._plan.points
    seen = store.finished((point.task.key for point in points), with_arrays=study.keep_arrays)
    batches: dict[str, Batch] = {}
    for _, task, network in points:
        if task.key not in seen:
            seen.add(task.key)
            batches.setdefault(network.identity, Batch(network, [])).tasks.append(task)
    return list(batches.values())


class _Progress:
    """A bar where somebody watches, and a line now and then in a job's log.

    The tasks run sample by sample, so those done are a fair guide to the cost of those left.
    """

    def __init__(self, total: int) -> None:
        self._total, self._done, self._failed = total, 0, 0
        self._start = self._told = time.monotonic()
        self._bar = progress_bar("study", total, unit=" tasks")
        self._bar.smoothing, self._bar.unit_scale, self._bar.miniters = 0, False, 1

    def count(self, *, failed: bool) -> None:
        self._done += 1
        self._failed += failed
        failures = f"{self._failed:,} failed" if self._failed else ""
        if not self._bar.disable:
            self._bar.set_postfix_str(failures, refresh=False)
            self._bar.update()
        elif (now := time.monotonic()) - self._told >= _SECONDS_BETWEEN_LINES:
            self._told = now
            left = tqdm.format_interval((now - self._start) * (self._total / self._done - 1))
            line = f"{self._done:,} of {self._total:,} tasks, about {left} left, {failures}"
            print(line.removesuffix(", "), file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()
