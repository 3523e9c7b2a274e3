"""tapmodels solve and tapmodels check."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from tapmodels.cli import options
from tapmodels.cli.terminal import BAD_INPUT, exit_as, live_progress, show
from tapmodels.model.errors import InputError, warn

if TYPE_CHECKING:
    from tapmodels.problems.result import Result


def solve(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    solving: options.Solving = options.Solving(),
    declaration: options.Declaration = options.Declaration(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write links.csv, od.csv and summary.json here.")
    ] = None,
    page: options.Page = options.Page(),
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result, for --start.")
    ] = None,
    skim: Annotated[
        Path | None, Option(metavar="FILE", help="Least costs, as .csv or .omx.")
    ] = None,
    flows: Annotated[Path | None, Option(metavar="FILE", help="Write a TNTP flow file.")] = None,
    geojson: options.LayerFile = None,
    listing: Annotated[
        Path | None, Option(metavar="FILE", help="Write a report in the style of GAMS.")
    ] = None,
    paths: Annotated[Path | None, Option(metavar="FILE", help="The used paths, as CSV.")] = None,
    proportional: Annotated[
        bool, Option("--proportional", help="Give the path flows of greatest entropy.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Solve a network and certify the answer.

    Exit status: 0 converged, 2 bad input, 3 not converged, 130 interrupted. Files are written in
    the last two cases too.
    """
    from tapmodels.cli import inputs
    from tapmodels.formats.atomic import write_text
    from tapmodels.formats.folder import require_writable
    from tapmodels.formats.gis.writing import require_drawable
    from tapmodels.formats.tabular.matrices import write_matrix
    from tapmodels.formats.tntp_writer import write_flows
    from tapmodels.model.network import roads_of

    files = (page.report, save, skim, flows, geojson, listing, paths)
    require_writable(out, *(file and file.parent for file in files))
    if skim is not None and skim.suffix.lower() not in (".csv", ".omx"):
        raise InputError("the name of a skim must end in .csv or .omx", skim)
    inputs.method_of(solving)  # a mistake here should not have to wait for the files to be read
    problem = inputs.problem(declaration, network, demand)
    if geojson is not None:
        require_drawable(roads_of(problem.network), geojson)
    with live_progress() as progress:
        result = inputs.solve(solving, problem, progress)
    if proportional and result.converged:
        result = _proportional(result, solving.threads)
    show(result, json)
    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (out, result.write),
        (save, result.save),
        (listing, lambda path: write_text(path, result.listing())),
        (skim, lambda path: write_matrix({"cost": result.skim()}, path)),
        (flows, partial(write_flows, result)),
        (geojson, result.write_geojson),
        (paths, partial(_write_paths, result)),
    ]
    for path, write in writers:
        if path is not None:
            write(path)
    page.write(result)
    exit_as(result)


def _proportional(result: Result, threads: int | None) -> Result:
    """A long solve is not lost because its routes are too many."""
    try:
        return result.proportional(threads=threads)
    except InputError as error:
        warn(f"{error}. The path flows are the solver's own, and not proportional")
        return result


def _write_paths(result: Result, path: Path) -> None:
    from tapmodels.formats.atomic import replacing
    from tapmodels.formats.folder import write_csv

    table = result.paths
    joined = {name: [";".join(map(str, row)) for row in table[name]] for name in ("nodes", "links")}
    with replacing(path) as (draft,):
        write_csv(table.assign(**joined), draft)


def check(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    cost: options.Cost = None,
    reading: options.Reading = options.Reading(),
) -> None:
    """Report on a network's health without solving it. Exit status 2 if it could not be solved."""
    from tapmodels.cli import inputs
    from tapmodels.problems import health

    with warnings.catch_warnings(record=True) as caught:
        roads, trips = inputs.network_and_demand(reading, network, demand)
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
