"""tapmodels solve."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, show
from tapmodels.formats.folder import require_writable
from tapmodels.problems.methods import resolve
from tapmodels.results.certificate import DEFAULT_GAP


def solve(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    gap: options.Gap = DEFAULT_GAP,
    method: options.MethodName = "dsd",
    cost: options.Cost = None,
    tolls: options.Tolls = None,
    system_optimum: options.Optimum = False,
    drop_unreachable: options.DropUnreachable = False,
    time_limit: options.TimeLimit = None,
    max_iterations: options.MaxIterations = None,
    threads: options.Threads = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write links.csv, od.csv and summary.json here.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve a network and certify the answer.

    Exit status: 0 converged, 2 bad input, 3 not converged, 130 interrupted. Files are written in
    the last two cases too.
    """
    chosen = resolve(method)
    if out is not None:
        require_writable(out)
    problem = options.declared(network, demand, cost, tolls, system_optimum, drop_unreachable)
    with live_progress() as progress:
        result = problem.solve(
            chosen,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            threads=threads,
            check=False,
            progress=progress,
        )
    show(result, json)
    if out is not None:
        result.write(out)
    exit_as(result)
