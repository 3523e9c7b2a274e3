"""Designs against closed forms and grids."""

import json
import pickle
import signal
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import demand, network, parallel

import tapmodels as tm

TOLL = tm.Parameter("price", 0.0, links=[1])
LOCAL = ["sensitivity", "relaxation", "inexact-restoration"]
LINEAR = tm.col("a") + tm.col("b") * tm.flow


def pigou(**more):
    """The second link costs its flow, which is 1 - price. The total cost is 1 - price + price^2."""
    return tm.UserEquilibrium(*tm.load("pigou"), tolls=TOLL, **more)


def pigou_design(subject_to=None):
    return tm.Design(pigou(), {"price": (0, 1)}, minimise=tm.total_cost, subject_to=subject_to)


def once(method):
    return {
        "sensitivity": tm.Sensitivity,
        "relaxation": tm.Relaxation,
        "inexact-restoration": tm.InexactRestoration,
    }[method](restarts=0)


@pytest.mark.parametrize("method", LOCAL)
def test_a_capacity_is_weighed_against_its_price(method):
    """One link: 100 / (1 + y) + 4 y is least at y = 4."""
    added = tm.Parameter("added", 0.0)
    problem = tm.UserEquilibrium(*parallel(1), cost=tm.flow / (1 + added))
    design = tm.Design(problem, {"added": (0, 20)}, minimise=tm.total_cost + 4 * added)
    best = design.solve(once(method))
    assert best.values["added"] == pytest.approx(4, rel=1e-3)
    assert (best.objective, best.gain) == pytest.approx((36, 64), rel=1e-6)
    assert best.equilibrium.parameters == best.values
    assert best.before.total_cost == pytest.approx(100)


@pytest.mark.parametrize("method", LOCAL[:2])
@pytest.mark.parametrize(
    ("constraint", "price"),
    [
        (tm.revenue >= 0.6 * tm.total(TOLL), 0.4),
        (tm.total(TOLL) >= 0.7, 0.7),
        (tm.total(TOLL) == 0.3, 0.3),
        (tm.flow <= [np.inf, 0.25], 0.75),
        ("flow <= 0.9", 0.5),
    ],
    ids=["revenue", "linear", "equation", "by link", "slack"],
)
def test_constraints_hold(method, constraint, price):
    best = pigou_design([constraint]).solve(once(method))
    assert best.values["price"].item() == pytest.approx(price, abs=1e-4)
    assert best.objective == pytest.approx(1 - price + price**2, abs=1e-5)
    assert best.constraints["holds"].all()


def test_an_infeasible_design_says_so():
    with pytest.raises(tm.NotConverged, match="infeasible.*floor") as caught:
        pigou_design({"floor": tm.revenue >= 0.3}).solve()
    nearest = caught.value.result
    assert nearest.stop_reason == "infeasible"
    assert nearest.constraints["level"].item() == pytest.approx(0.25, abs=1e-5)


def test_an_unbounded_design_says_so():
    problem = tm.UserEquilibrium(*parallel(1), cost=1 + tm.flow, tolls=tm.Parameter("price"))
    with pytest.raises(tm.NotConverged, match="no bound"):
        tm.Design(problem, {"price": (0, None)}, maximise=tm.revenue).solve()


def test_a_start_where_the_gradient_is_zero():
    """Nobody uses the second link until its toll is under 5."""
    roads, trips = parallel(a=[10, 5], b=[0, 1])
    problem = tm.UserEquilibrium(roads, trips, LINEAR, tolls=tm.Parameter("price", 30, links=[1]))
    design = tm.Design(problem, {"price": (0, 40)}, maximise=tm.revenue)
    assert design.solve(tm.Sensitivity(restarts=0)).objective == pytest.approx(6.25)


def two_groups(**lorries):
    """On one free road of cost 2 + flow, each group makes 10 less its cost in trips."""
    roads, trips = parallel(1)
    curve = trips.elastic(10 - tm.od_cost)
    classes = [tm.VehicleClass("car", curve), tm.VehicleClass("lorry", curve, **lorries)]
    return tm.UserEquilibrium(roads, classes, 2 + tm.flow, tolls=tm.Parameter("price", 0.0))


def by_hand(price, factor):
    """Each group's trips, the revenue, and welfare."""
    flow = (16 - (1 + factor) * price) / 3
    trips = np.array([8 - flow - price, 8 - flow - factor * price])
    revenue = price * trips @ [1, factor]
    return trips, revenue, trips @ trips / 2 + revenue


