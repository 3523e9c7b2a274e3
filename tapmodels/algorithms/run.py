"""The one way to stop and report: limits, Ctrl-C, the history, and the best point so far."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tapmodels.algorithms.checks import number, whole
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import feasibility_tolerance
from tapmodels.results.outcome import Log, StopReason

GRACE = 1.0  # seconds that a stopped run may take to bring its best answer into shape

_CERTIFICATE_ROUNDING = 4e-15  # how much the certificate's gap may differ from a method's own

Progress = Callable[[dict[str, Any]], object]


class Run:
    """One call of `solve`. A method reports each iteration here, and is told when to stop."""

    def __init__(
        self,
        gap: float,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        patience: int = 50,
        tolerance: float | None = None,
    ) -> None:
        """`patience` is how many iterations may pass without a better gap."""
        self.gap = number("gap", gap)
        self.tolerance = (
            feasibility_tolerance(gap) if tolerance is None else number("tolerance", tolerance)
        )
        self.time_limit = math.inf if time_limit is None else number("time_limit", time_limit)
        self.max_iterations = (
            None if max_iterations is None else whole("max_iterations", max_iterations, 0)
        )
        self.threads = _cores() if threads is None else whole("threads", threads, 1)
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function that takes a row of the history")
        self.stop_reason: StopReason | None = None
        self.history: list[dict[str, Any]] = []
        self.details: dict[str, Any] = {}
        self.best: Any = None
        self.since_best = 0
        self.best_gap = math.inf
        self.patience = patience
        self.progress = progress
        self._parent: Run | None = None
        self._grace = 0.0
        self._began = time.perf_counter()
        self._interrupted_at = math.inf

    def inner(
        self, gap: float, max_iterations: int | None, patience: int = 50, grace: float = 0.0
    ) -> Run:
        """A run that stops `grace` seconds after this one is interrupted or runs out of time."""
        run = Run(gap, None, max_iterations, self.threads, patience=patience)
        run._parent = self
        run._grace = grace
        return run

    @property
    def seconds_left(self) -> float:
        """Below zero once the run should have stopped."""
        own = min(self.time_limit, self._interrupted_at) - self.seconds
        return own if self._parent is None else min(own, self._parent.seconds_left + self._grace)

    @property
    def is_interrupted(self) -> bool:
        own = self._interrupted_at < math.inf
        return own or (self._parent is not None and self._parent.is_interrupted)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def aim(self) -> float:
        """A little under the gap asked for, since the certificate rounds differently."""
        return self.gap - min(0.5 * self.gap, _CERTIFICATE_ROUNDING)

    def hold(self, point: Any) -> None:
        """Keep a point of unknown quality, so that there is something to return."""
        self.best = point

    def record(self, gap: float, point: Callable[[], Any], **columns: Any) -> bool:
        """Note an iteration, and keep `point()` if it is the best. Returns whether to stop."""
        self.since_best += 1
        if abs(gap) < self.best_gap or self.best is None:
            self.best = point()
            self.since_best = 0
            self.best_gap = math.inf if math.isnan(gap) else abs(gap)
        if abs(gap) <= self.aim:
            self.stop(StopReason.GAP_REACHED)
        self.note(gap=gap, **columns)
        if self.since_best >= self.patience:
            self.stop(StopReason.STALLED)
        return self.should_stop()

    def note(self, **columns: Any) -> None:
        """Add a row to the history."""
        row = {"iteration": len(self.history), **columns, "seconds": self.seconds}
        self.history.append(row)
        if self.progress is not None:
            self.progress(dict(row))
        if self.max_iterations is not None and row["iteration"] >= self.max_iterations:
            self.stop(StopReason.ITERATION_LIMIT)

    def stop(self, reason: StopReason) -> None:
        """Give the reason for stopping, unless there already is one."""
        self.stop_reason = self.stop_reason or reason

    def interrupt(self) -> None:
        """Stop for Ctrl-C, and stop any run that this one is part of."""
        self.stop_reason = StopReason.INTERRUPTED
        self._interrupted_at = self.seconds
        if self._parent is not None:
            self._parent.interrupt()

    def should_stop(self) -> bool:
        """Cheap enough to ask in an inner loop."""
        if self.seconds_left <= 0:
            self.stop(StopReason.INTERRUPTED if self.is_interrupted else StopReason.TIME_LIMIT)
        return self.stop_reason is not None

    def resume(self) -> None:
        """Go on with a changed problem, whose gaps cannot be compared with those so far."""
        if self.stop_reason in (StopReason.GAP_REACHED, StopReason.STALLED):
            self.stop_reason = None
        self.best_gap = math.inf
        self.since_best = 0

    def log(self, method: str) -> Log:
        reason = self.stop_reason or StopReason.STALLED
        return Log(method, reason, self.seconds, list(self.history), dict(self.details))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep some work off the clock."""
        began = time.perf_counter()
        yield
        self._began += time.perf_counter() - began

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Make Ctrl-C a request to stop, unless it is the second or there is nothing to keep."""
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            again = self.is_interrupted
            self.interrupt()
            if again or self.best is None:
                raise KeyboardInterrupt

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
