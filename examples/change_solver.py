"""One declaration, solved by our own loop and by three open solvers."""

import tapmodels as tm

problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"))
for method in ("dsd", "dsd/highs", "nlp/ipopt", "mcp/ipopt", "conic/clarabel", "qp/highs"):
    result = problem.solve(method)
    print(f"{method:15} objective {result.objective:.6f}  gap {result.relative_gap:.1e}")
