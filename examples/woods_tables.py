"""Tables 3.1 to 3.3 of Woods (2005) and his two parameter sweeps, as iterations to 1e-10."""

import pandas as pd

import tapmodels as tm

DIRECTIONS = ["cobweb", "most-obvious", "two-direction"]


def iterations(problem: tm.RouteModel, method: str) -> str:
    result = problem.solve(method, gap=1e-10, check=False)
    return str(result.iterations) if result.converged else f"failed ({result.residual:.0e})"


for number in (1, 2, 3):
    problem = tm.load(f"woods-{number}")
    table = {
        step: {way: iterations(problem, f"{way}/{step}") for way in [*DIRECTIONS, "corrected"]}
        for step in ("fixed", "exact", "armijo")
    }
    print(f"\nProblem {number}\n{pd.DataFrame(table)}")

for family, values in (("unbalanced", [1, 10, 20, 25, 30, 50]), ("flat", [0, 0.5, 0.9, 1, 1.2])):
    methods = [f"{way}/{step}" for step in ("exact", "armijo") for way in DIRECTIONS]
    table = {
        k: {method: iterations(tm.load(f"woods-{family}", k=k), method) for method in methods}
        for k in values
    }
    print(f"\nThe {family} family, by k\n{pd.DataFrame(table).to_string()}")
