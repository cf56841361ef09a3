"""Running tasks through a Dask scheduler that somebody else has started."""

import secrets
import sys
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache, partial
from typing import Any

from epitheory._errors import ConvergenceWarning
from epitheory.networks.network import Network
from epitheory.studies.extras import needed
from epitheory.studies.local import single_threaded_algebra
from epitheory.studies.tasks import Batch, Outcome, Task, build, failure, perform

_SECONDS_BETWEEN_FETCHES = 0.05
"""One fetch costs more than a tiny task, so outcomes are left to gather for a moment."""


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
    graph, tasks = _graph(batches)
    with warnings.catch_warnings():
        # A scattered network would be lost with its worker; one in the graph never is.
        warnings.filterwarnings("ignore", "Sending large graph")
        submitted = client.get(graph, list(tasks), sync=False)
    for futures in distributed.as_completed(submitted, loop=client.loop).batches():
        ready = [future for future in futures if future.status not in ("error", "cancelled")]
        outcomes = {outcome.key: outcome for outcome in client.gather(ready, errors="skip")}
        yield from outcomes.values()
        for future in futures:
            if tasks[future.key].key not in outcomes:
                if future.status != "error":
                    raise CancelledError(f"a task is {future.status}")
                error = future.exception()
                yield failure(tasks[future.key], f"{type(error).__name__}: {error}")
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


def _graph(batches: Sequence[Batch]) -> tuple[dict[str, Any], dict[str, Task]]:
    """Make each network one node, which Dask builds once and sends to where it is needed."""
    run = secrets.token_hex(4)  # so that a scheduler never answers with an earlier run's failure
    graph: dict[str, Any] = {}
    tasks = {}
    for blueprint, some in batches:
        network = f"network-{run}{blueprint.identity[:32]}"
        graph[network] = (partial(_build, blueprint),)
        for task in some:
            key = f"{task.question}-{run}{task.key}"
            graph[key], tasks[key] = (partial(_perform, task), network), task
    return graph, tasks


@cache
def _prepare_process() -> None:
    single_threaded_algebra()
    warnings.simplefilter("ignore", ConvergenceWarning)


def _build(blueprint: Any) -> Network | str:
    _prepare_process()
    return build(blueprint)


def _perform(task: Task, network: Network | str) -> Outcome:
    _prepare_process()
    return perform(task, network)
