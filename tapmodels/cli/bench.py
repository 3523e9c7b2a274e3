"""tapmodels bench."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from tapmodels.cli.terminal import INTERRUPTED, print_table, say

if TYPE_CHECKING:
    from tapmodels.algorithms.processes.worker import Row

_LONGEST_MESSAGE = 160  # characters shown of a failure; runs.csv has all of it


def bench(
    file: Annotated[
        Path, Argument(metavar="STUDY.toml", help="Instances, methods and parameters.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="For the runs, tables and plots.")],
    workers: Annotated[
        int, Option(help="Local processes; several disturb each other's times.")
    ] = 1,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
) -> None:
    """Compare methods or scenarios. Run it again to resume a study that was stopped."""
    from tapmodels.studies.outputs import comparison
    from tapmodels.studies.study import Study

    study = Study.read(file)
    say(repr(study))
    try:
        runs = study.run(out, workers=workers, cluster=cluster, progress=_report)
    except KeyboardInterrupt:
        say(f"Stopped. The finished runs are in {out}; the same command resumes.")
        raise Exit(INTERRUPTED) from None
    table = comparison(runs, study.tables[0])
    print_table([[study.tables[0], *table.columns], *map(list, table.itertuples())])
    say(f"Tables and plots are in {out}.")


def _report(row: Row) -> None:
    seconds = f" in {row['seconds']:.3g} s" if "seconds" in row else ""
    cause = f" ({row['message'][:_LONGEST_MESSAGE]})" if row.get("message") else ""
    say(f"{row['case']} by {row['method']}: {row['status']}{seconds}{cause}")
