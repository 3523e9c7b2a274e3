"""Logit equilibria, against listing every route, closed forms and reference flows."""

import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from support import bpr_times, demand, network, parallel, random_cases

import tapmodels as tm

ND = tm.load("nguyen-dupuis")
ROUTES = ["efficient", "all"]


def small_grid(seed):
    """Three by three, two-way, with times that often tie."""
    random = np.random.default_rng(seed)
    ends = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)).to_directed().edges)
    ends += ends[:2]
    times = random.integers(2, 5, len(ends))
    roads = network(
        ends, free_flow_time=times, capacity=random.uniform(3, 9, len(ends)), b=0.15, power=4
    )
    return roads, demand((0, 8, 9), (0, 5, 4), (6, 2, 7), (4, 0, 3))


def efficient_routes(roads, origin, destination):
    links = roads.links
    graph = nx.MultiDiGraph()
    for k, link in enumerate(links.itertuples()):
        graph.add_edge(link.from_node, link.to_node, k, weight=link.free_flow_time)
    far = nx.single_source_dijkstra_path_length(graph, origin)
    graph.remove_edges_from([edge for edge in graph.edges if far[edge[1]] <= far[edge[0]]])
    return [[k for *_, k in path] for path in nx.all_simple_edge_paths(graph, origin, destination)]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([0.1, 1.0, 30.0]))
def test_efficient_routes_agree_with_listing_them(seed, theta):
    roads, trips = small_grid(seed)
    result = tm.LogitEquilibrium(roads, trips, theta=theta).solve(gap=1e-11)
    times, flow, entropy, turning = bpr_times(result.links), np.zeros(26), 0.0, np.zeros((26, 26))
    for pair in result.od.itertuples():
        routes = efficient_routes(roads, pair.origin, pair.destination)
        costs = np.array([times[route].sum() for route in routes])
        assert pair.cost == pytest.approx(-logsumexp(-theta * costs) / theta)
        for route, share in zip(routes, softmax(-theta * costs), strict=True):
            flow[route] += pair.trips * share
            turning[route[:-1], route[1:]] += pair.trips * share
            entropy += pair.trips * share * np.log(share or 1)
    links = result.links
    assert links["flow"].to_numpy() == pytest.approx(flow, abs=1e-8)
    areas = links.eval("free_flow_time * flow * (1 + b / 5 * (flow / capacity) ** 4)")
    assert result.objective == pytest.approx(areas.sum() + entropy / theta)
    turns = result.turns
    assert turns["flow"].to_numpy() == pytest.approx(
        turning[turns.from_link, turns.to_link], abs=1e-8
    )


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.booleans())
def test_all_walks_agree_with_inverting_a_matrix(seed, bans_u_turns):
    """The matrix is over links, so that it can ban U-turns."""
    roads, trips = small_grid(seed)
    roads = roads.with_turns(u_turns="ban") if bans_u_turns else roads
    result = tm.LogitEquilibrium(roads, trips, theta=0.8, routes="all").solve(gap=1e-11)
    tail, head = (roads.links[end].to_numpy() for end in ("from_node", "to_node"))
    weight, flow, turning = np.exp(-0.8 * bpr_times(result.links)), 0.0, 0.0
    follows = (head[:, None] == tail) & ~(bans_u_turns & (tail[:, None] == head))
    for pair in result.od.itertuples():
        steps = follows * (head != pair.destination)[:, None] * weight
        walks = np.linalg.inv(np.eye(len(tail)) - steps)
        before, after = (weight * (tail == pair.origin)) @ walks, walks @ (head == pair.destination)
        total = before @ (head == pair.destination)
        assert pair.cost == pytest.approx(-np.log(total) / 0.8)
        flow += pair.trips * before * after / total
        turning += pair.trips * before[:, None] * steps * after / total
    assert result.links["flow"].to_numpy() == pytest.approx(flow, abs=1e-8)
    turns = result.turns
    assert turns["flow"].to_numpy() == pytest.approx(
        turning[turns.from_link, turns.to_link], abs=1e-8
    )


@settings(max_examples=40)
@given(random_cases(max_nodes=12), st.sampled_from([None, "ban", 0.2]))
def test_every_pair_with_a_route_has_an_efficient_one(case, u_turns):
    """These networks have links and whole cycles of zero cost."""
    roads, trips = case[0].with_turns(u_turns=u_turns), case[1]
    if not trips.total:
        return
    result = tm.LogitEquilibrium(roads, trips, theta=2, drop_unreachable=True).solve(gap=1e-9)
    empty = tm.UserEquilibrium(roads, trips, "free_flow_time", drop_unreachable=True).solve()
    sharp = tm.LogitEquilibrium(roads, trips, "free_flow_time", theta=1e9, drop_unreachable=True)
    assert np.isfinite(result.od["cost"]).all()
    assert sharp.solve().od["cost"].to_numpy() == pytest.approx(empty.od["cost"], abs=1e-7)


