import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brute
from support import case, parallel

import tapmodels as tm

METHODS = [
    "sensitivity",
    "relaxation",
    "inexact-restoration",
    tm.InexactRestoration(restoration="dsd"),
]
GAMS_TOLLS = {"tollable": [(4, 5), (4, 11), (10, 15)], "bounds": ([38, 50, 34], [45, 55, 38])}


def declared(data, name):
    return tm.UserEquilibrium(*case(data, name)[:2])


def verhoef():
    roads, trips = parallel(trips=5000)
    return tm.UserEquilibrium(roads, trips.elastic(tm.linear_demand(100)), "20 + 0.02 * flow")


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("marginal", 1493.5326),
        ("min-revenue", 887.5722),
        ("min-max", 8),
        ("min-booths", 5),
        ("zero-revenue", 0),
    ],
)
def test_first_best_tolls_on_nine_node(data, objective, value):
    roads, trips, expected = case(data, "nine_node")
    result = tm.FirstBestTolls(tm.UserEquilibrium(roads, trips), objective).solve()
    assert (result.objective, result.total_cost) == pytest.approx((value, 2253.9179), abs=1e-4)
    assert result.share_of_gain == pytest.approx(1)
    again = tm.UserEquilibrium(roads, trips, tolls=result.tolls).solve(gap=1e-12)
    assert again.links["flow"].tolist() == pytest.approx(expected["so_flows"], abs=1e-4)
    assert objective != "marginal" or result.booths == 14


@pytest.mark.parametrize("objective", ["min-revenue", "min-max", "zero-revenue"])
def test_first_best_tolls_on_sioux_falls(sioux_falls, objective):
    assert tm.FirstBestTolls(sioux_falls, objective).solve().total_cost == pytest.approx(
        7194256.0529
    )


def test_fewest_booths_reports_its_bound_when_time_runs_out(sioux_falls):
    result = tm.FirstBestTolls(sioux_falls, "min-booths").solve(time_limit=3, check=False)
    assert (result.converged, result.stop_reason) == (False, "time limit")
    assert result.details.get("lower_bound", 0) <= result.booths
    assert result.share_of_gain == pytest.approx(1)


def test_first_best_tolls_with_elastic_demand_and_interactions(data):
    roads, trips, expected = case(data, "nine_node_elastic")
    problem = tm.UserEquilibrium(roads, trips.elastic(tm.linear_demand(0.5)))
    result = tm.FirstBestTolls(problem, "min-booths").solve()
    assert result.welfare == pytest.approx(expected["so_net_user_benefit"])
    assert result.revenue == pytest.approx(expected["first_best_revenue"])
    with pytest.raises(tm.NotConverged, match="no tolls of this kind"):
        tm.FirstBestTolls(problem, "zero-revenue").solve()
    crossed = tm.UserEquilibrium(*parallel(trips=8), tm.weighted_flow([[2, 1], [0, 1]]))
    assert tm.FirstBestTolls(crossed, "min-revenue").solve().tolls.tolist() == pytest.approx([0, 4])


@pytest.mark.parametrize("method", ["sensitivity", "relaxation"])
def test_verhoefs_two_routes(method):
    design = pickle.loads(pickle.dumps(tm.SecondBestTolls(verhoef(), [True, False], (0, 30))))
    result = design.solve(method)
    assert result.tolls.tolist() == pytest.approx([60 / 11, 0], abs=1e-4)
    assert result.share_of_gain == pytest.approx(3 / 11)
    assert "local" in result.summary()


@pytest.mark.parametrize("method", METHODS, ids=range(4))
def test_braess_and_the_restoration_papers_example(method):
    braess = tm.UserEquilibrium(*tm.load("braess"))
    assert tm.SecondBestTolls(braess, [(3, 4)], (0, 20)).solve(method).total_cost == pytest.approx(
        498
    )
    example = tm.SecondBestTolls(tm.UserEquilibrium(*parallel(trips=6), "flow ** 2"), [0], (0, 9))
    assert example.solve(method, start=[5, 0]).total_cost == pytest.approx(54)


@pytest.mark.parametrize(
    ("tollable", "points"), [([(7, 3), (7, 4)], 21), ([(5, 7), (6, 8), (2, 5)], 7)]
)
def test_all_methods_match_a_grid_search_on_nine_node(data, tollable, points):
    problem = declared(data, "nine_node")

    def total_cost(tolls):
        tolled = dict(zip(tollable, np.clip(tolls, 0, 12), strict=True))
        return (
            tm.UserEquilibrium(problem.network, problem.demand, tolls=tolled)
            .solve(gap=1e-11)
            .total_cost
        )

    best = brute(total_cost, [(0, 12)] * len(tollable), Ns=points, full_output=True)[1]
    for method in METHODS[:3]:
        assert tm.SecondBestTolls(problem, tollable, (0, 12)).solve(
            method
        ).total_cost == pytest.approx(best)


@pytest.mark.parametrize(
    ("name", "most"), [("macmpec_tap09", 109.1311), ("macmpec_tap15", 184.295)]
)
def test_macmpec(data, name, most):
    problem = declared(data, name)
    result = tm.SecondBestTolls(problem, "length >= 0", objective=problem.cost).solve()
    assert (
        result.objective == pytest.approx(result.links["cost"].sum()) and result.objective <= most
    )


