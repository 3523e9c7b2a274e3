"""The comparisons of Peyvand, Jahedi and Maleki: four projection methods on four problems."""

import pandas as pd

import tapmodels as tm

problems = {
    "kojima-shindo": tm.load("kojima-shindo"),
    "hphard 20": tm.load("hphard", size=20),
    "hphard 30": tm.load("hphard", size=30),
    "two-way sioux-falls": tm.UserEquilibrium(*tm.load("sioux-falls"), tm.two_way_bpr()),
}
rows = []
for name, problem in problems.items():
    for method in ("extragradient", "marcotte", "solodov-svaiter", "solodov-tseng"):
        result = problem.solve(method, gap=1e-6)
        rows.append(
            {"problem": name, "method": method, "iterations": result.iterations, **result.details}
        )
print(pd.DataFrame(rows).to_string(index=False, na_rep=""))
