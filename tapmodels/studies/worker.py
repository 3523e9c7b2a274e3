"""The process in which runs are made. It reads tasks from its input, and answers on its output."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from tapmodels.model.errors import Error, Unsupported
from tapmodels.studies.scoring import Row, Settings, measure


class Task(NamedTuple):
    """A run. The problem and method stay pickled until they reach the process that may crash."""

    key: str
    series: str  # the same for the repeats of a run
    problem: bytes
    method: bytes
    settings: Settings
    grace: float
    search_path: list[str]


def send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def listen(stream: IO[bytes], at_end: Callable[[], object] = bool) -> queue.SimpleQueue[Any]:
    """The messages from a stream as they come, and None when it ends."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with stream:
                while True:
                    messages.put(pickle.load(stream))
        except (EOFError, OSError, pickle.UnpicklingError):
            messages.put(None)
            at_end()

    threading.Thread(target=read, daemon=True).start()
    return messages


def serve() -> None:
    """Work until the input closes, which it does when the supervisor dies, even within a run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tasks = listen(os.fdopen(os.dup(0), "rb"), lambda: os._exit(0))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints must not get among the answers
    warmed = None
    problem: Any = None
    while (task := tasks.get()) is not None:
        sys.path.extend(folder for folder in task.search_path if folder not in sys.path)
        try:
            if not (warm := task.series == warmed):
                warmed, problem = None, pickle.loads(task.problem)
            method = pickle.loads(task.method)
            row = measure(problem, method, task.settings, warm, lambda timed: send(answers, timed))
            warmed = task.series
        except Exception as error:
            row = _failure(error)
        send(answers, row)


def _failure(error: Exception) -> Row:
    if isinstance(error, Unsupported):
        return {"status": "refused", "message": str(error)}
    name = "" if isinstance(error, Error) else f"{type(error).__name__}: "
    return {"status": "crashed", "message": f"{name}{error}"}
