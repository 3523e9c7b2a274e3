"""The restricted master and the analytic centre, as models that a user can have."""

import casadi
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import tapmodels as tm

ND = tm.load("nguyen-dupuis")
CLASSES = [tm.VehicleClass("car", ND[1]), tm.VehicleClass("van", ND[1].scaled(0.2), extra_cost=1)]


def one_round(problem):
    """An early result, and what our own master makes of its paths and the shortest ones."""
    early = problem.solve("dsd/newton", max_iterations=0, check=False)
    exact = tm.DSD("newton", accuracy=0, delta=0)
    return early, problem.solve(exact, start=early, gap=1e-12, max_iterations=1, check=False)


def by_casadi(path):
    nl = casadi.NlpBuilder()
    nl.import_nl(str(path))
    solver = casadi.nlpsol("solver", "ipopt", nl, {"ipopt.print_level": 0, "ipopt.tol": 1e-10})
    return solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)


def test_highs_finds_our_masters_optimum_in_the_file(nguyen_dupuis, tmp_path):
    early, ours = one_round(nguyen_dupuis)
    nguyen_dupuis.export(tmp_path / "master.lp", master=early)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("qp_regularization_value", 1e-12)
    solver.readModel(str(tmp_path / "master.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(ours.objective, rel=1e-9)
    assert 1.01 * 85028.07 < ours.objective < early.objective  # it is not the whole problem
    assert "path_flow_1_2_1" in (tmp_path / "master.lp").read_text()


def test_casadi_finds_our_masters_optimum_in_the_file(sioux_falls, tmp_path):
    early, ours = one_round(sioux_falls)
    sioux_falls.export(tmp_path / "master.nl", master=early)
    assert float(by_casadi(tmp_path / "master.nl")["f"]) == pytest.approx(ours.objective, rel=1e-8)
    assert not ours.converged


@pytest.mark.parametrize(
    "problem",
    [
        tm.UserEquilibrium(ND[0], CLASSES),
        tm.SystemOptimum(*ND),
        tm.UserEquilibrium(*ND, tm.junction_bpr(0.5, power=2)),
    ],
    ids=["classes", "optimum", "asymmetric"],
)
def test_each_form_of_the_master_has_our_flows(problem):
    early, ours = one_round(problem)
    models = [problem.to_pyomo("complementarity", master=early)]
    if ours.objective is not None:
        models += [problem.to_pyomo(master=early), problem.to_cvxpy(master=early)]
    for model in models:
        flows = problem.solve_model(model, check=False).links["flow"]
        assert list(flows) == pytest.approx(list(ours.links["flow"]), abs=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        tm.UserEquilibrium(*ND, limits=tm.flow <= 650),
        tm.UserEquilibrium(ND[0], ND[1].elastic(tm.linear_demand(7))),
    ],
    ids=["limits", "elastic"],
)
def test_the_master_at_an_equilibrium_is_certified(problem):
    result = problem.solve(gap=1e-10)
    again = problem.solve_model(problem.to_pyomo(master=result))
    assert again.total_cost == pytest.approx(result.total_cost)


def test_a_master_has_parameters_and_takes_constraints():
    problem = tm.UserEquilibrium(*ND, tolls=tm.Parameter("toll", 0.0, links=[(1, 5)]))
    model = problem.to_pyomo(master=problem.solve())
    model.toll[1, 5] = 0.5
    model.bridge = pyo.Constraint(expr=model.flow[1, 5] <= 600)
    result = problem.solve_model(model, check=False)
    assert result.links["flow"].iloc[0] == pytest.approx(600)
    assert result.links["toll"].iloc[0] == 0.5


def test_every_route_to_the_centre_gives_the_closed_form(tmp_path):
    """On [0, 1], a cut at 1 doubles that face: log y + 2 log(1 - y) is greatest at 1 / 3."""
    problem = tm.VariationalInequality(lambda x: x + 1, tm.Box(0, 1))
    centre = tm.AnalyticCentre(problem, [[1.0]])
    assert centre.solve() == pytest.approx([1 / 3])
    assert centre.solve_model(centre.to_pyomo()) == pytest.approx([1 / 3])
    assert centre.solve_model(centre.to_cvxpy()) == pytest.approx([1 / 3], abs=1e-4)
    centre.export(tmp_path / "centre.nl")
    assert abs(float(by_casadi(tmp_path / "centre.nl")["f"])) == pytest.approx(np.log(27 / 4))


def test_centres_follow_cuts_on_a_simplex():
    problem, points = tm.load("hphard", size=5), []
    for _ in range(4):
        points.append(tm.AnalyticCentre(problem, points).solve())
    centre = tm.AnalyticCentre(problem, points)
    assert points[0] == pytest.approx(np.ones(5))
    assert centre.solve_model(centre.to_pyomo()) == pytest.approx(centre.solve())


def test_mistakes_are_named(nguyen_dupuis):
    rising = tm.VariationalInequality(lambda x: x + 2, tm.Box(0, 1))
    with pytest.raises(tm.InputError, match="no interior"):
        tm.AnalyticCentre(rising, [[-1.0]]).solve()
    with pytest.raises(tm.InputError, match="2 entries"):
        tm.AnalyticCentre(rising, [[0, 1]])
    with pytest.raises(tm.InputError, match="VariationalInequality"):
        tm.AnalyticCentre(nguyen_dupuis)
    with pytest.raises(tm.InputError, match="master must be an earlier result"):
        nguyen_dupuis.to_pyomo(master=True)
