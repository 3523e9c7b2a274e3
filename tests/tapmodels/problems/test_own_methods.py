"""Building blocks, and functions of a user's that are run and certified like our own methods."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import tapmodels as tm
from tests.support import bpr_times, distances_from, parallel, random_cases

EXAMPLE = Path(__file__).parents[3] / "examples/conjugate_frank_wolfe.py"
conjugate = runpy.run_path(str(EXAMPLE))["conjugate_frank_wolfe"]
ROADS, TRIPS = tm.load("nguyen-dupuis")
BRAESS = tm.UserEquilibrium(*tm.load("braess"))


def averages(problem):
    flows = problem.all_or_nothing(problem.costs(0))
    for count in range(2, 10**9):
        yield flows
        flows = flows + (problem.all_or_nothing(problem.costs(flows)) - flows) / count


@settings(max_examples=25)
@given(random_cases())
def test_the_blocks_agree_with_networkx_and_with_bpr(case):
    roads, problem = case[0], tm.UserEquilibrium(*case, drop_unreachable=True)
    flows = np.linspace(1, 30, len(roads.links))
    costs = problem.costs(flows)
    assert costs == pytest.approx(bpr_times(roads.links.assign(flow=flows)))
    slopes = (problem.costs(flows + 1e-5) - problem.costs(flows - 1e-5)) / 2e-5
    assert problem.slopes(flows) == pytest.approx(slopes, rel=1e-5, abs=1e-9)
    loading = problem.all_or_nothing(costs)
    od = problem.certify(loading).od
    least = [
        distances_from(roads, costs, o)[d]
        for o, d in zip(od["origin"], od["destination"], strict=True)
    ]
    assert loading @ costs == pytest.approx(od["trips"] @ np.array(least))
    assert tm.certify(problem, loading).conservation_error < 1e-12


@pytest.mark.parametrize("family", [tm.UserEquilibrium, tm.SystemOptimum])
def test_the_jacobian_has_the_cross_effects(family):
    problem, flows = family(ROADS, TRIPS, tm.junction_bpr(0.4, power=3)), np.linspace(100, 900, 19)
    columns = [
        problem.costs(flows + step) - problem.costs(flows - step) for step in 1e-3 * np.eye(19)
    ]
    assert problem.jacobian(flows).toarray() == pytest.approx(
        np.transpose(columns) / 2e-3, abs=1e-8
    )
    assert problem.slopes(flows) == pytest.approx(problem.jacobian(flows).diagonal())


def test_the_conjugate_method_needs_fewer_iterations(city):
    theirs, ours = (city.solve(method, gap=1e-4) for method in (conjugate, "frank-wolfe"))
    assert theirs.iterations < ours.iterations
    assert theirs.objective == pytest.approx(city.solve().objective, rel=1e-4)
    assert (theirs.method, theirs.stop_reason) == ("conjugate_frank_wolfe", "gap reached")


def test_a_function_takes_classes_closures_and_elastic_demand():
    classes = [
        tm.VehicleClass("car", TRIPS.elastic("trips - 2 * od_cost"), value_of_time=0.5),
        tm.VehicleClass("lorry", TRIPS.scaled(0.1), pce=2, barred=[(12, 8)]),
    ]
    problem = tm.UserEquilibrium(ROADS, classes, tolls={(1, 5): 2}, closed=[(6, 10)])
    found = problem.solve(averages, gap=0, max_iterations=400, check=False)
    assert found.stop_reason == "iteration limit"
    expected = problem.solve().links["flow"].tolist()
    assert found.links["flow"].tolist() == pytest.approx(expected, abs=15)
    assert found.links["flow_lorry"].iloc[17] == found.links["flow"].iloc[7] == 0


def test_a_wrong_answer_is_not_converged():
    with pytest.raises(tm.NotConverged, match="relative gap"):
        BRAESS.solve(lambda problem: [3, 3, 3, 0, 3])
    with pytest.raises(tm.InputError, match="no answer"):
        BRAESS.solve(lambda problem: None)
    assert BRAESS.solve(averages, gap=0, time_limit=0, check=False).stop_reason == "time limit"


def test_a_result_without_paths_is_saved_and_says_what_it_lacks(tmp_path):
    result = BRAESS.solve(lambda problem: [4, 2, 2, 2, 4])
    result.save(tmp_path / "saved")
    result.write(tmp_path)
    result.report(tmp_path / "page.html")
    saved = tm.read_result(tmp_path / "saved")
    assert saved.converged
    assert saved.skim().loc[1, 2] == saved.od["cost"].iloc[0] == 92
    for needs_paths in (lambda: saved.paths, saved.proportional, lambda: BRAESS.solve(start=saved)):
        with pytest.raises(tm.InputError, match="only link flows"):
            needs_paths()
    assert len(BRAESS.solve(lambda problem: problem.solve()).paths) == 3


def projections(problem):
    inequality = problem.to_inequality() if isinstance(problem, tm.RouteModel) else problem
    x = inequality.start
    while True:
        yield (x := inequality.feasible.project(x - 0.1 * inequality.map(x)))


PIGOU = tm.UserEquilibrium(*tm.load("pigou"))


@pytest.mark.parametrize(
    ("problem", "method", "read", "expected"),
    [
        (tm.VariationalInequality(lambda x: x - [2, -1], tm.Orthant(2)), projections, "x", [2, 0]),
        (tm.RouteModel(lambda x: x, lambda y: 4 - y, 1), projections, "x", [2, 2]),
        (tm.FirstBestTolls(PIGOU), lambda p: [0, 0.5], "total_cost", 0.75),
        (tm.SecondBestTolls(PIGOU, [1]), lambda p: iter([[0, 0.1], [0, 0.5]]), "total_cost", 0.75),
    ],
)
def test_every_family_takes_a_function(problem, method, read, expected):
    assert getattr(problem.solve(method), read) == pytest.approx(expected, abs=1e-6)
    assert len(problem.identity()) == 20


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda p: p.costs(np.ones(3)), "shape"),
        (lambda p: p.costs([1, np.nan]), "not a finite"),
        (lambda p: p.all_or_nothing([1, np.nan]), "NaN"),
        (lambda p: p.all_or_nothing([np.inf, np.inf]), "no route"),
        (lambda p: p.all_or_nothing("flow"), "as numbers"),
        (lambda p: p.solve(averages, start=p.solve()), "no argument start"),
    ],
)
def test_bad_arrays_are_refused(act, cause):
    with pytest.raises(tm.InputError, match=cause):
        act(tm.UserEquilibrium(*parallel(), "flow"))
