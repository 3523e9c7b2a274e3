import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity
from support import parallel

import tapmodels as tm

COSTS = [
    tm.bpr(0.15, [0, 1, 4.5]),
    tm.conical(),
    tm.akcelik(),
    "exp(flow / capacity) + log(2 + flow) + 1 / (1 + flow) + sqrt(flow)",
    "where(capacity > 5, 2 * maximum(flow - capacity, 0) ** 2, (1 + flow) * (2 + flow))",
    "softplus(flow / capacity) * flow",
]


@pytest.mark.parametrize("cost", COSTS, ids=lambda cost: str(cost)[:25])
def test_the_models_objective_is_the_certificates(cost):
    problem = tm.UserEquilibrium(*parallel(3, free_flow_time=[1, 2, 3], capacity=[9, 4, 6]), cost)
    model, flows = problem.to_pyomo(), [12.0, 3.0, 7.0]
    model.flow.set_values(dict(zip([(1, 2), (1, 2, 2), (1, 2, 3)], flows, strict=True)))
    assert pyo.value(model.objective) == pytest.approx(
        tm.certify(problem, flows).objective, rel=1e-11
    )


def test_the_cvxpy_problem_solves_by_itself(nguyen_dupuis):
    assert nguyen_dupuis.to_cvxpy().solve() == pytest.approx(85028.071735, rel=1e-6)


def test_the_complementarity_form_uses_pyomos_own_component(nguyen_dupuis):
    model = nguyen_dupuis.to_pyomo("complementarity")
    assert model.wardrop.ctype is Complementarity
    for _ in range(2):  # solving leaves the model as it was
        assert nguyen_dupuis.solve_model(model).converged
    assert model.distance[1, 2].value == pytest.approx(47.530694)


def limited(problem):
    cap = np.where(np.arange(19) == 0, 500, np.inf)
    return tm.UserEquilibrium(problem.network, problem.demand, limits=tm.flow <= cap).solve(
        gap=1e-11
    )


@pytest.mark.parametrize(
    "extend",
    [
        lambda model: model.add_component("cap", pyo.Constraint(expr=model.flow[1, 5] <= 500)),
        lambda model: model.add_component(
            "cap", pyo.Constraint(expr=model.flow[1, 5] ** 2 <= 25e4)
        ),
        lambda model: model.add_component("cap", pyo.Constraint(expr=model.flow[1, 12] >= 700)),
        lambda model: model.flow[1, 5].setub(500),
        lambda model: model.flow[1, 5].fix(500),
    ],
)
def test_a_constraint_added_in_pyomo_is_certified(nguyen_dupuis, extend):
    model = nguyen_dupuis.to_pyomo()
    extend(model)
    result = nguyen_dupuis.solve_model(model.clone())
    assert tm.compare(result, limited(nguyen_dupuis)).max_difference < 1e-4
    assert result.limits["multiplier"].max() > 0


def test_a_constraint_added_in_cvxpy_is_certified(nguyen_dupuis):
    model, expected = nguyen_dupuis.to_cvxpy(), limited(nguyen_dupuis)
    extended = cp.Problem(model.objective, [*model.constraints, model.var_dict["flow"][0] <= 500])
    result = nguyen_dupuis.solve_model(extended)
    assert result.limits["multiplier"][0] == pytest.approx(expected.limits["multiplier"][0])


def test_a_constraint_that_cannot_be_certified_says_so(nguyen_dupuis):
    model = nguyen_dupuis.to_pyomo()
    model.residents = pyo.Constraint(expr=model.origin_flow[4, 4, 9] <= 100)
    with pytest.raises(tm.NotConverged, match="residents") as caught:
        nguyen_dupuis.solve_model(model)
    assert caught.value.result.links["flow"][3] == pytest.approx(100)


def test_a_foreign_model_is_refused(nguyen_dupuis):
    with pytest.raises(tm.InputError, match="did not come from"):
        nguyen_dupuis.solve_model(tm.UserEquilibrium(*tm.load("braess")).to_pyomo())