@pytest.mark.parametrize("method", LOCAL[:2])
@pytest.mark.parametrize("factor", [0, 1, 1.5])
def test_classes_pay_by_their_toll_factor(method, factor):
    prices = np.linspace(0, 3, 30001)
    welfare = [by_hand(price, factor)[2] for price in prices]
    design = tm.Design(two_groups(toll_factor=factor), {"price": (0, 3)}, maximise=tm.welfare)
    best = design.solve(once(method))
    assert best.values["price"] == pytest.approx(prices[np.argmax(welfare)], abs=1e-3)
    trips, revenue, gained = by_hand(best.values["price"], factor)
    assert best.equilibrium.od["trips"].tolist() == pytest.approx(trips)
    assert (best.revenue, best.welfare, best.objective) == pytest.approx((revenue, gained, gained))


def test_no_group_loses_more_than_is_allowed():
    """A group's surplus is half its trips squared, and they are (8 - price) / 3."""
    surplus = tm.welfare["car"] - tm.revenue["car"]
    design = tm.Design(
        two_groups(), {"price": (0, 8)}, maximise=tm.welfare, subject_to=surplus >= 2
    )
    assert design.solve().values["price"] == pytest.approx(2, abs=1e-4)


ND = tm.load("nguyen-dupuis")
TWO_TOLLS = tm.Parameter("price", 0.0, links=[(5, 6), (9, 10)])
VARIANTS = {
    "asymmetric": {"cost": tm.junction_bpr(0.3)},
    "limits": {"limits": tm.flow <= 750},
    "elastic": {"demand": ND[1].elastic(tm.linear_demand(4))},
    "classes": {
        "demand": [
            tm.VehicleClass("poor", ND[1].scaled(0.6), value_of_time=0.5),
            tm.VehicleClass("rich", ND[1].scaled(0.4), value_of_time=2),
        ]
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_point_of_a_grid_is_better(variant):
    given = {"demand": ND[1], "cost": tm.bpr(0.15, 4)} | VARIANTS[variant]
    problem = tm.UserEquilibrium(ND[0], tolls=TWO_TOLLS, **given)
    best = tm.Design(problem, {"price": (0, 20)}, maximise=tm.welfare).solve(once("sensitivity"))
    grid = product(np.linspace(0, 20, 6), repeat=2)
    found = [problem.at(price=list(each)).solve().evaluate(tm.welfare) for each in grid]
    assert best.objective >= max(found) - 1e-7 * abs(best.objective)
    assert best.gain > 0


def test_coefficients_are_recovered_from_flows():
    counts = tm.UserEquilibrium(*ND, tm.bpr(0.6, 3)).solve(gap=1e-13).links["flow"]
    problem = tm.UserEquilibrium(*ND, tm.bpr(tm.Parameter("alpha", 0.2), tm.Parameter("beta", 4)))
    error = tm.total((tm.flow - counts) ** 2)
    design = tm.Design(problem, {"alpha": (0.01, 2), "beta": (1, 8)}, minimise=error)
    assert design.solve(once("sensitivity")).values == pytest.approx(
        {"alpha": 0.6, "beta": 3}, abs=1e-3
    )


def test_second_best_tolls_weigh_values_of_time():
    """The poor leave the fast road first. At a toll of 2.5, five of the eight have."""
    roads, _ = parallel(a=[10, 0], b=[0, 1])
    classes = [
        tm.VehicleClass("poor", demand((1, 2, 8)), value_of_time=0.5),
        tm.VehicleClass("rich", demand((1, 2, 2)), value_of_time=4),
    ]
    problem = tm.UserEquilibrium(roads, classes, LINEAR)
    best = tm.SecondBestTolls(problem, [1], (0, 20)).solve()
    assert best.tolls.tolist() == pytest.approx([0, 2.5], abs=1e-3)
    assert best.total_cost == pytest.approx(75)


def test_second_best_tolls_under_a_limit():
    problem = tm.UserEquilibrium(*tm.load("pigou"), limits=tm.flow <= [0.3, np.inf])
    assert tm.SecondBestTolls(problem, [1], (0, 1)).solve().total_cost == pytest.approx(0.79)


def test_first_best_tolls_with_classes():
    roads, trips = parallel(a=[10, 0], b=[0, 1])
    classes = [tm.VehicleClass(name, trips.scaled(0.5), value_of_time=2) for name in "ab"]
    best = tm.FirstBestTolls(tm.UserEquilibrium(roads, classes, LINEAR)).solve()
    assert best.tolls.tolist() == pytest.approx([0, 10])
    assert best.total_cost == pytest.approx(75)


def test_the_model_is_the_design(tmp_path):
    design = pigou_design({"cap": tm.revenue <= 0.16})
    model = design.to_pyomo()
    assert [variable.bounds for variable in model.parameter_price.values()] == [(0, 1)]
    assert list(model.constraint) == ["cap"]
    for variable, flow in zip(model.flow.values(), [0.2, 0.8], strict=True):
        variable.value = flow
    assert pyo.value(model.objective) == pytest.approx(0.84)
    design.export(tmp_path / "design.gms")
    assert "price" in (tmp_path / "design.gms").read_text()


def test_a_result_is_stored_whole(tmp_path):
    best = pigou_design({"=cap": tm.revenue <= 0.16, "flows": tm.flow <= 0.9}).solve()
    best.save(tmp_path / "best.tap")
    for again in (tm.read_result(tmp_path / "best.tap"), pickle.loads(pickle.dumps(best))):
        assert str(again) == str(best)
        pd.testing.assert_series_equal(again.values["price"], best.values["price"])
        pd.testing.assert_frame_equal(again.constraints, best.constraints)
        pd.testing.assert_frame_equal(again.links, best.links)
    best.write(tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["values"] == {"price": best.values["price"].tolist()}
    assert pd.read_csv(tmp_path / "out/values.csv")["value"].item() == best.values["price"].item()
    best.report(tmp_path / "best.html")
    assert "=cap" in (tmp_path / "best.html").read_text()


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_keeps_the_best():
    seen = []

    def progress(row):
        if row["objective"] < 0.9 and not seen:
            seen.append(row["objective"])
            signal.raise_signal(signal.SIGINT)

    best = pigou_design().solve(progress=progress, check=False)
    assert (best.stop_reason, best.converged) == ("interrupted", False)
    assert best.objective <= seen[0] + 1e-9


def test_restarts_run_in_other_processes():
    best = pigou_design().solve(tm.Sensitivity(restarts=2), workers=2)
    assert (best.details["starts"], best.objective) == (3, pytest.approx(0.75))


def test_anybodys_values_are_judged():
    design = pigou_design(tm.revenue <= 0.16)
    assert design.certify({"price": 0.1}).objective == pytest.approx(0.91)
    assert not design.certify({"price": 0.5}).converged


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"choose": {"prize": (0, 1)}}, "prize"),
        ({"choose": {"price": 3}}, "lowest, highest"),
        ({"choose": {"price": (2, 1)}}, "no room"),
        ({"choose": {}}, "choose takes"),
        ({"minimise": tm.flow}, "total"),
        ({"maximise": tm.revenue}, "either"),
        ({"subject_to": tm.revenue}, "compares"),
        ({"problem": network([(1, 2)])}, "UserEquilibrium"),
    ],
)
def test_a_bad_design_is_refused(change, cause):
    given = {"problem": pigou(), "choose": {"price": (0, 1)}, "minimise": tm.total_cost}
    with pytest.raises(tm.InputError, match=cause):
        tm.Design(**given | change)