@pytest.mark.parametrize("routes", ROUTES)
def test_a_tiny_penalty_changes_little(routes):
    roads, trips = small_grid(3)
    plain, expanded = (
        tm.LogitEquilibrium(each, trips, theta=1, routes=routes).solve().links["flow"].to_numpy()
        for each in (roads, roads.with_turns(u_turns=1e-9))
    )
    assert expanded == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("theta", [0.5, 1.0])
@pytest.mark.parametrize(("routes", "model"), [("efficient", "dial"), ("all", "markov")])
def test_sioux_falls_has_its_reference_flows(data, routes, model, theta):
    case = data / "cases/siouxfalls_logit"
    result = tm.LogitEquilibrium(*tm.load("sioux-falls"), theta=theta, routes=routes).solve(
        gap=1e-12
    )
    known = pd.read_csv(case / "flows.csv")[f"{model}_{theta}"]
    assert result.links["flow"].to_numpy() == pytest.approx(known, rel=1e-6)
    values = pd.read_csv(case / "values.csv").query("model == @model and theta == @theta")
    assert result.objective == pytest.approx(values["fisk_objective"].item(), rel=1e-10)


def test_a_large_theta_comes_near_the_user_equilibrium(sioux_falls):
    exact = sioux_falls.solve(gap=1e-12).links["flow"]
    misses = []
    for theta in (10, 100, 1000):
        problem = tm.LogitEquilibrium(*tm.load("sioux-falls"), theta=theta, routes="all")
        misses.append((problem.solve().links["flow"] - exact).abs().max())
    assert misses[2] < misses[1] / 5 < misses[0] / 25
    assert misses[2] < 1e-3 * exact.max()


def test_a_sum_that_diverges_names_its_cycle():
    roads = network([(1, 2), (2, 3), (3, 2), (2, 4)], t=[1, 0, 0, 1])
    problem = tm.LogitEquilibrium(roads, demand((1, 4, 1)), "t", theta=1, routes="all")
    with pytest.raises(
        tm.InputError, match=r"diverges.*on links (2 -> 3, 3 -> 2|3 -> 2, 2 -> 3)\."
    ):
        problem.solve()


def test_classes_tolls_and_elastic_demand_have_their_closed_form(tmp_path):
    roads, trips = parallel(2, t=[10, 12])
    elastic = trips.elastic("trips * exp(-0.1 * od_cost)")
    classes = [
        tm.VehicleClass("car", elastic, value_of_time=0.5, theta=0.3),
        tm.VehicleClass("lorry", trips, pce=2, toll_factor=3),
    ]
    problem = tm.LogitEquilibrium(roads, classes, "t", [2, 0], theta=1)
    result = pickle.loads(pickle.dumps(problem)).solve()
    result.save(tmp_path / "saved.tap")
    result.report(tmp_path / "page.html")
    car, lorry = -0.3 * np.array([14, 12]), -1.0 * np.array([16, 12])
    costs = [-logsumexp(car) / 0.3, -logsumexp(lorry)]
    cars = 10 * np.exp(-0.1 * costs[0])
    for each in (result, tm.read_result(tmp_path / "saved.tap")):
        assert each.converged
        assert each.od["cost"].tolist() == pytest.approx(costs)
        assert each.links["vehicles_car"].tolist() == pytest.approx(cars * softmax(car))
        assert each.links["vehicles_lorry"].tolist() == pytest.approx(10 * softmax(lorry))
        assert each.welfare == pytest.approx(0.5 * cars / 0.1 - 10 * costs[1] + each.revenue)
    assert result.skim(vehicle_class="car").loc[1, 2] == pytest.approx(costs[0])
    assert result.skim("t", vehicle_class="car").loc[1, 2] == pytest.approx(softmax(car) @ [10, 12])
    assert result.skim(vehicle_class="car").loc[2, 1] == np.inf


@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("is_asymmetric", [False, True])
def test_gradients_match_finite_differences(routes, is_asymmetric):
    roads, trips = small_grid(1)
    values = {"theta": 0.9, "price": 0.7, "added": 1.0, "growth": 1.1, "worth": 0.6, "fall": 0.05}
    theta, price, added, growth, worth, fall = (tm.Parameter(*each) for each in values.items())
    flow = tm.flow + 0.4 * tm.opposite_flow if is_asymmetric else tm.flow
    cost = tm.col("free_flow_time") * (1 + 0.15 * (flow / (tm.col("capacity") + added)) ** 4)
    elastic = trips.elastic(tm.col("trips") * tm.exp(-fall * tm.od_cost))
    classes = [
        tm.VehicleClass("car", elastic, value_of_time=worth),
        tm.VehicleClass("van", trips.scaled(0.3 * growth), pce=1.5, theta=1.2 * theta),
    ]
    tolls = price * (tm.col("to_node") == 4)
    problem = tm.LogitEquilibrium(
        roads.with_turns(u_turns=0.5), classes, cost, tolls, theta=theta, routes=routes
    )
    result = problem.solve(gap=1e-13)
    ends = {
        name: [problem.at(**{name: v + h}).solve(gap=1e-13, start=result) for h in (-1e-5, 1e-5)]
        for name, v in values.items()
    }
    for total in (tm.total_cost, tm.welfare, tm.revenue["van"]):
        slopes = {k: (b.evaluate(total) - a.evaluate(total)) / 2e-5 for k, (a, b) in ends.items()}
        assert result.gradient(total) == pytest.approx(slopes, rel=1e-5, abs=1e-6)


