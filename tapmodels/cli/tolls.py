"""tapmodels tolls."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, show
from tapmodels.model.errors import InputError
from tapmodels.results.gaps import DESIGN_GAP

_LISTED = 20  # the highest tolls are printed; --out writes all of them


def tolls(
    network: options.NetworkName,
    demand: options.DemandFile = None,
    tollable: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A table of from_node and to_node, or link_id; perhaps with lower, upper and "
            "group. Without it, the tolls are first-best.",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            help="First-best: marginal, min-revenue, min-max, min-booths or zero-revenue. "
            "Second-best: total-cost, welfare, revenue, or an expression of "
            "flow and toll to minimise."
        ),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Where FILE gives none.")
    ] = None,
    method: Annotated[
        str | None, Option(help="sensitivity, global, relaxation or inexact-restoration.")
    ] = None,
    declaration: options.Declaration = options.Declaration(),
    gap: Annotated[float, Option(help="The relative gap of the equilibria.")] = DESIGN_GAP,
    time_limit: Annotated[
        float | None, Option(help="Seconds after which to stop searching.")
    ] = None,
    threads: options.Threads = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write tolls.csv and the usual files here.")
    ] = None,
    page: options.Page = options.Page(),
    json: options.Json = False,
) -> None:
    """Design tolls, and check them by solving the equilibrium afresh."""
    from tapmodels.cli import inputs
    from tapmodels.formats.folder import require_writable
    from tapmodels.formats.readers import read_tollable
    from tapmodels.problems.design.second_best import SecondBestTolls
    from tapmodels.problems.design.tolls import FirstBestTolls
    from tapmodels.problems.own_methods import call
    from tapmodels.studies.problem_file import is_problem_file, read_recipe

    require_writable(out, page.report and page.report.parent)
    if is_problem_file(network) and read_recipe(network).is_for_tolls:
        if tollable or objective or bounds:
            raise InputError(
                "the file says what is tollable, its bounds and the objective", network
            )
        design = inputs.whole_file(declaration, Path(network), demand)
    elif tollable is not None:
        links = read_tollable(tollable, declaration.decimal)
        problem: Any = inputs.problem(declaration, network, demand)
        design = SecondBestTolls(problem, links, bounds or (0, None), objective=objective)
    elif bounds or method:
        raise InputError("--bounds and --method are for second-best tolls, which need --tollable")
    else:
        problem = inputs.problem(declaration, network, demand)
        design = FirstBestTolls(problem, objective or "marginal")
    with live_progress() as progress:
        offered = {"method": method} if method else {}
        result = call(
            design.solve,
            gap=gap,
            time_limit=time_limit,
            threads=threads,
            check=False,
            progress=progress,
            **offered,
        )
    show(result, json)
    if not json:
        tolled = result.links.loc[result.tolls.to_numpy() != 0].nlargest(_LISTED, "toll")
        print(
            tolled[["from_node", "to_node", "toll", "flow_before", "flow"]].to_string(index=False)
        )
    if out is not None:
        result.write(out)
    page.write(result)
    exit_as(result)