@pytest.mark.parametrize(
    "goal",
    [
        {"minimise": tm.total_cost - 0.7 * tm.revenue},
        {"minimise": tm.total_cost, "subject_to": tm.revenue >= 20_000},
    ],
    ids=["free", "floor"],
)
def test_a_search_on_a_sample_ends_on_all_pairs(monkeypatch, goal):
    roads, trips = tm.load("city", zones=12)
    tolls = tm.Parameter("rate") * tm.col("length") * (tm.col("capacity") > 2000)
    problem = tm.UserEquilibrium(roads, trips, tolls=tolls)
    design = tm.Design(problem, {"rate": (0, 1)}, **goal)
    exact = design.solve(once("sensitivity"))
    monkeypatch.setattr("tapmodels.algorithms.design.thinning._HUGE", 120)
    monkeypatch.setattr("tapmodels.algorithms.design.thinning._SAMPLE", 100)
    sampled = design.solve(once("sensitivity"))
    assert sampled.details["sampled_pairs"] < len(trips.trips)
    assert sampled.objective == pytest.approx(exact.objective, rel=2e-3)
    assert 0 < sampled.values["rate"] < 1  # so that no bound decides it


def widened():
    added = tm.Parameter("added", 0.0, links=[0, 2])
    return added, tm.UserEquilibrium(*parallel(3), cost=1 + (tm.flow / (2 + added)) ** 4)


def test_bounds_that_allow_a_capacity_below_zero_are_refused():
    with pytest.raises(tm.InputError, match="below zero"):
        tm.Design(widened()[1], {"added": (-9, 9)}, minimise=tm.total_cost)


def test_bounds_that_look_like_a_pair_for_each_value_are_warned_of():
    with pytest.warns(tm.DataWarning, match="two lowest"):
        tm.Design(widened()[1], {"added": [(0, 1), (2, 3)]}, minimise=tm.total_cost)


def test_a_constraint_on_a_parameter_holds_on_its_own_links():
    added, problem = widened()
    design = tm.Design(problem, {"added": (0, 9)}, minimise=tm.total(added), subject_to=added >= 2)
    assert design.solve(once("sensitivity")).values["added"].tolist() == pytest.approx([2, 2])
