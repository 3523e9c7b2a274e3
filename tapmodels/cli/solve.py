"""tapmodels solve."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, show
from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import require_writable


def solve(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    declaration: options.Declaration = options.Declaration(),
    solving: options.Solving = options.Solving(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write links.csv, od.csv and summary.json here.")
    ] = None,
    listing: Annotated[
        Path | None, Option(metavar="FILE", help="Write a report in the style of GAMS.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve a network and certify the answer.

    Exit status: 0 converged, 2 bad input, 3 not converged, 130 interrupted. Files are written in
    the last two cases too.
    """
    for folder in (out, listing and listing.parent):
        if folder is not None:
            require_writable(folder)
    problem = declaration.problem(network, demand)
    with live_progress() as progress:
        result = solving.solve(problem, progress)
    show(result, json)
    if out is not None:
        result.write(out)
    if listing is not None:
        write_text(listing, result.listing())
    exit_as(result)