def test_a_design_recovers_theta_and_finds_the_marginal_toll():
    counts = tm.LogitEquilibrium(*ND, theta=0.3).solve(gap=1e-12).links["flow"]
    problem = tm.LogitEquilibrium(*ND, theta=tm.Parameter("theta", 1))
    fit = tm.Design(problem, {"theta": (0.01, 2)}, minimise=tm.total((tm.flow - counts) ** 2))
    assert fit.solve(tm.Sensitivity(restarts=0)).values["theta"] == pytest.approx(0.3, rel=1e-5)
    with pytest.raises(tm.Unsupported, match="logit"):
        fit.solve("relaxation")
    # On Pigou's network, the delay that one more trip causes is the flow itself.
    priced = tm.LogitEquilibrium(*tm.load("pigou"), tolls=tm.Parameter("p", links=[1]), theta=2)
    best = tm.Design(priced, {"p": (0, 2)}, maximise=tm.welfare).solve(tm.Sensitivity(restarts=0))
    assert best.values["p"].item() == pytest.approx(best.links["flow"].iloc[1], rel=1e-4)
    assert best.bound is None


def test_the_certificate_is_the_distance_from_a_fresh_loading():
    problem = tm.LogitEquilibrium(*parallel(2), "1 + 0 * flow", theta=1)
    assert tm.certify(problem, [5, 5]).converged
    assert tm.certify(problem, [6, 4]).relative_gap == pytest.approx(0.2)
    assert problem.loading([1, 1 + np.log(4)]) == pytest.approx([8, 2])


def test_a_cost_with_a_pole_is_kept_within_it():
    problem = tm.LogitEquilibrium(*parallel(2, c=[4, 7]), "1 / (c - flow)", theta=1)
    links = problem.solve().links
    assert links["flow"].to_numpy() == pytest.approx(10 * softmax(-links["cost"].to_numpy()))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "give theta="),
        ({"theta": 0}, "positive number"),
        ({"theta": np.inf}, "positive number"),
        ({"theta": "capacity"}, "one number"),
        ({"theta": {"car": 1}}, "names the class 'car'"),
        ({"theta": 1, "routes": "dial"}, "'efficient' or 'all'"),
    ],
)
def test_a_bad_declaration_is_refused(given, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.LogitEquilibrium(*ND, **given)


def test_it_works_from_the_command_line_and_in_a_study(cli):
    known = [tm.LogitEquilibrium(*ND, theta=t, routes="all").solve().total_cost for t in (0.1, 1)]
    output = cli("solve", "nguyen-dupuis", "--theta", 0.1, "--routes", "all", "--json")[1]
    assert json.loads(output)["total_cost"] == pytest.approx(known[0])
    Path("p.toml").write_text('network = "nguyen-dupuis"\ntheta = 5\nroutes = "all"')
    runs = tm.Study(["p.toml"], parameters={"theta": [0.1, 1]}, gap=1e-9).run("runs")
    assert runs["total_cost"].tolist() == pytest.approx(known)


def test_the_summary_says_what_the_model_leaves_out():
    roads = network([(1, 2), (1, 3), (2, 4), (3, 4)], t=[5, 5.1, 0, 0], s=[0.1, 0.1, 0, 0])
    trips = demand((1, 4, 1000))
    assert "not efficient" in str(
        tm.LogitEquilibrium(roads, trips, "t + s * flow", theta=1).solve()
    )
    elastic = ND[1].elastic(tm.exponential_demand(0.02, 40))
    assert "below 0" in str(tm.LogitEquilibrium(ND[0], elastic, theta=0.02).solve())
    classes = [tm.VehicleClass("car", ND[1], theta=1)]
    assert "theta is not used" in str(tm.UserEquilibrium(ND[0], classes).solve())
    with pytest.raises(tm.InputError, match="demand is infinite"):
        infinite = ND[1].elastic(tm.constant_elasticity_demand(0.5, 40))
        tm.LogitEquilibrium(ND[0], infinite, theta=0.02).solve()
