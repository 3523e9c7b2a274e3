"""Designs beside their best known values. Name some groups, or none for all: that takes an hour."""

from __future__ import annotations

import sys
from collections.abc import Callable
from itertools import product
from typing import Any

import design_cases as cases
import numpy as np

GRID = 30


def show(name: str, design: Any, known: float | None = None, **settings: Any) -> Any:
    result = design.solve(check=False, **settings)
    figures = {"objective": result.objective, "known": known, "bound": result.bound}
    shown = ", ".join(f"{key} {value:.9g}" for key, value in figures.items() if value is not None)
    print(f"{name}: {result.seconds:.1f} s, {shown}, {result.stop_reason}", flush=True)
    return result


def capacities() -> None:
    show("Harker-Friesz I", cases.harker_friesz("I"), 199.6253)
    show("Harker-Friesz II", cases.harker_friesz("II"), 522.6439)
    show("Sioux Falls expansion", cases.expansion(), 80.7404)
    print(show("Anaheim calibration", cases.calibration(), 0).values)


def anaheim() -> None:
    """The floor is half as much again as the best scheme without one raises."""
    problem = cases.charged("anaheim")
    free = show("Anaheim, no floor", cases.charging(problem, 0))
    floor = 1.5 * free.revenue
    best = show("Anaheim, binding floor", cases.charging(problem, floor))
    last, greatest = best.equilibrium, -np.inf
    # The grid is laid closely round the answer, where it has the best chance.
    for point in product(*(np.linspace(0, 2 * v or 0.1, GRID) for v in best.values.values())):
        last = problem.at(**dict(zip(best.values, point, strict=True))).solve(start=last, gap=1e-8)
        if last.revenue >= floor:
            greatest = max(greatest, last.welfare)
    print(f"{best.values}: gain {best.gain:.1f}, and {best.welfare - greatest:.1f} over the grid")


def chicago() -> None:
    print(show("Chicago Sketch", cases.charging(cases.charged("chicago-sketch"), 3e6)).values)


def ten_projects() -> None:
    for row in cases.table("siouxfalls_projects", "ten_projects").itertuples():
        design = cases.projects(row.instance, row.budget_percent)
        name = f"{row.instance}, {row.budget_percent}%"
        show(name, design, row.optimum, method="global", optimality=1e-5)


def twenty_projects() -> None:
    for row in cases.table("siouxfalls_projects", "twenty_projects").itertuples():
        design = cases.projects(row.instance, row.budget_percent)
        show(f"{row.instance}, local", design, row.best_known)
        show(f"{row.instance}, global", design, row.best_known, method="global", time_limit=600)


def continuous_proofs() -> None:
    show("Two tolls", cases.two_tolls([(6, 8), (10, 15)]), method="global", time_limit=120)
    for case in ("I", "II"):
        design = cases.harker_friesz(case)
        show(f"Harker-Friesz {case}", design, method="global", optimality=1e-2, time_limit=300)


def booths() -> None:
    show("Ten booths", cases.booths(), 7_265_040.17)


GROUPS: dict[str, Callable[[], None]] = {
    group.__name__: group
    for group in (
        *(capacities, anaheim, chicago),
        *(ten_projects, twenty_projects, continuous_proofs, booths),
    )
}

if __name__ == "__main__":
    for group in sys.argv[1:] or GROUPS:
        GROUPS[group]()
