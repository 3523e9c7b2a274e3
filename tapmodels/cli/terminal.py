"""What the commands show while they work, all on standard error, and their exit statuses."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from tapmodels.algorithms.run import Progress
    from tapmodels.results.report import Report

# Exit statuses.
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130  # what a shell gives for Ctrl-C


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(result: Any, as_data: bool) -> None:
    from tapmodels.formats.folder import as_json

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
    from tapmodels.results.outcome import StopReason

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
