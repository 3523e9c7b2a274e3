"""tapmodels design."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tapmodels.cli import options
from tapmodels.cli.terminal import exit_as, live_progress, show
from tapmodels.model.errors import InputError
from tapmodels.results.gaps import DESIGN_GAP


def design(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="A problem with a table [choose].")],
    method: Annotated[
        str, Option(help="sensitivity, global, relaxation or inexact-restoration.")
    ] = "sensitivity",
    optimality: Annotated[
        float | None, Option(help="For global: how near to its bound the objective must be. 1e-4.")
    ] = None,
    set: options.Settings = None,
    gap: Annotated[float, Option(help="The relative gap of the equilibria.")] = DESIGN_GAP,
    time_limit: Annotated[
        float | None, Option(help="Seconds after which to stop searching.")
    ] = None,
    threads: options.Threads = None,
    workers: Annotated[int, Option(help="Local processes for the restarts.")] = 1,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler for the restarts.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write values.csv and the usual files here.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the result.")] = None,
    page: options.Page = options.Page(),
    json: options.Json = False,
) -> None:
    """Choose the parameters of a problem file, and check them by solving the equilibrium afresh."""
    from tapmodels.cli import inputs
    from tapmodels.formats.folder import require_writable
    from tapmodels.studies.problem_file import naming_file, read_recipe

    require_writable(out, page.report and page.report.parent, save and save.parent)
    recipe = read_recipe(file)
    if not recipe.choose:
        command = "tolls" if recipe.is_for_tolls else "solve"
        raise InputError(
            f"there is no table [choose]; for this file, use tapmodels {command}", file
        )
    with naming_file(file):
        problem: Any = recipe(**inputs.numbers_by_name(set))
    with live_progress() as progress:
        result = problem.solve(
            method,
            gap=gap,
            time_limit=time_limit,
            threads=threads,
            check=False,
            progress=progress,
            workers=workers,
            cluster=cluster,
            optimality=optimality,
        )
    show(result, json)
    for path, write in ((out, result.write), (save, result.save)):
        if path is not None:
            write(path)
    page.write(result)
    exit_as(result)