@pytest.mark.parametrize(
    "method", [tm.Sensitivity(restarts=2), tm.InexactRestoration(restoration="dsd")], ids=range(2)
)
def test_gams_sioux_falls(data, method):
    problem = declared(data, "siouxfls_gams")
    assert (
        0.23 * tm.SecondBestTolls(problem, **GAMS_TOLLS, objective="revenue").solve(method).revenue
        >= 208.257
    )
    assert (
        tm.SecondBestTolls(problem, **GAMS_TOLLS, objective=problem.cost).solve(method).objective
        <= 979.387
    )


def test_restarts_escape_the_first_local_optimum_on_sioux_falls(sioux_falls):
    roads = [(6, 8), (10, 15), (11, 14), (13, 24), (16, 17)]
    design = tm.SecondBestTolls(sioux_falls, roads + [road[::-1] for road in roads], (0, 20))
    assert design.solve().total_cost <= 7_401_500


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("cost", [tm.bpr(), tm.junction_bpr(0.3)], ids=["separable", "asymmetric"])
def test_sensitivities_match_finite_differences(cost, elastic):
    roads, trips = tm.load("city", zones=8, load=0.7)
    trips = trips.elastic(tm.exponential_demand(0.02)) if elastic else trips
    problem = tm.UserEquilibrium(roads, trips, cost)
    base = problem.solve(gap=1e-13)
    link, step = int((base.links["flow"] / base.links["capacity"]).idxmax()), 1e-5
    up, down = (
        tm.UserEquilibrium(roads, trips, cost, sign * step * np.eye(len(base.links))[link]).solve(
            gap=1e-13, start=base
        )
        for sign in (1, -1)
    )
    slopes = ((up.links["flow"] - down.links["flow"]) / (2 * step)).to_numpy()
    assert np.abs(slopes).max() > 1
    assert tm.toll_sensitivity(base, [link]).iloc[:, 0].to_numpy() == pytest.approx(
        slopes, rel=1e-2, abs=1
    )


def test_the_command_reads_bounds_and_groups(cli):
    Path("t.csv").write_text("From;To;Max;Cordon\n5;6;0,5;ring\n12;6;;ring\n9;10;;\n")
    status, out, _ = cli(
        "tolls",
        "nguyen-dupuis",
        "--tollable",
        "t.csv",
        "--objective",
        "revenue",
        "--bounds",
        0,
        2,
        "--json",
        "--out",
        "o",
    )
    assert status == 0 and json.loads(out)["booths"] == 3
    assert Path("o/tolls.csv").read_text().split()[1:] == ["5,6,0.5", "9,10,2.0", "12,6,0.5"]
    Path("t.csv").write_text("from_node,to_node\n5,6\n6,5\n")
    assert (
        "line 3: the network has no link from 6 to 5"
        in cli("tolls", "nguyen-dupuis", "--tollable", "t.csv")[2]
    )


def test_the_mpec_exports(nguyen_dupuis, tmp_path):
    design = tm.SecondBestTolls(nguyen_dupuis, [(5, 6)], (0, 3))
    assert design.to_pyomo().toll[5, 6].bounds == (0, 3)
    design.export(tmp_path / "model.nl"), design.export(tmp_path / "model.gms")
    assert "toll_5_6.up = 3" in (tmp_path / "model.gms").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tollable": []}, "no tollable link"),
        ({"tollable": [99]}, "row label 99"),
        ({"tollable": [0], "bounds": (2, 1)}, "no room"),
        ({"tollable": [0], "bounds": ([0, 0], 1)}, "2 lower bounds"),
        ({"groups": [[0, 1], [1]]}, "two groups"),
        ({"tollable": [0], "objective": "welfare"}, "elastic"),
    ],
)
def test_bad_designs_are_refused(nguyen_dupuis, arguments, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.SecondBestTolls(nguyen_dupuis, **arguments)


def test_refusals_give_their_reason(nguyen_dupuis):
    trips = nguyen_dupuis.demand
    classes = [tm.VehicleClass("car", trips), tm.VehicleClass("van", trips, value_of_time=2)]
    with pytest.raises(tm.Unsupported, match="one value_of_time"):
        tm.FirstBestTolls(tm.UserEquilibrium(nguyen_dupuis.network, classes))
    with pytest.raises(tm.Unsupported, match="fixed demand.*sensitivity, relaxation"):
        tm.SecondBestTolls(verhoef(), [0]).solve("inexact-restoration")


@pytest.mark.parametrize(
    ("objective", "tolls"),
    [
        ("marginal", [5.25, 4.75]),
        ("min-revenue", [0.5, 0]),
        ("min-max", [0.5, 0]),
        ("min-booths", [0.5, 0]),
        ("zero-revenue", [0.2375, -0.2625]),
    ],
)
def test_first_best_tolls_by_hand(objective, tolls):
    """The marginal costs 1 + 2 a and 2 + 2 b meet at a = 5.25, where the costs differ by 0.5."""
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow")
    result = tm.FirstBestTolls(problem, objective).solve()
    assert result.tolls.tolist() == pytest.approx(tolls, abs=1e-6)
    assert result.total_cost == pytest.approx(5.25 * 6.25 + 4.75 * 6.75)
