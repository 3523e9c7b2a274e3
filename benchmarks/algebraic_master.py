"""Ipopt as DSD's master against Ipopt on the whole model, on Anaheim."""

import tapmodels as tm

tm.UserEquilibrium(*tm.load("nguyen-dupuis")).solve("dsd/ipopt")  # import and load everything
problem = tm.UserEquilibrium(*tm.load("anaheim"))
master, whole = (problem.solve(method, gap=1e-8).seconds for method in ("dsd/ipopt", "nlp/ipopt"))
print(f"dsd/ipopt {master:.1f} s, nlp/ipopt {whole:.1f} s, ratio {whole / master:.1f}")
