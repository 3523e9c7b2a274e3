"""Running tasks in processes that can be killed: on this machine, or under Dask's workers."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from tapmodels.algorithms.processes.machine import machine
from tapmodels.algorithms.processes.worker import Row, Task, listen, send
from tapmodels.formats.extras import optional
from tapmodels.model.errors import Error, InputError

Finished = Generator[tuple[Task, Row], None, None]

_SET_UP = 600.0  # seconds allowed for loading, compiling or scoring, beyond the time limit
_START = (
    "import sys; sys.path[:] = {!r}; "
    "from tapmodels.algorithms.processes.worker import serve; serve()"
)
_POLL = 0.1  # seconds between asking whether to stop
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class _Process:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START.format(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREADS, str(threads)),
            start_new_session=True,  # so that Ctrl-C is not mistaken for a method's failure
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._input = self._process.stdin
        self._messages = listen(self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task) -> Row:
        with suppress(OSError, ValueError):
            send(self._input, task)
        # A bool says whether the work that follows is timed. None means that the process ended.
        message: Row | bool | None = False
        while isinstance(message, bool):
            allowed = task.time_limit + (task.grace if message else _SET_UP)
            try:
                message = self._messages.get(timeout=min(allowed, threading.TIMEOUT_MAX / 2))
            except queue.Empty:
                self.kill()
                return {"status": "hung", "message": f"killed after {allowed:g} s"}
        if message is not None:
            return message
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        return {"status": "crashed", "message": f"the process ended with status {self.kill()}"}

    def kill(self) -> int:
        """End the process, and any solver that it has started."""
        if self.alive and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        with suppress(OSError):
            self._input.close()
        return self._process.wait()


class _Crew:
    """A process for each thread that asks, kept between tasks."""

    def __init__(self) -> None:
        self._processes: dict[int, _Process] = {}
        self._lock = threading.Lock()
        self._dismissed = False

    def run(self, task: Task) -> Row:
        with self._lock:
            if self._dismissed:
                return {}
            thread = threading.get_ident()
            process = self._processes.get(thread)
            if process is None or not process.alive or process.threads != task.threads:
                if process is not None:
                    process.kill()
                process = self._processes[thread] = _Process(task.threads)
        return process.run(task) | machine()

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            for process in self._processes.values():
                process.kill()


def finished(
    tasks: Sequence[Task], workers: int, cluster: str | None, should_stop: Callable[[], bool] = bool
) -> Finished:
    """Each task with its row, as it ends. Closing this kills those that are still running."""
    if cluster and tasks:
        return _on_cluster(tasks, cluster, should_stop)
    return _locally(tasks, workers, should_stop)


def _as_done(futures: Iterable[Any], should_stop: Callable[[], bool]) -> Iterator[Any]:
    """The standard library's futures, or Dask's."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    left = 0
    for future in futures:
        future.add_done_callback(done.put)
        left += 1
    while left and not should_stop():
        with suppress(queue.Empty):
            future = done.get(timeout=_POLL)
            left -= 1
            yield future


def _locally(tasks: Sequence[Task], workers: int, should_stop: Callable[[], bool]) -> Finished:
    crew = _Crew()
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(crew.run, task): task for task in tasks}
        for future in _as_done(futures, should_stop):
            yield futures[future], future.result()
    finally:
        crew.dismiss()
        pool.shutdown(cancel_futures=True)


_CLUSTER_CREW = _Crew()  # its processes end with the Dask worker that started them


def _on_worker(task: Task) -> Row:
    return _CLUSTER_CREW.run(task)


def _on_cluster(tasks: Sequence[Task], address: str, should_stop: Callable[[], bool]) -> Finished:
    """Dask gives the tasks of a lost worker to the others."""
    dask = optional("distributed", "clusters")
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = {
            client.submit(_on_worker, task, pure=False, priority=-order): task
            for order, task in enumerate(tasks)
        }
        for future in _as_done(list(futures), should_stop):
            try:
                row = future.result()
            except dask.KilledWorker:
                row = {"status": "crashed", "message": "every worker that took this run died"}
            except Exception as error:  # of the cluster, since those of a run are rows
                raise Error(f"the cluster failed; finished runs are kept: {error!r}") from error
            yield futures.pop(future), row
