"""Rewrites the table in methods.md from the methods' own refusals: python docs/method_table.py."""

import re
from pathlib import Path
from typing import Any

import tapmodels as tm
from tapmodels.problems.methods import SHORTHANDS

PAGE = Path(__file__).with_name("methods.md")


def problems() -> dict[str, Any]:
    network, demand = tm.load("nguyen-dupuis")
    classes = [
        tm.VehicleClass("car", demand),
        tm.VehicleClass("van", demand, extra_cost="capacity"),
    ]
    return {
        "Affine": tm.UserEquilibrium(network, demand),
        "BPR": tm.UserEquilibrium(network, demand, tm.bpr(0.15, 4)),
        "Any cost": tm.UserEquilibrium(network, demand, tm.conical()),
        "Optimum": tm.SystemOptimum(network, demand),
        "Limits": tm.UserEquilibrium(network, demand, limits=tm.flow <= 700),
        "Asymmetric": tm.UserEquilibrium(network, demand, tm.junction_bpr(0.5)),
        "Elastic": tm.UserEquilibrium(network, demand.elastic("trips - od_cost")),
        "Classes": tm.UserEquilibrium(network, classes),
        "Logit": tm.LogitEquilibrium(network, demand, theta=0.1),
        "Tolls": tm.SecondBestTolls(tm.UserEquilibrium(network, demand), [(5, 6)], (0, 1)),
        "Inequality": tm.load("hphard"),
        "Routes": tm.load("woods-1"),
    }


def takes(problem: Any, method: str) -> bool:
    try:
        problem.solve(method, time_limit=0.01, max_iterations=1, check=False)
    except tm.Unsupported:
        return False
    return True


def updated() -> str:
    """The page, with a row for each set of methods that take the same problems."""
    cases, rows = problems(), {}
    for method in SHORTHANDS:
        marks = tuple("yes" if takes(problem, method) else "" for problem in cases.values())
        rows.setdefault(marks, []).append(f"`{method}`")
    table = [["Methods", *cases], ["---"] * (len(cases) + 1)]
    table += [[", ".join(names), *marks] for marks, names in rows.items()]
    text = "".join(f"| {' | '.join(row)} |\n" for row in table)
    return re.sub(r"(?m)^\| Methods \|.*\n(\|.*\n)*", text, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(updated(), encoding="utf-8")
