import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq
from support import assert_wardrop, bpr_times, case, demand, network, parallel, random_cases

import instances
import tapmodels as tm

MASTERS = ["dsd", "dsd/newton", "dsd/jacobi", "dsd/projection"]


@pytest.mark.parametrize("method", MASTERS)
def test_nguyen_dupuis_gives_the_published_figures(nguyen_dupuis, method):
    result = nguyen_dupuis.solve(method, gap=1e-12)
    costs = [47.530694, 55.573687, 47.166578, 43.910070]
    assert result.od["cost"].tolist() == pytest.approx(costs, abs=1e-6)
    assert result.objective == pytest.approx(85028.071735, abs=1e-6)


def test_the_first_loading_of_nguyen_dupuis_is_the_published_all_or_nothing(nguyen_dupuis):
    result = nguyen_dupuis.solve(max_iterations=0, check=False)
    assert result.paths["cost"].tolist() == pytest.approx([105, 101, 98, 36])


def test_braess_paradox():
    roads, trips = tm.load("braess")
    assert tm.UserEquilibrium(roads, trips).solve(gap=1e-12).od["cost"][0] == pytest.approx(92)
    assert tm.UserEquilibrium(roads, trips, tolls={(3, 4): 99}).solve().total_cost == pytest.approx(
        498
    )
    assert tm.SystemOptimum(roads, trips).solve().objective == pytest.approx(498)


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("sioux-falls", 4231335.28710744),
        ("anaheim", 1286032.171096),
        ("barcelona", 1265654.92203176),
        ("winnipeg", 827911.494629963),
        ("chicago-sketch", 17313018.7387477),
        ("berlin-center", 20817213.1986105),
    ],
)
def test_public_networks_reach_their_published_objectives(data, name, objective):
    result = tm.UserEquilibrium(*tm.load(name)).solve(gap=1e-12)
    assert result.objective == pytest.approx(objective, rel=1e-10)
    assert instances.find(name).objective == objective


def test_chicago_sketch_on_time_alone(data):
    result = tm.UserEquilibrium(*tm.load("chicago-sketch"), cost=tm.bpr()).solve(gap=1e-12)
    assert result.objective == pytest.approx(16748438.6000105, rel=1e-10)
    assert result.to_dict()["intrazonal_trips"] == pytest.approx(123414, abs=1)


@pytest.mark.parametrize(
    ("name", "method", "gap"),
    [
        ("sioux-falls", "dsd/newton", 1e-12),
        ("winnipeg", "dsd/newton", 1e-12),
        ("sioux-falls", "dsd/jacobi", 1e-6),
        ("sioux-falls", "dsd/projection", 1e-6),
    ],
)
def test_the_other_masters_on_real_networks(data, name, method, gap):
    result = tm.UserEquilibrium(*tm.load(name)).solve(method, gap=gap)
    assert result.objective == pytest.approx(instances.find(name).objective, rel=10 * gap)


def test_a_new_cost_as_text_solves_winnipeg(data):
    roads, trips = tm.load("winnipeg")
    cost = "free_flow_time * (1 + softplus((flow - 900) / 300) + 0.1 * log(1 + flow / 50))"
    result = tm.UserEquilibrium(roads, trips, cost).solve(gap=1e-10)
    x = result.links["flow"].to_numpy()
    factor = 1 + np.logaddexp(0, (x - 900) / 300) + 0.1 * np.log1p(x / 50)
    assert result.links["cost"].to_numpy() == pytest.approx(roads.links["free_flow_time"] * factor)


def test_system_optimum_and_its_marginal_tolls(data):
    roads, trips, expected = case(data, "nine_node")
    optimum = tm.SystemOptimum(roads, trips).solve(gap=1e-12)
    tolled = tm.UserEquilibrium(roads, trips, tolls=tm.flow * tm.derivative(roads.cost))
    for result in (optimum, tolled.solve(gap=1e-12)):
        assert result.total_cost == pytest.approx(expected["so_total_time"], rel=1e-10)
        assert result.links["flow"].tolist() == pytest.approx(expected["so_flows"], abs=1e-6)
    assert result.revenue == pytest.approx(expected["mscp_revenue"])


def test_sioux_falls_system_optimum(data):
    result = tm.SystemOptimum(*tm.load("sioux-falls")).solve(gap=1e-12)
    assert result.total_cost == pytest.approx(7194256.0529, abs=1e-3)


