"""Closures, new links, pivoted demand, and the other ways to write a cost or a demand."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tapmodels as tm
from tests.support import demand, network, parallel, random_cases

BRAESS = tm.load("braess")


@pytest.mark.parametrize("method", ["dsd", "frank-wolfe", "nlp/ipopt", "qp/highs"])
@pytest.mark.parametrize("closed", [[(3, 4)], (3, 4), "free_flow_time == 10", [0, 0, 0, 1, 0]])
def test_closing_braess_link_helps_everybody(closed, method):
    result = tm.UserEquilibrium(*BRAESS, closed=closed).solve(method)
    assert result.links["flow"].tolist() == pytest.approx([3, 3, 3, 0, 3], abs=1e-5)
    assert result.skim().loc[1, 2] == pytest.approx(83)


@settings(max_examples=20)
@given(random_cases(), st.integers(0, 2**32))
def test_a_closed_link_is_as_good_as_gone(case, seed):
    roads, trips = case
    closed = np.random.default_rng(seed).random(len(roads.links)) < 0.2
    closed[0] = False
    start = tm.UserEquilibrium(roads, trips, drop_unreachable=True).solve()
    found = tm.UserEquilibrium(roads, trips, closed=closed, drop_unreachable=True).solve(gap=1e-11)
    without = tm.Network(roads.links[~closed], roads.no_through, nodes=roads.nodes)
    expected = tm.UserEquilibrium(without, trips, drop_unreachable=True).solve(gap=1e-11)
    assert found.objective == pytest.approx(expected.objective)
    assert not found.links["flow"][closed].any()
    is_used = start.links["flow"][closed].sum() > 1e-3
    assert not (
        is_used
        and tm.certify(
            tm.UserEquilibrium(roads, trips, closed=closed, drop_unreachable=True), start
        ).converged
    )


def test_a_parameter_opens_and_closes_links(tmp_path):
    build = tm.Parameter("build", 0, links=[(3, 4)])
    problem = tm.UserEquilibrium(*BRAESS, closed=(tm.col("free_flow_time") == 10) * (1 - build))
    built = problem.at(build=1).solve(start=problem.solve())
    assert built.total_cost == pytest.approx(6 * 92)
    problem.solve(start=built).save(tmp_path / "saved")
    assert tm.read_result(tmp_path / "saved").converged
    assert tm.read_result(tmp_path / "saved").total_cost == pytest.approx(6 * 83)
    with pytest.raises(tm.InputError, match="true and false"):
        problem.at(build=0.5)
    with pytest.raises(tm.InputError, match="unreachable with 2 link"):
        tm.UserEquilibrium(*BRAESS, closed="from_node == 1")


def test_a_closed_link_needs_no_capacity():
    roads, trips = parallel(free_flow_time=1, capacity=[0, 10])
    result = tm.UserEquilibrium(
        roads, trips, tm.bpr(tm.Parameter("b", 1), 1), closed="capacity == 0"
    ).solve()
    assert result.total_cost == pytest.approx(20)
    assert result.evaluate(tm.flow / tm.col("capacity")).tolist() == [0, 1]
    assert result.gradient(tm.total_cost) == pytest.approx({"b": 10})


def test_added_links_keep_barred_nodes_coordinates_and_the_cost():
    """The short way through node 2 is barred, so 6 trips share roads that cost 4 + x and 6 + x."""
    links = {"from_node": [1, 2, 1], "to_node": [2, 3, 3], "time": [0, 0, 4], "link_id": [5, 6, 7]}
    nodes = {"node": [1, 2, 3], "x": [0, 1, 2], "y": 0}
    old = tm.Network(links, [2], nodes=nodes, cost="time + flow * (time > 0)", crs=27700)
    bypass = {"from_node": [1, 4], "to_node": [4, "3"], "time": [6, 0], "is_new": True}
    new = old.add_links(bypass, nodes={"node": [4], "x": [1], "y": [1]})
    assert tm.UserEquilibrium(new, demand((1, 3, 6))).solve().links[
        "flow"
    ].tolist() == pytest.approx([0, 0, 4, 2, 2])
    assert new.links["link_id"].tolist() == [5, 6, 7, 8, 9]
    assert new.links["is_new"].tolist() == [False] * 3 + [True] * 2
    assert (new.crs, new.nodes.set_index("node")["y"].to_dict()) == (
        "EPSG:27700",
        {1: 0, 2: 0, 3: 0, 4: 1},
    )
    with pytest.raises(tm.InputError, match="already taken"):
        old.add_links(links)


CURVES = [tm.constant_elasticity_demand, tm.exponential_demand, tm.linear_demand]


@pytest.mark.parametrize("curve", CURVES)
def test_pivoted_demand_gives_back_the_base_and_falls_with_a_toll(curve):
    roads, trips = tm.load("nguyen-dupuis")
    base = tm.UserEquilibrium(roads, trips).solve(gap=1e-12)
    shuffled = tm.Demand(pd.concat([trips.trips[::-1], demand((2, 1, 0)).trips]))
    problem = tm.UserEquilibrium(roads, shuffled.elastic(curve(0.3, base)), tolls=tm.Parameter("t"))
    assert problem.solve(gap=1e-11).total_cost == pytest.approx(base.total_cost)
    assert problem.at(t=1).solve().od["trips"].sum() < trips.total - 1


ROWS = [(1, 2, 4.0), (2, 1, 3.0)]
SQUARE = pd.DataFrame([[0, 4], [3, 0]], [1, 2], [1, 2])


@pytest.mark.parametrize(
    "given",
    [
        {(1, 2): 4, (2, 1): 3},
        {1: {2: 4}, 2: {1: 3}},
        pd.Series({(1, 2): 4, (2, 1): 3}),
        pd.Series({(2, 1): 4, (1, 2): 3}).rename_axis(["destination", "origin"]),
        SQUARE,
        SQUARE[[2, 1]],
        SQUARE.rename(columns=str),
        SQUARE.T.rename_axis(index="destination", columns="origin"),
    ],
)
def test_demand_from_a_mapping_or_a_square_table(given):
    assert sorted(tm.Demand(given).trips.query("trips > 0").itertuples(index=False)) == ROWS


def test_an_unlabelled_matrix_is_refused():
    with pytest.raises(tm.InputError, match="which nodes"):
        tm.Demand(np.ones((2, 2)))


FLOWS = np.array([0.5, 3.0, 9.0])
THREE = tm.UserEquilibrium(*parallel(3, FLOWS.sum()), "flow").certify(FLOWS)


@pytest.mark.parametrize(
    "function",
    [
        np.exp, np.log, np.sqrt, np.square, np.log1p, np.expm1, np.log10, np.log2, np.tanh,
        lambda x: abs(x - 4),
        lambda x: np.abs(4 - x),
        lambda x: np.minimum(x, [1, 2, 30]),
        lambda x: np.maximum(np.float64(2), x),
        lambda x: np.power(2, x) + np.arange(3) * x,
        lambda x: np.clip(x, 1, 5),
        lambda x: np.logaddexp(x, 2),
        lambda x: np.where(np.array([True, False, True]), x, 2 * x),
        lambda x: np.interp(x, [1, 2, 8], [5, 6, 20]),
        lambda x: x / np.sum(x) + np.dot(x, [1, 2, 3]),
    ],
)  # fmt: skip
def test_numpys_functions_mean_the_same_on_expressions(function):
    assert THREE.evaluate(function(tm.flow)).tolist() == pytest.approx(function(FLOWS))


def test_the_same_in_text():
    assert THREE.evaluate("minimum(abs(flow - 4), 4)").tolist() == [3.5, 1, 4]
    line = "piecewise(flow, [1, 2, 8], [5, 6, 18])"
    assert THREE.evaluate(line).tolist() == [4.5, 8, 20]


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: np.sin(tm.flow), "numpy.sin does not take"),
        (lambda: math.exp(tm.flow), "np.exp"),
        (lambda: min(tm.flow, 2), "minimum"),
        (lambda: tm.piecewise(tm.flow, [1, 0], [1, 2]), "rising order"),
        (lambda: tm.piecewise(tm.flow, [0, 1], [1]), "equal length"),
        (lambda: THREE.evaluate(tm.welfare["car"]), "no such vehicle class"),
        (lambda: THREE.evaluate("flow * lenght"), "no column"),
        (lambda: tm.UserEquilibrium(*parallel(), ["flow"] * 3), "3 values"),
    ],
)
def test_bad_algebra_is_refused(act, cause):
    with pytest.raises(tm.InputError, match=cause):
        act()


@pytest.mark.parametrize(("family", "first"), [(tm.UserEquilibrium, 6.5), (tm.SystemOptimum, 4)])
def test_a_table_of_costs_is_solved(family, first):
    """Past 4, the first cost is 2 x - 4, so its marginal cost jumps there from 8 to 12."""
    table = tm.piecewise(tm.flow, [0, 4, 10], [0, 4, 16])
    result = family(*parallel(), [table, 9]).solve()
    assert result.links["flow"].iloc[0] == pytest.approx(first)


@pytest.mark.parametrize(
    "cost",
    [
        ["10 * flow", "50 + flow", "50 + flow", "10 + flow", "10 * flow"],
        [10 * tm.flow, 50 + tm.flow, "flow + 50", "10 + flow", tm.flow * 10],
        pd.Series(
            ["10 * flow", "10 + flow", "50 + flow", "50 + flow", "10 * flow"], range(4, -1, -1)
        ),
        {
            (3, 4): "10 + flow",
            (1, 3): "10 * flow",
            (4, 2): "10 * flow",
            (1, 4): "50 + flow",
            (3, 2): "50 + flow",
        },
    ],
)
def test_each_link_may_have_its_own_formula(cost):
    result = tm.UserEquilibrium(*BRAESS, cost).solve()
    assert result.links["flow"].tolist() == pytest.approx([4, 2, 2, 2, 4])


def test_thousands_of_formulas_merge():
    count = 3000
    roads = network([(k, k + 1) for k in range(count)])
    cost = [f"{k} + flow" if k % 2 else k * tm.flow**2 for k in range(count)]
    result = tm.UserEquilibrium(roads, demand((0, count, 2)), cost, {(0, 1): "flow"}).solve()
    assert result.links["cost"].tolist() == [k + 2 if k % 2 else 4 * k for k in range(count)]
    assert result.revenue == 4


def test_pigous_price_of_anarchy():
    selfish, best = (f(*tm.load("pigou")).solve() for f in (tm.UserEquilibrium, tm.SystemOptimum))
    assert selfish.total_cost / best.total_cost == pytest.approx(4 / 3)


def test_totals_by_hand_on_one_road_with_two_classes():
    """The cost is 2. Cars pay 1 / 0.5 more, so 6 travel; 3 lorries pay three tolls each."""
    roads, trips = parallel(1, length=5)
    classes = [
        tm.VehicleClass("car", trips.elastic("trips - od_cost"), value_of_time=0.5),
        tm.VehicleClass("lorry", trips.scaled(0.3), pce=2, toll_factor=3, value_of_time=4),
    ]
    result = tm.UserEquilibrium(roads, classes, 2, 1).solve()
    totals = {
        tm.total_cost: 18,
        tm.revenue: 15,
        tm.revenue["lorry"]: 9,
        tm.welfare["car"] - tm.revenue["car"]: 0.5 * 6 * 6 / 2,
        tm.welfare["lorry"]: -3 * 2 * 4,
        tm.total(tm.flow * tm.col("length")) / 2: 30,
        "total(vehicles * length)": 45,
        "welfare - welfare['lorry']": 15,
    }
    assert [result.evaluate(total) for total in totals] == pytest.approx(list(totals.values()))
    assert (result.revenue, result.welfare) == pytest.approx((15, -9))


def test_assigning_to_some_links_keeps_the_rest():
    roads = BRAESS[0].assign(kind="road").assign(slope={(3, 4): 0.5}, kind={(1, 3): "bridge"})
    assert roads.links["slope"].tolist() == [10, 1, 1, 0.5, 10]
    assert roads.links["kind"].tolist() == ["bridge"] + ["road"] * 4


def test_a_parameter_named_toll_is_not_the_results_toll():
    result = tm.UserEquilibrium(*parallel(1), "flow", 3 * tm.Parameter("toll", 2)).solve()
    assert result.evaluate(tm.total(tm.toll * tm.flow)) == 60
    with pytest.raises(tm.InputError, match="may be the result's or your parameter"):
        result.evaluate("total(toll * flow)")
    with pytest.raises(tm.InputError, match="fixed number"):
        result.gradient(result.total_cost)


def test_three_bare_rows_are_not_taken_for_three_zones():
    with pytest.raises(tm.InputError, match="three unlabelled columns"):
        tm.Demand(pd.DataFrame([(0, 1, 400), (0, 2, 800), (1, 2, 600)]))


def test_a_switch_cannot_be_set_in_pyomo():
    model = tm.UserEquilibrium(*BRAESS, closed={(3, 4): tm.Parameter("shut", 0)}).to_pyomo()
    with pytest.raises(TypeError, match="immutable"):
        model.shut = 1


def test_the_command_line_closes_links(cli):
    assert '"total_cost": 498' in cli("solve", "braess", "--closed", "3,4", "--json")[1]
