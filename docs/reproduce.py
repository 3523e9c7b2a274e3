"""Rewrites the tables of reproduced.md from the study files: python docs/reproduce.py [TABLE ...].

reproduced.toml says which study each table comes from, and holds the papers' figures.
"""

from __future__ import annotations

import re
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import tapmodels as tm
from tapmodels.studies import study_file
from tapmodels.studies.varying import varied

PAGE = Path(__file__).with_name("reproduced.md")
TABLES = tomllib.loads(PAGE.with_suffix(".toml").read_text(encoding="utf-8"))
STUDIES = PAGE.parent.parent / "examples" / "studies"
TRIALS = 5
NUDGE = 2.0**-50  # four units in the last place
ROUNDING = 1e-14  # a relative error below this differs from machine to machine
FAILED = "\N{EN DASH}"
THROUGH = " to "

Run = dict[str, Any]


class Figure(NamedTuple):
    title: str
    of: Callable[[Run], float]
    form: str = ",.0f"
    needs_success: bool = True


def per_iteration(name: str) -> Callable[[Run], float]:
    return lambda run: run[name] / run["iterations"]


def gap_by_objective(run: Run) -> float:
    """Blanco Bueno's measure. Our relative gap divides by the cost of the shortest routes."""
    return abs(run["total_cost"] * run["gap"] / (1 + run["gap"])) / run["objective"]


FIGURES = {
    "iterations": Figure("Iterations", lambda run: run["iterations"]),
    "minor": Figure("Minor, for each", per_iteration("minor_iterations"), ".1f"),
    "pairs": Figure("Pairs in a master", per_iteration("master_pairs")),
    "paths": Figure("Paths in a master", per_iteration("master_paths")),
    "most_paths": Figure("Most paths of a pair", lambda run: run["most_paths_of_a_pair"]),
    "projections": Figure("Projections", lambda run: run["projections"]),
    "evaluations": Figure("Evaluations", lambda run: run["map_evaluations"]),
    "objective": Figure("Objective", lambda run: run["objective"], ".1f"),
    "exact_objective": Figure("Objective", lambda run: run["objective"], ".6f"),
    "demand_error": Figure("Demand error", lambda run: run["demand_error"], ".0e"),
    "gap": Figure("Certified gap", lambda run: abs(run["gap"]), ".0e", needs_success=False),
    "percent": Figure("Gap, %", lambda run: 100 * run["gap"], ",.1f", needs_success=False),
    "gap_by_objective": Figure("Gap / objective", gap_by_objective, ".1e", needs_success=False),
    "cpu": Figure("CPU seconds", lambda run: run["cpu"], ".2g"),
}


def nudged(problem: Any, trial: int) -> tuple[Any, dict[str, Any]]:
    """The problem and arguments for `solve`, changed in their last digits unless `trial` is 0."""
    factor = 1 + trial * NUDGE
    if isinstance(problem, tm.RouteModel):
        return problem, {"start": problem.certify(factor * problem.to_inequality().start)}
    if isinstance(problem, tm.VariationalInequality):
        scaled = tm.VariationalInequality(
            lambda x: factor * problem.map(x), problem.feasible, problem.start
        )
        return scaled, {}
    return varied(problem, {"demand_scale": factor}), {"threads": 1}


def runs(file: str, trials: int) -> Iterator[Run]:
    """Each run of a study, once for each trial."""
    study = study_file.arguments(STUDIES / file)
    limits = {key: study[key] for key in ("gap", "tolerance", "max_iterations") if key in study}
    grid = study.get("parameters", {})
    for (instance, recipe), *values in product(study["instances"].items(), *grid.values()):
        parameters = dict(zip(grid, values, strict=True))
        declared = recipe(**parameters)
        for trial, (label, method) in product(range(trials), study["methods"].items()):
            problem, arguments = nudged(declared, trial)
            began = time.process_time()
            result = problem.solve(method, check=False, **limits, **arguments)
            cpu = time.process_time() - began
            yield {
                **result.to_dict(),
                **result.details,
                **parameters,
                "instance": instance,
                "method": label,
                "gap": result.gap,
                "cpu": cpu,
                "has_ended": result.converged or result.stop_reason == "small step",
            }


def ours(name: str, own: list[Run]) -> str:
    """A figure over some runs: one number, or the range, and whether any failed."""
    figure = FIGURES[name]
    values = [figure.of(run) for run in own if run["has_ended"] or not figure.needs_success]
    if not values:
        return FAILED
    # The least time is the one that loading and other processes disturbed least.
    ends = [min(values)] if name == "cpu" else [min(values), max(values)]
    is_error = figure.form.endswith("e")
    shown = (f"< {ROUNDING}" if is_error and v < ROUNDING else f"{v:{figure.form}}" for v in ends)
    return THROUGH.join(dict.fromkeys(shown)) + f", or {FAILED}" * (len(values) < len(own))


def table(name: str, trials: int | None = None) -> str:
    """A row for each figure and method. If there is only one case, the figures are the columns."""
    layout = TABLES[name]
    made = list(runs(layout["study"], trials or layout.get("trials", TRIALS)))
    down, across = layout.get("rows", "method"), layout.get("columns", "instance")
    rows, columns = (list(dict.fromkeys(run[key] for run in made)) for key in (down, across))

    def cells(figure: str, row: Any) -> list[str]:
        published = layout.get(figure, {}).get(row, [""] * len(columns))
        found = (
            ours(figure, [run for run in made if (run[down], run[across]) == (row, column)])
            for column in columns
        )
        return [
            f"{own} ({theirs})" if theirs != "" else own
            for own, theirs in zip(found, published, strict=True)
        ]

    figures = layout["figures"]
    if len(columns) == 1:
        head = [down.title(), *(FIGURES[figure].title for figure in figures)]
        body = [[row, *(cells(figure, row)[0] for figure in figures)] for row in rows]
        return markdown(head, body, labels=1)
    titles = [each if across == "instance" else f"{across} {each}" for each in columns]
    body = [
        [FIGURES[figure].title if row == rows[0] else "", row, *cells(figure, row)]
        for figure, row in product(figures, rows)
    ]
    return markdown(["", down.title(), *titles], body, labels=2)


def markdown(head: list[str], body: list[list[str]], labels: int) -> str:
    rule = ["---"] * labels + ["--:"] * (len(head) - labels)
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def place(name: str, page: str) -> re.Match[str]:
    """Where a table is: between its comment and the next empty line."""
    found = re.search(rf"(?m)^<!-- {re.escape(name)} -->\n\n((?:\|.*\n)*)", page)
    if found is None:
        raise SystemExit(f"{PAGE.name} has no line <!-- {name} -->")
    return found


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TABLES):
        raise SystemExit(f"no table {', '.join(sorted(unknown))}; there are {', '.join(TABLES)}")
    for name in names or TABLES:
        began = time.perf_counter()
        text = table(name)
        page = PAGE.read_text(encoding="utf-8")
        first, last = place(name, page).span(1)
        PAGE.write_text(page[:first] + text + page[last:], encoding="utf-8")
        print(f"{name}: {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
