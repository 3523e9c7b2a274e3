"""Each verdict means what it says."""

import re
from html import unescape

import numpy as np
import pytest
from support import demand, network, parallel

import tapmodels as tm
from tapmodels.algorithms.design.sensitivity import Sensitivity


def crossing(*trips):
    roads = network([("A", "X"), ("A", "Y"), ("B", "X"), ("B", "Y")])
    pairs = zip("AABB", "XYXY", trips, strict=True)
    return tm.UserEquilibrium(roads, demand(*pairs), "10 + flow / 10")


def test_a_result_is_checked_pair_by_pair_and_link_flows_say_that_they_are_not():
    right, other = crossing(100, 20, 20, 100), crossing(60, 60, 60, 60).solve()
    check = tm.certify(right, other)
    assert (check.converged, check.unchecked) == (False, "")
    assert check.demand_error == pytest.approx(160 / 240)
    assert not tm.compare(right.solve(), other).certificate.converged
    assert "not for each pair" in tm.certify(right, other.links).unchecked
    assert "not for each pair" in tm.compare(right.solve(), other.links).summary()
    assert tm.certify(crossing(5, 5, 0, 0), [5, 5, 0, 0]).unchecked == ""  # one origin


def test_trips_that_the_problem_does_not_have_are_an_error():
    roads = network([(1, 2), (2, 1)])
    both_ways = tm.UserEquilibrium(roads, demand((1, 2, 5), (2, 1, 3)), 0).solve()
    assert not tm.certify(tm.UserEquilibrium(roads, demand((1, 2, 2)), 0), both_ways).converged


@pytest.mark.parametrize("method", ["sensitivity", "relaxation", "inexact-restoration"])
def test_revenue_from_captive_trips_is_unbounded(method):
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow")
    design = tm.SecondBestTolls(problem, (1, 2), objective="revenue")
    with pytest.raises(tm.NotConverged, match="no bound") as caught:
        design.solve(method)
    assert caught.value.result.stop_reason == "unbounded"
    assert "local optimum" not in caught.value.result.summary()


@pytest.mark.parametrize(("elasticity", "reason"), [(0.5, "unbounded"), (2, "local optimum")])
def test_revenue_is_bounded_only_if_demand_is_elastic_enough(elasticity, reason):
    roads, trips = parallel(1)
    problem = tm.UserEquilibrium(roads, trips.elastic(f"trips * od_cost ** -{elasticity}"), 3)
    result = tm.SecondBestTolls(problem, [0], objective="revenue").solve(check=False)
    assert result.stop_reason == reason
    assert reason == "unbounded" or result.tolls[0] == pytest.approx(3, rel=1e-4)


def test_one_toll_can_run_away_alone():
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow")
    design = tm.SecondBestTolls(
        problem, (1, 2), objective="(5 - 3 * t) * -toll + (t - 1) * 9 * toll"
    )
    assert design.solve(check=False).stop_reason == "unbounded"


def test_a_search_that_ends_on_a_slope_has_found_no_local_optimum(monkeypatch):
    monkeypatch.setattr(Sensitivity, "descend", lambda *_: True)
    monkeypatch.setattr(Sensitivity, "look_further", lambda *_: False)
    problem = tm.UserEquilibrium(*parallel(t=[1, 9]), "t + flow")
    result = tm.SecondBestTolls(problem, [0], (0, 20)).solve(check=False)
    assert result.stop_reason == "stalled"


def test_maximise_raises_the_total_cost():
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow")
    design = tm.SecondBestTolls(problem, [0], (0, 20), objective="total-cost", maximise=True)
    assert design.solve().total_cost == pytest.approx(120)
    with pytest.raises(tm.InputError, match="needs an objective"):
        tm.SecondBestTolls(problem, [0], maximise=True)


