"""Add a constraint of your own to the Pyomo model, and get certified tables back."""

import pyomo.environ as pyo

import tapmodels as tm

problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"))
model = problem.to_pyomo()
model.noise = pyo.Constraint(expr=model.flow[5, 6] ** 2 + model.flow[6, 7] ** 2 <= 400**2)
result = problem.solve_model(model, "nlp/ipopt")
print(result.summary(), result.limits, result.links, sep="\n")
