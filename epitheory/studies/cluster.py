"""Running tasks through a Dask scheduler that somebody else has started."""

import secrets
import sys
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache, partial
from typing import Any, NamedTuple

from epitheory._errors import ConvergenceWarning
from epitheory.networks.network import Network
from epitheory.studies.extras import needed
from epitheory.studies.local import single_threaded_algebra
from epitheory.studies.tasks import Batch, Outcome, Task, build, failure, perform

_SECONDS_BETWEEN_FETCHES = 0.05
"""One fetch costs more than a tiny task, so outcomes are left to gather for a moment."""

_LARGEST_GROUP = 25
_FEWEST_GROUPS = 500
"""Tasks may turn out to be long, so there must be groups enough to occupy a large cluster."""

_SECONDS_PER_GROUP = 0.1
"""The most finished work that waits on a worker, where a crash would lose it."""


class _Group(NamedTuple):
    """Tasks sent as one, since Dask's cost for each exceeds that of a tiny task.

    Dask keeps a network for as long as some group holds its future.
    """

    tasks: list[Task]
    network: Any


def run_on_cluster(batches: Sequence[Batch], address: str) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. Dask places the tasks, and reruns a dead worker's."""
    distributed = needed("distributed")
    client = _connected(distributed, address)
    try:
        with client:
            if not client.nthreads():
                print(f"note: The scheduler at {address} has no workers yet.", file=sys.stderr)
            yield from _outcomes(distributed, client, batches)
    except (OSError, CancelledError) as error:
        raise ConnectionError(
            f"The scheduler at {address} was lost, or cancelled the study ({error}). Finished "
            "tasks are stored: run the study again to go on."
        ) from None


def _outcomes(distributed: Any, client: Any, batches: Sequence[Batch]) -> Iterator[Outcome]:
    groups = _submitted(client, batches)
    completed = distributed.as_completed(list(groups), loop=client.loop)
    for futures in completed.batches():
        ready = [future for future in futures if future.status not in ("error", "cancelled")]
        done = {one.key: one for some in client.gather(ready, errors="skip") for one in some}
        yield from done.values()
        for future in futures:
            tasks, network = groups.pop(future)
            left = [task for task in tasks if task.key not in done]
            if len(left) == len(tasks) and future.status != "error":
                raise CancelledError(f"a task is {future.status}")
            if left and len(tasks) == 1:
                error = future.exception()
                yield failure(left.pop(), f"{type(error).__name__}: {error}")
            for task in left:  # their group was slow, or one of them kills its workers
                key = f"{task.question}-{secrets.token_hex(16)}"
                alone = client.submit(partial(_perform, [task]), network, key=key, priority=1)
                groups[alone] = _Group([task], network)
                completed.add(alone)
            future.release()
        time.sleep(_SECONDS_BETWEEN_FETCHES)


def _connected(distributed: Any, address: str) -> Any:
    if not address.strip():  # Dask would start a cluster of its own
        raise ValueError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "'dask scheduler' printed, such as tcp://HOST:8786."
        ) from None


def _submitted(client: Any, batches: Sequence[Batch]) -> dict[Any, _Group]:
    """Make each network one node, which Dask builds once and sends to where it is needed."""
    run = secrets.token_hex(4)  # so that a scheduler never answers with an earlier run's failure
    count = sum(len(batch.tasks) for batch in batches)
    size = max(1, min(_LARGEST_GROUP, count // _FEWEST_GROUPS))
    graph: dict[str, Any] = {}
    groups = {}
    for blueprint, tasks in batches:
        network = f"network-{run}{blueprint.identity[:32]}"
        graph[network] = (partial(_build, blueprint),)
        for start in range(0, len(tasks), size):
            some = tasks[start : start + size]
            key = f"{some[0].question}-{run}{some[0].key}"
            graph[key], groups[key] = (partial(_perform, some), network), (some, network)
    with warnings.catch_warnings():
        # A scattered network would be lost with its worker; one in the graph never is.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = dict(zip(graph, client.get(graph, list(graph), sync=False), strict=True))
    return {futures[key]: _Group(some, futures[network]) for key, (some, network) in groups.items()}


@cache
def _prepare_process() -> None:
    single_threaded_algebra()
    warnings.simplefilter("ignore", ConvergenceWarning)


def _build(blueprint: Any) -> Network | str:
    _prepare_process()
    return build(blueprint)


def _perform(tasks: list[Task], network: Network | str) -> list[Outcome]:
    """Perform the first task, and more for as long as they are quick."""
    _prepare_process()
    outcomes, start = [], time.monotonic()
    for task in tasks:
        outcomes.append(perform(task, network))
        if time.monotonic() - start >= _SECONDS_PER_GROUP:
            break
    return outcomes
