"""Running tasks through a Dask scheduler that somebody else has started."""

import secrets
import sys
import warnings
from collections.abc import Generator, Sequence
from functools import cache, partial
from typing import Any

from epitheory._errors import ConvergenceWarning
from epitheory.networks.network import Network
from epitheory.studies.extras import needed
from epitheory.studies.local import single_threaded_algebra
from epitheory.studies.tasks import Batch, Outcome, Task, build, failure, perform


def run_on_cluster(batches: Sequence[Batch], address: str) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. Dask places the tasks, and reruns a dead worker's."""
    distributed = needed("distributed")
    graph, tasks = _graph(batches)
    with _connected(distributed, address) as client:
        if not client.nthreads():
            print(f"note: The scheduler at {address} has no workers yet. Waiting.", file=sys.stderr)
        with warnings.catch_warnings():
            # A scattered network would be lost with its worker; one in the graph never is.
            warnings.filterwarnings("ignore", "Sending large graph")
            finished = distributed.as_completed(
                client.get(graph, list(tasks), sync=False),
                loop=client.loop,
                with_results=True,
                raise_errors=False,
            )
        for future, outcome in finished:
            if isinstance(outcome, Outcome):
                yield outcome
            elif future.status == "error":
                yield failure(tasks[future.key], f"{outcome[0].__name__}: {outcome[1]}")
            else:
                raise ConnectionError(
                    f"The scheduler at {address} was lost, or cancelled the study. Finished tasks "
                    "are stored: run the study again to go on."
                )
            future.release()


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
