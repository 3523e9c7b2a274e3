"""tapmodels fit and tapmodels appraise: reading results beside counts, and beside each other."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import tapmodels as tm
from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, show


def fit(
    network: Annotated[
        str, Argument(metavar="NETWORK", help="As for solve; or a result from --save, as .tap.")
    ],
    files: Annotated[list[Path], Argument(metavar="[DEMAND] COUNTS")],
    count_column: Annotated[
        str | None, Option(help="The column of COUNTS, if it is not named count.")
    ] = None,
    count_sheet: Annotated[str | None, Option(help="The sheet of COUNTS.")] = None,
    two_way: Annotated[
        bool, Option("--two-way", help="Each count is of both directions together.")
    ] = False,
    modelled: Annotated[
        str | None, Option(help="What was counted, if not all vehicles: vehicles_lorry.")
    ] = None,
    declaration: options.Declaration = options.Declaration(),
    solving: options.Solving = options.Solving(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write fit.csv and summary.json here.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Write a scatter plot.")] = None,
    json: options.Json = False,
) -> None:
    """Set the flows beside counts on some links: RMSE, GEH, R squared and the worst links."""
    from tapmodels.cli import inputs
    from tapmodels.formats.folder import require_writable
    from tapmodels.formats.readers import read_counts
    from tapmodels.results.display.page import write_picture

    demand, path = options.demand_and_file(files, "the counts")
    require_writable(out, plot and plot.parent)
    counts = read_counts(path, count_column, count_sheet, declaration.decimal)
    unchanged = options.Declaration(decimal=declaration.decimal)
    result: tm.Result | tm.DesignResult
    if not network.lower().endswith(".tap"):
        problem = inputs.problem(declaration, network, demand)
        with live_progress() as progress:
            result = inputs.solve(solving, problem, progress)
    elif demand or (declaration, solving) != (unchanged, options.Solving()):
        raise tm.InputError("a saved result is not solved again, so it takes no trips or flags")
    else:
        result = tm.read_result(network)
    equilibrium = result.equilibrium if isinstance(result, tm.DesignResult) else result
    found = equilibrium.fit(counts, modelled=modelled, two_way=two_way)
    show(found, json)
    if out is not None:
        found.write(out)
    if plot is not None:
        write_picture(found.plot, (5.5, 5.5), plot)
    exit_as(result)


def appraise(
    after: Annotated[Path, Argument(metavar="AFTER", help="A result from --save.")],
    before: Annotated[
        Path | None, Argument(metavar="BEFORE", help="The earlier one. A design has its own.")
    ] = None,
    by: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Add up by this column of the links too.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the tables here.")] = None,
    geojson: options.LayerFile = None,
    page: options.Page = options.Page(),
    json: options.Json = False,
) -> None:
    """Say who gains and who loses between two saved results."""
    from tapmodels.formats.folder import require_writable

    require_writable(out, *(file and file.parent for file in (geojson, page.report)))
    later = tm.read_result(after)
    earlier: Any = getattr(later, "before", None) if before is None else tm.read_result(before)
    if earlier is None:
        raise tm.InputError("give the earlier result too: tapmodels appraise AFTER BEFORE")
    appraisal = later.appraise(earlier)
    groups = [appraisal.by(column) for column in by or ()]
    show(appraisal, json)
    if not json:
        for table in groups:
            print("", table.to_string(float_format="{:+,.1f}".format), sep="\n")
    if out is not None:
        appraisal.write(out, by=by or ())
    if geojson is not None:
        appraisal.write_geojson(geojson)
    page.write(appraisal, by=by or ())
    for result in (later, earlier):
        exit_as(result)
