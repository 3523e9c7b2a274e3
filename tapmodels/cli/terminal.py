"""What the commands show while they work, all on standard error, and their exit statuses."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer
from numba.core import event

from tapmodels.algorithms.run import Progress
from tapmodels.formats.folder import as_json
from tapmodels.results.outcome import StopReason
from tapmodels.results.report import Report

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(result: Any, as_data: bool) -> None:
    print(as_json(result.to_dict()) if as_data else result.summary())


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@contextmanager
def output_to_errors() -> Iterator[None]:
    """Send what solvers print, from Python or from C, to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def exit_as(result: Report) -> None:
    """End with the status that the result deserves."""
    if result.stop_reason is StopReason.INTERRUPTED:
        raise typer.Exit(INTERRUPTED)
    if not result.converged:
        say(f"not converged: {result.shortfall}")
        raise typer.Exit(NOT_CONVERGED)


@contextmanager
def live_progress() -> Iterator[Progress | None]:
    """A line that follows the run, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("starting") as status:

        def update(row: dict[str, Any]) -> None:
            figure = f"gap {row['gap']:.2e}" if "gap" in row else f"best {row['objective']:,.8g}"
            figure += f"   bound {row['bound']:,.8g}" if "bound" in row else ""
            status.update(
                f"iteration {row['iteration']:,}   {figure}   {row['seconds']:.1f} s"
                "   [dim]Ctrl-C stops and keeps the best so far"
            )

        yield update


class _FirstCompile(event.Listener):
    said = False

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if not self.said and function.__module__.startswith("tapmodels."):
            self.said = True
            say("Compiling the kernels. This takes some seconds, the first time only.")

    def on_end(self, compiling: Any) -> None:
        pass


def compile_note() -> Any:
    """A context that explains the wait if a kernel is not in the cache."""
    return event.install_listener("numba:compile", _FirstCompile())
