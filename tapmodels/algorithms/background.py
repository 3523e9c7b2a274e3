"""Running work that cannot be interrupted in a thread, so that a run can still stop in time."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from tapmodels.algorithms.run import GRACE, Run

_Value = TypeVar("_Value")

_POLL = 0.05  # seconds between checks of the run's limits
_WAIT_AT_EXIT = 20.0  # a thread that is inside a solver when Python ends can crash the process


def unless_stopped(work: Callable[[], _Value], run: Run, grace: float = GRACE) -> _Value | None:
    """What `work` gives, or None if it is still busy `grace` seconds after the run has to stop.

    It is then left to end by itself, so it must look at the run now and then, and must change
    nothing that others use.
    """
    outcome: Future[_Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and run.seconds_left > -grace:
            thread.join(_POLL)
    finally:
        if thread.is_alive():
            atexit.register(thread.join, _WAIT_AT_EXIT)
    return outcome.result() if outcome.done() else None
