"""Export a model for GAMS, and check the flows in a listing. Our own listing stands in for one."""

from pathlib import Path

import tapmodels as tm

problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"))
problem.export("model.gms")
Path("model.lst").write_text(problem.solve("nlp/ipopt").listing())
print(tm.compare(problem.solve(), "model.lst", variable="flow"))