def test_subsidies_that_make_a_link_negative(data):
    roads, trips, expected = case(data, "nine_node")
    result = tm.UserEquilibrium(roads, trips, tolls=expected["robin_hood_tolls"]).solve(gap=1e-12)
    paid = (result.links["cost"] + result.links["toll"]).to_numpy()
    assert paid.min() < 0
    assert result.links["flow"].tolist() == pytest.approx(expected["so_flows"], abs=0.02)
    assert_wardrop(roads, result, paid)


@pytest.mark.parametrize("method", MASTERS)
def test_routes_of_negative_cost(method):
    problem = tm.UserEquilibrium(*parallel(t=[-20, -24]), "t + flow")
    assert problem.solve(method).links["flow"].tolist() == pytest.approx([3, 7])


@pytest.mark.parametrize("method", MASTERS)
@pytest.mark.parametrize(
    ("cost", "delay"),
    [
        ("t + sqrt(flow)", np.sqrt),
        ("t + exp(90 * flow - 450)", lambda x: np.exp(min(90 * x - 450, 700))),
        ("t + 9 / (1 + exp(50 - 10 * flow))", lambda x: 9 / (1 + np.exp(50 - 10 * x))),
        ("t + 1000 * maximum(flow - 6, 0)", lambda x: 1000 * max(x - 6, 0)),
        ("t + exp(200 * flow - 1000)", lambda x: np.exp(min(200 * x - 1000, 700))),
    ],
)
def test_awkward_costs(method, cost, delay):
    result = tm.UserEquilibrium(*parallel(t=[1, 2]), cost).solve(method, gap=1e-10)
    expected = brentq(lambda x: delay(x) - 1 - delay(10 - x), 0, 10, xtol=1e-14)
    assert result.links["flow"][0] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["dsd", "dsd/newton"])
@settings(max_examples=100)
@given(random_cases())
def test_wardrops_conditions_hold_on_random_networks(method, case):
    result = tm.UserEquilibrium(*case, drop_unreachable=True).solve(method, gap=1e-10)
    assert_wardrop(case[0], result, bpr_times(result.links))


@pytest.mark.parametrize("method", ["dsd", "dsd/newton"])
def test_nearly_flat_links_among_steep_ones_do_not_stall_the_tail(method):
    roads, trips = tm.load("city", zones=40, seed=3, load=0.8)
    result = tm.UserEquilibrium(roads, trips).solve(method, gap=1e-12, max_iterations=40)
    assert_wardrop(roads, result, bpr_times(result.links), 2e-12)


def test_threads_do_not_change_a_bit():
    problem = tm.UserEquilibrium(*tm.load("city", zones=200))
    one, *others = (problem.solve(threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert other.links.equals(one.links)
        assert other.history["gap"].equals(one.history["gap"])


def test_the_history_follows_the_rounds(city):
    seen = []
    result = city.solve(gap=1e-10, progress=seen.append)
    last = result.history.iloc[-1]
    assert seen == result.history.to_dict("records")
    assert last["gap"] == pytest.approx(result.relative_gap, abs=1e-14)
    assert 0 < last["active_pairs"] < len(result.od) < len(result.paths) <= last["paths"]


def test_a_warm_start_leaves_the_earlier_result_alone(city):
    first = city.solve(gap=1e-10)
    assert city.solve(gap=1e-9, start=first).iterations == 0
    tolled = tm.UserEquilibrium(city.network, city.demand.scaled(1.02), tolls="link_type == 3")
    warm = tolled.solve(gap=1e-11, start=first)
    assert warm.objective == pytest.approx(tolled.solve(gap=1e-11).objective, rel=1e-10)
    assert first.paths.equals(city.solve(gap=1e-10).paths)


def test_a_warm_start_survives_an_edited_network(nguyen_dupuis):
    links = nguyen_dupuis.network.links.drop(index=6).iloc[::-1]
    trips = demand((4, 3, 250), (5, 2, 40), (1, 2, 400), (1, 3, 700))
    edited = tm.UserEquilibrium(tm.Network(links, no_through=[12]), trips)
    result = edited.solve(start=nguyen_dupuis.solve(), gap=1e-10)
    assert_wardrop(edited.network, result, bpr_times(result.links))


def test_a_start_from_another_network_is_refused(nguyen_dupuis):
    other = tm.UserEquilibrium(network([("a", "b")]), demand(("a", "b", 1)), cost=1)
    with pytest.raises(tm.InputError, match="no path"):
        other.solve(start=nguyen_dupuis.solve())
