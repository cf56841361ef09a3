"""A local worker process: tasks in on standard input, outcomes out on standard output."""

import io
import os
import pickle
import queue
import sys
import threading
import traceback
import warnings
from typing import Any, BinaryIO

from epitheory._errors import ConvergenceWarning
from epitheory.studies.tasks import build, perform


class _NoTerminal(io.TextIOWrapper):
    """Keeps a task's own progress bar from writing over the study's."""

    def isatty(self) -> bool:
        return False


def main() -> None:
    """Serve one client until it is gone."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the replies
    sys.stderr = _NoTerminal(sys.stderr.detach(), line_buffering=True)  # type: ignore[union-attr]
    warnings.simplefilter("ignore", ConvergenceWarning)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, requests), daemon=True).start()
    network: Any = None
    while True:
        blueprint, task, threads = requests.get()
        if blueprint is not None:
            network = None  # two large networks need not fit in memory at once
            network = build(blueprint)
        try:
            pickle.dump(perform(task, network, threads), replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)


def _listen(source: BinaryIO, requests: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The pipe closes however the client ends, and then so do we, mid-task."""
    try:
        while True:
            requests.put(pickle.load(source))
    except EOFError:
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    main()
