"""tapmodels solve and tapmodels check."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from tapmodels.cli import options
from tapmodels.cli.terminal import BAD_INPUT, exit_as, live_progress, show
from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import require_writable
from tapmodels.formats.gis.writing import require_drawable
from tapmodels.formats.tabular.matrices import write_matrix
from tapmodels.formats.tntp_writer import write_flows
from tapmodels.model.errors import InputError
from tapmodels.problems import health


def solve(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    solving: options.Solving = options.Solving(),
    declaration: options.Declaration = options.Declaration(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write links.csv, od.csv and summary.json here.")
    ] = None,
    report: options.ReportFile = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result, for --start.")
    ] = None,
    skim: Annotated[
        Path | None, Option(metavar="FILE", help="Least costs, as .csv or .omx.")
    ] = None,
    flows: Annotated[Path | None, Option(metavar="FILE", help="Write a TNTP flow file.")] = None,
    geojson: Annotated[
        Path | None, Option(metavar="FILE", help="A map layer: .geojson, .gpkg or .shp.")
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
    require_writable(
        out, *(file and file.parent for file in (report, save, skim, flows, geojson, listing))
    )
    if skim is not None and skim.suffix.lower() not in (".csv", ".omx"):
        raise InputError("the name of a skim must end in .csv or .omx", skim)
    problem = declaration.problem(network, demand)
    if geojson is not None:
        require_drawable(problem.network, geojson)
    with live_progress() as progress:
        result = solving.solve(problem, progress)
    show(result, json)
    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (out, result.write),
        (save, result.save),
        (listing, lambda path: write_text(path, result.listing())),
        (report, result.report),
        (skim, lambda path: write_matrix({"cost": result.skim()}, path)),
        (flows, partial(write_flows, result)),
        (geojson, result.write_geojson),
    ]
    for path, write in writers:
        if path is not None:
            write(path)
    exit_as(result)


def check(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    cost: options.Cost = None,
    reading: options.Reading = options.Reading(),
) -> None:
    """Report on a network's health without solving it. Exit status 2 if it could not be solved."""
    with warnings.catch_warnings(record=True) as caught:
        roads, trips = reading.inputs(network, demand)
    findings = health.check(roads, trips, cost)
    print(roads, trips or "<no demand>")
    for level, finding in findings.itertuples(index=False):
        print(f"{level}: {finding}")
    for warning in caught:
        if not any(note in str(warning.message) for note in findings["finding"]):
            print(f"warning: {warning.message}")
    if (findings["level"] == "error").any():
        raise Exit(BAD_INPUT)
    print("Nothing stands in the way of a solve.")
