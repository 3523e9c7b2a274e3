"""The comparisons of the ACCPM paper: five masters to a gap of 1%, and growing asymmetry.

Usage: python examples/accpm_tables.py [NETWORK ...]; the paper also has winnipeg and barcelona.
"""

import sys

import pandas as pd

import tapmodels as tm

ALL = ["projection", "accpm-v1", "accpm-v2", "accpm-v3", "accpm-v4"]
FEW = ["projection", "accpm-v3", "accpm-v4"]
rows = []
for name in sys.argv[1:] or ["sioux-falls"]:
    network, demand = tm.load(name)
    for gamma in (0, 0.95, 0.25, 0.75, 1, 2, 3, 10):
        problem = tm.UserEquilibrium(network, demand, tm.junction_bpr(gamma))
        for master in ALL if gamma in (0, 0.95) else FEW:
            result = problem.solve(
                f"sd/{master}", gap=0.01, tolerance=0.01, time_limit=20, check=False
            )
            rows.append(
                {
                    **{"network": name, "gamma": gamma, "master": master},
                    "converged": result.converged,
                    "gap %": 100 * result.relative_gap,
                    "demand error": result.certificate.demand_error,
                    "major": result.iterations,
                    "minor each": result.details["minor_iterations"] / result.iterations,
                    "master s": result.details["master_seconds"],
                }
            )
print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))
