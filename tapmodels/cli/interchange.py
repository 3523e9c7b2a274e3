"""tapmodels export, compare and solvers: working with other programs."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, print_table, say, show

Files = Annotated[list[Path], Argument(metavar="[DEMAND] FILE")]


def export(
    network: options.NetworkName,
    files: Files,
    formulation: Annotated[str | None, Option(help="program or complementarity.")] = None,
    declaration: options.Declaration = options.Declaration(),
) -> None:
    """Write the whole model to FILE, as .gms, .nl, .lp or .mps by its ending."""
    from tapmodels.cli import inputs

    demand, path = options.demand_and_file(files, "the file to write")
    inputs.problem(declaration, network, demand).export(path, formulation)
    say(f"wrote {path}")


def compare(
    network: options.NetworkName,
    files: Files,
    variable: Annotated[
        str | None, Option(help="The listing's variable, or the table's column, with the flows.")
    ] = None,
    declaration: options.Declaration = options.Declaration(),
    solving: options.Solving = options.Solving(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write comparison.csv and summary.json here.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve, and set the answer beside the flows in FILE: TNTP, CSV or a GAMS listing."""
    from tapmodels.cli import inputs
    from tapmodels.formats.folder import require_writable, write_folder
    from tapmodels.formats.readers import read_listed_flows
    from tapmodels.model.network import roads_of
    from tapmodels.problems import judging
    from tapmodels.problems.answers import flows_in_link_order

    demand, path = options.demand_and_file(files, "the flows")
    require_writable(out)
    problem = inputs.problem(declaration, network, demand)
    theirs = read_listed_flows(path, variable, roads_of(problem.network), declaration.decimal)
    flows_in_link_order(roads_of(problem.network), theirs)  # fail before the solve
    with live_progress() as progress:
        result = inputs.solve(solving, problem, progress)
    comparison = judging.compare(result, theirs, gap=solving.gap)
    show(comparison, json)
    if out is not None:
        write_folder(out, {"comparison": comparison.links}, comparison.to_dict())
    exit_as(result)


def solvers() -> None:
    """Show which solvers work here, each found by a tiny solve, and how to get the others."""
    from solvers_glue import adapter
    from solvers_glue.cvxpy_solver import installed
    from solvers_glue.probe import probe

    rows = [("SOLVER", "METHODS", "STATUS")]
    for name in ("ipopt-cyipopt", "ipopt-casadi"):
        rows.append((name, "nlp/ mcp/ dsd/", probe(adapter(name, "pyomo")) or "works"))
    for name in dict.fromkeys(["clarabel", "highs", *installed()]):
        if name not in ("ipopt", "scipy"):  # CVXPY has these for other kinds of model
            methods = "qp/ dsd/" if name in ("highs", "osqp") else "conic/ qp/ dsd/"
            rows.append((name, methods, probe(adapter(name, "cvxpy")) or "works"))
    print_table(rows)
    say("\n`ipopt` is the first binding that works. Any solver that Pyomo has can be named too.")
