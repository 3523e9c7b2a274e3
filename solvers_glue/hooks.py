"""Letting HiGHS and Clarabel be stopped while CVXPY runs them, with their last point kept.

Both can ask a callback whether to stop, but CVXPY makes the solver's object and runs it in one
call. So for that call, the library's class is replaced by one that installs the callback.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from solvers_glue.interface import never

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=never)
_lock = threading.Lock()
_users: Counter[str] = Counter()  # threads that are inside `stoppable`, for each solver


def _highs(original: Any) -> Any:
    from highspy import HighsModelStatus

    class Stoppable(original):
        def run(self) -> Any:
            should_stop = _should_stop.get()  # the callbacks may come from other threads
            for event in (self.cbSimplexInterrupt, self.cbIpmInterrupt, self.cbMipInterrupt):
                event.subscribe(lambda asked: asked.interrupt(should_stop()))
            return super().run()

        def getModelStatus(self) -> Any:
            status = super().getModelStatus()  # CVXPY reads a point only after a status it knows
            return HighsModelStatus.kTimeLimit if status == HighsModelStatus.kInterrupt else status

    return Stoppable


def _clarabel(original: Any) -> Any:
    class Stoppable:
        def __init__(self, *problem: Any) -> None:
            self._solver = original(*problem)

        def solve(self) -> Any:
            should_stop = _should_stop.get()
            self._solver.set_termination_callback(lambda _: should_stop())
            found = self._solver.solve()
            if str(found.status) != "CallbackTerminated":
                return found
            # The result is read-only, so copy it, with a status for which CVXPY keeps the point.
            fields = {name: getattr(found, name) for name in dir(found) if not name.startswith("_")}
            fields["status"] = "MaxTime"
            return SimpleNamespace(**fields)

    return Stoppable


_HOOKS = {
    "HIGHS": ("highspy", "Highs", _highs),
    "CLARABEL": ("clarabel", "DefaultSolver", _clarabel),
}


@contextmanager
def stoppable(solver: str, should_stop: Callable[[], bool]) -> Iterator[None]:
    """Within this, the solver asks `should_stop` as it goes, if it is one that can."""
    if solver not in _HOOKS:
        yield
        return
    package, name, wrap = _HOOKS[solver]
    module = import_module(package)
    with _lock:
        if not _users[solver]:
            hooked = wrap(getattr(module, name))
            hooked.original = getattr(module, name)
            setattr(module, name, hooked)
        _users[solver] += 1
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)
        with _lock:
            _users[solver] -= 1
            if not _users[solver]:
                setattr(module, name, getattr(module, name).original)
