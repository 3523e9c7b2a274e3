"""Proportional path flows and derivatives, which both need every equally short route."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tapmodels as tm

STAGES = tm.Network({"from_node": [1, 1, 2, 2], "to_node": [2, 2, 3, 3]}, cost="1 + flow")


def trips(*rows):
    return tm.Demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def grid(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return tm.Network.from_networkx(graph, cost="1 + flow / 10")


def by_route(result):
    return result.paths.set_index("links")["flow"].sort_index()


def test_two_stages_are_chosen_independently():
    """The first stage splits 3 : 1 and the second 2 : 2."""
    problem = tm.UserEquilibrium(STAGES, trips((1, 3, 4)), tolls=[0, 2, 0, 0])
    flows = by_route(problem.solve().proportional())
    assert flows.to_dict() == pytest.approx({(0, 2): 1.5, (0, 3): 1.5, (1, 2): 0.5, (1, 3): 0.5})


def test_pairs_and_classes_split_alike_between_the_same_two_stretches():
    classes = [
        tm.VehicleClass("car", trips((1, 2, 1), (1, 3, 3))),
        tm.VehicleClass("van", trips((1, 2, 2)), pce=2),
    ]
    result = tm.UserEquilibrium(STAGES, classes, tolls=[0, 4, 0, 0]).solve().proportional()
    assert result.select_link([0]).od["flow"].tolist() == pytest.approx([0.75, 2.25, 3])


def test_no_route_goes_round_a_cycle_of_zero_cost():
    ends = {"from_node": [1, 1, 2, 3, 2, 3], "to_node": [2, 3, 3, 2, 4, 4]}
    network = tm.Network({**ends, "k": [1, 1, 0, 0, 1, 1]}, cost="k * (1 + flow)")
    problem = tm.UserEquilibrium(network, trips((1, 4, 2), (2, 3, 1), (3, 2, 1)))
    result = problem.solve(gap=1e-12)
    spread = result.proportional()
    assert all(len(set(nodes)) == len(nodes) for nodes in spread.paths["nodes"])
    assert spread.links["flow"].to_numpy() == pytest.approx(result.links["flow"].to_numpy())
    assert tm.toll_sensitivity(result, [0]).iloc[:2, 0].tolist() == pytest.approx([-0.5, 0.5])


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_path_flows_do_not_depend_on_the_method(seed):
    rng = np.random.default_rng(seed)
    ends = [(a, b, rng.integers(1, 30)) for a, b in rng.integers(0, 16, (6, 2)) if a != b]
    problem = tm.UserEquilibrium(grid(4), trips(*{row[:2]: row for row in ends}.values()))
    result = problem.solve(gap=1e-13)
    first, second = result.proportional(), problem.solve("dsd/newton", gap=1e-13).proportional()
    assert first.links["flow"].to_numpy() == pytest.approx(result.links["flow"], abs=1e-8)
    assert by_route(first).sub(by_route(second), fill_value=0).abs().max() < 1e-6


@pytest.mark.parametrize(("method", "gap"), [("dsd", 1e-12), ("dsd", 1e-5), ("nlp/ipopt", 1e-6)])
def test_sioux_falls_has_770_routes(data, sioux_falls, method, gap):
    paths = sioux_falls.solve(method, gap=gap).proportional().paths
    shares = paths["flow"] / paths.groupby(["origin", "destination"])["flow"].transform("sum")
    assert len(paths) == 770
    if gap != 1e-5:
        assert -(paths["flow"] * np.log(shares)).sum() == pytest.approx(59235.0988, abs=1e-4)


def test_too_many_routes_are_refused():
    """Forty stages of two links each make a million million routes."""
    stages = np.repeat(np.arange(40), 2)
    network = tm.Network({"from_node": stages, "to_node": stages + 1}, cost="1 + flow")
    with pytest.raises(tm.InputError, match="too many to list"):
        tm.UserEquilibrium(network, trips((0, 40, 2))).solve().proportional()


def test_the_command_line_writes_proportional_paths(cli):
    assert cli("solve", "nguyen-dupuis", "--proportional", "--paths", "paths.csv")[0] == 0
    expected = tm.UserEquilibrium(*tm.load("nguyen-dupuis")).solve().proportional().paths
    written = pd.read_csv("paths.csv")
    assert written["flow"].tolist() == pytest.approx(expected["flow"].tolist())
    assert written["nodes"][0] == ";".join(map(str, expected["nodes"][0]))


def test_a_toll_on_one_stage_leaves_the_other_alone():
    result = tm.UserEquilibrium(STAGES, trips((1, 3, 2))).solve(gap=1e-13)
    response = tm.toll_sensitivity(result, [0]).iloc[:, 0]
    assert response.tolist() == pytest.approx([-0.5, 0.5, 0, 0], abs=1e-6)


@pytest.mark.parametrize("side", [3, 5, 8])
@pytest.mark.parametrize("kind", ["corners", "all pairs", "elastic"])
def test_sensitivities_match_finite_differences_on_a_uniform_grid(side, kind):
    network, last = grid(side), side * side - 1
    demand = trips((0, last, 40), (side - 1, last - side + 1, 40))
    if kind == "all pairs":
        demand = trips(*((a, b, 0.1) for a in range(last + 1) for b in range(last + 1) if a != b))
    if kind == "elastic":
        demand = demand.elastic(tm.linear_demand(0.5))
    result = tm.UserEquilibrium(network, demand).solve(gap=1e-13)
    link, step = int(result.links["flow"].idxmax()), 1e-4
    tolled = (tm.UserEquilibrium(network, demand, tolls={link: sign * step}) for sign in (1, -1))
    above, below = (problem.solve(gap=1e-14).links["flow"] for problem in tolled)
    expected = (above - below) / (2 * step)
    assert math.fabs(expected[link]) > 0.1
    response = tm.toll_sensitivity(result, [link]).iloc[:, 0]
    assert response.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-5)


def test_flow_can_pass_either_way_over_an_empty_road_of_no_cost():
    ends = {"from_node": [1, 1, 2, 3], "to_node": [2, 3, 3, 2]}
    network = tm.Network({**ends, "k": [1, 1, 0, 0]}, cost="k * (1 + flow)")
    result = tm.UserEquilibrium(network, trips((1, 2, 2), (1, 3, 2))).solve(gap=1e-12)
    assert tm.toll_sensitivity(result, [0]).iloc[:2, 0].tolist() == pytest.approx([-0.5, 0.5])