@pytest.mark.parametrize(
    ("method", "limit", "reason"),
    [
        ("qp/scs", {"max_iterations": 2}, "iteration limit"),
        ("qp/osqp", {"max_iterations": 2}, "iteration limit"),
        (tm.QP("scs", options={"time_limit_secs": 1e-9}), {}, "time limit"),
        (tm.SD(tm.ACCPM(centre="highs")), {}, "solver failed"),
    ],
)
def test_a_solvers_limits_and_failures_are_named(nguyen_dupuis, method, limit, reason):
    result = nguyen_dupuis.solve(method, gap=1e-12, check=False, **limit)
    assert result.stop_reason == reason


def test_a_failing_centre_ends_an_inequality_with_the_solvers_words():
    with pytest.raises(tm.NotConverged, match="solver failed.*the solver said"):
        tm.load("hphard", size=4).solve(tm.ACCPM(centre="highs"))


def test_infeasible_needs_our_own_proof(monkeypatch):
    from solvers_glue import Answer, Ipopt, Status

    claim = Answer("Ipopt", Status.INFEASIBLE, "no point found", has_point=False)
    monkeypatch.setattr(Ipopt, "solve", lambda *_: claim)
    for bound, reason in ((6, "solver failed"), (4, "infeasible")):
        problem = tm.UserEquilibrium(*parallel(), "flow", limits=tm.flow <= bound)
        assert problem.solve("nlp/ipopt", check=False).stop_reason == reason


def test_fixed_trips_beside_elastic_ones_can_be_infeasible():
    roads, trips = parallel(1)
    classes = [
        tm.VehicleClass("car", trips.elastic("trips - od_cost")),
        tm.VehicleClass("bus", trips),
    ]
    problem = tm.UserEquilibrium(roads, classes, 1, limits="flow <= 5")
    assert problem.solve(check=False).stop_reason == "infeasible"


def test_an_optimum_with_unequal_values_of_time_says_what_it_minimises():
    roads, trips = parallel(1)

    def optimum(trips):
        classes = [tm.VehicleClass(str(value), trips, value_of_time=value) for value in (0.2, 5)]
        return tm.SystemOptimum(roads, classes, "1 + flow").solve()

    assert "least cost in money" in optimum(trips).summary()
    with pytest.warns(tm.DataWarning, match="units of time.*greatest welfare"):
        assert "1 Optimal" in optimum(trips.elastic("trips - od_cost")).listing()


def words(html):
    return " ".join(unescape(re.sub("<[^>]+>", " ", html)).split())


def test_the_stated_model_is_the_one_solved(tmp_path):
    roads, trips = tm.load("nguyen-dupuis")
    classes = [
        tm.VehicleClass("car", trips.elastic("trips - 2 * od_cost"), value_of_time=0.25),
        tm.VehicleClass("<van>", trips.scaled(0.1), pce=2, extra_cost="3 * slope", barred=[(7, 8)]),
    ]
    limits = {"cap": tm.flow <= np.arange(19) + 900}
    problem = tm.UserEquilibrium(roads, classes, None, {(5, 6): 2}, limits=limits, preload=7)
    problem.solve().save(tmp_path / "saved")
    tm.read_result(tmp_path / "saved").report(tmp_path / "report.html")
    for text in map(words, (problem._repr_html_(), (tmp_path / "report.html").read_text())):
        for fact in (
            "least cost + extra cost + toll / value of time + shadow toll",
            "toll: 2 on 5 -> 6, and 0 elsewhere",
            "preload = 7",
            "Class car : pce 1, value of time 0.25. trips made of car = trips",
            "Class <van> : 200 trips, pce 2, value of time 1, barred from 7 -> 8",
            "extra cost of <van> = 3 · slope",
            "cap: flow ≤ values_1",
            "values_1: from 900 to 918",
        ):
            assert fact in text


def test_a_designs_report_states_its_task_and_its_tolls(tmp_path):
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow")
    tm.SecondBestTolls(problem, [0], (0, 3)).solve().report(tmp_path / "report.html")
    text = words((tmp_path / "report.html").read_text())
    assert "Choose tolls to minimise total cost: 1 -> 2 in [0, 3]" in text
    assert "toll: 0.5 on 1 -> 2, and 0 elsewhere" in text and "array" not in text
