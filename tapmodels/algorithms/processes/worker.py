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

from tapmodels.model.errors import Error, InputError, Unsupported

Row = dict[str, Any]
# Tells the supervisor whether what follows is work under the time limit, or set-up and scoring.
Announce = Callable[[bool], object]


class Task(NamedTuple):
    """Its parts stay pickled until they reach the process that may crash.

    `job` is a function of the subject, of whether the process has just had the same `series`, and
    of an `Announce`. It returns a row.
    """

    key: str
    series: str  # the same for tasks that may share one copy of their subject
    subject: bytes
    job: bytes
    threads: int
    time_limit: float
    grace: float
    search_path: list[str]


def pickled(label: str, value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:  # pickling runs the code of whatever it meets
        raise InputError(f"{label} cannot be sent to another process: {error}") from None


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
    subject: Any = None
    while (task := tasks.get()) is not None:
        sys.path.extend(folder for folder in task.search_path if folder not in sys.path)
        try:
            warm = task.series == warmed
            if not warm:
                subject = pickle.loads(task.subject)
                warmed = None  # until a job on the new subject has succeeded
            row = pickle.loads(task.job)(subject, warm, lambda timed: send(answers, timed))
            warmed = task.series
        except Exception as error:
            row = _failure(error)
        send(answers, row)


def _failure(error: Exception) -> Row:
    if isinstance(error, Unsupported):
        return {"status": "refused", "message": str(error)}
    name = "" if isinstance(error, Error) else f"{type(error).__name__}: "
    return {"status": "crashed", "message": f"{name}{error}"}
