"""How kernels are compiled and run on threads."""

from __future__ import annotations

import _thread
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from tapmodels.model.formulas.build import build_name

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _FirstCompile(event.Listener):
    """Explains the wait, once, if a kernel is not in the cache."""

    has_spoken = False

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        is_ours = (function.__module__ or "").startswith("tapmodels.")
        if is_ours and not self.has_spoken and sys.stderr is not None:
            self.has_spoken = True
            note = "Compiling the kernels. This takes some seconds, the first time only."
            print(note, file=sys.stderr, flush=True)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _FirstCompile())


def kernel(function: _Function, **extra: bool) -> _Function:
    """Compile on first call, without the GIL, and keep the machine code on disk."""
    options = _OPTIONS | extra
    # Numba names a cache file after the function, and trusts it while that function's own file
    # is unchanged. But a kernel holds code from other files, so the name must tell builds apart.
    function.__qualname__ += f"_{build_name()}"
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable, so compile in every process
        return numba.njit(function, **options)
    if numba.extending.is_jitted(compiled):
        _remove_other_builds(compiled.stats.cache_path)
    return compiled


@cache
def _remove_other_builds(folder: str) -> None:
    """Free the room that earlier builds take: pip leaves their code behind."""
    for path in Path(folder).glob("*.nb[ic]"):
        if build_name() not in path.name:
            with suppress(OSError):
                path.unlink()


def lean(function: _Function) -> _Function:
    """A kernel that neither makes nor returns arrays, and so need not count references to them.

    Counting is atomic, and in an inner loop it can cost more than the work.
    """
    return kernel(function, _nrt=False)


def inner(function: _Function, **extra: bool) -> _Function:
    """A part of other kernels. It has no entry from Python, which takes long to compile."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **extra)


def inlined(function: _Function) -> _Function:
    """A part of other kernels that is also lean."""
    return inner(function, _nrt=False, forceinline=True)


@inner
def grown(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    """A longer array, with room to spare, that starts with the `used` items of `array`."""
    longer = np.empty(max(needed, 2 * len(array)), array.dtype)
    for i in range(used):
        longer[i] = array[i]
    return longer


def in_parallel(
    function: Callable[[_Item], _Value], items: Sequence[_Item], threads: int
) -> list[_Value]:
    """`function` of each item, in order. No thread is kept, so forking stays safe.

    `threading.Thread` would wait for each helper to begin, and that can take longer than the work.
    So helpers join in when they can, and only those that have taken an item are waited for.
    """
    if threads < 2 or len(items) < 2:
        return [function(item) for item in items]
    values: list[Any] = [None] * len(items)
    failures: list[BaseException] = []
    waiting = iter(range(len(items)))

    def work(busy: _thread.LockType) -> None:
        with busy:
            try:
                for i in waiting:
                    if not failures:
                        values[i] = function(items[i])
            except BaseException as failure:
                failures.append(failure)

    own = _thread.allocate_lock()
    helpers = [_thread.allocate_lock() for _ in range(min(threads, len(items)) - 1)]
    for busy in helpers:
        _thread.start_new_thread(work, (busy,))
    work(own)
    for busy in helpers:
        with busy:  # wait until this helper has finished its items
            pass
    if failures:
        raise failures[0]
    return values


def spans(start: int, stop: int, count: int) -> list[tuple[int, int]]:
    """Cut a range into at most `count` nearly equal parts, none of them empty."""
    if count < 2:
        return [(start, stop)] if start < stop else []
    count = max(1, min(count, stop - start))
    cuts = [start + (stop - start) * i // count for i in range(count + 1)]
    return [(cuts[i], cuts[i + 1]) for i in range(count) if cuts[i] < cuts[i + 1]]
