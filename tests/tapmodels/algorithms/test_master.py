"""Convex problems on which sweeps alone stall: steep links, limits, elastic demand and kinks."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import lsq_linear

import tapmodels as tm
from tapmodels.algorithms.dsd.stiff import Box, solve_stiff
from tapmodels.results.certificate import certify_flows
from tapmodels.results.outcome import Solution

TWO_LINKS = tm.Network({"from_node": [1, 1], "to_node": [2, 2], "t": [1, 3], "k": [1, 0]})
KINKED = "t + k * (flow / 5 + 4 * maximum(flow - 2, 0))"  # marginal cost 1.8 to 9.8 at a flow of 2


def one_pair(trips):
    return tm.Demand({"origin": [1], "destination": [2], "trips": [trips]})


def random_grid(seed, side=4):
    rng = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    network = tm.Network.from_networkx(graph, cost=tm.bpr(0.15, 4))
    count = len(network.links)
    origin, destination = np.nonzero(~np.eye(side * side, dtype=bool))
    trips = rng.uniform(0, 60, len(origin))
    return (
        network.assign(
            free_flow_time=rng.uniform(1, 4, count), capacity=rng.uniform(50, 400, count)
        ),
        tm.Demand({"origin": origin, "destination": destination, "trips": trips}),
    )


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_stiff_step_agrees_with_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, slope = rng.integers(-1, 2, (6, 9)).astype(float), 10 ** rng.uniform(-3, 4, 6)
    target, lower, upper = rng.normal(size=6), -rng.random(9), rng.random(9)
    scaled = np.sqrt(slope)[:, None] * matrix
    box = Box(sparse.csc_array(matrix), -scaled.T @ target, slope, lower, upper)
    found = solve_stiff(box, 1e-9, lambda: False)
    theirs = lsq_linear(scaled, target, (lower, upper), "bvls", tol=1e-14, max_iter=1000)
    assert ((lower <= found) & (found <= upper)).all()
    assert np.sum((scaled @ found - target) ** 2) / 2 == pytest.approx(theirs.cost, abs=1e-7)


def test_elastic_pairs_share_a_narrow_bridge():
    """With a charge m, the trips are the sum of trips / (t + m) ** 2."""
    t, trips = np.array([1.0, 1.0, 1.0]), np.array([100.0, 2000.0, 7900.0])
    network = tm.Network(
        {"from_node": [1, 2, 3, 4], "to_node": [4, 4, 4, 5], "t": [*t, 0]}, cost="t"
    )
    demand = tm.Demand({"origin": [1, 2, 3], "destination": [5] * 3, "trips": trips})
    elastic = demand.elastic(tm.constant_elasticity_demand(2, 1))
    result = tm.UserEquilibrium(network, elastic, limits=tm.flow <= {(4, 5): 4}).solve(gap=1e-10)
    assert result.limits["multiplier"].tolist() == pytest.approx([49])
    assert result.od["trips"].tolist() == pytest.approx(trips / 2500)


def test_an_elastic_optimum_with_interactions():
    """The marginal cost 5 + 2 (0.2 + 0.1) q meets the inverse demand 60 - q / 2 at q = 50."""
    cost = "5 + 0.2 * flow + 0.1 * opposite_flow"
    network = tm.Network({"from_node": [1, 2], "to_node": [2, 1]}, cost=cost)
    demand = tm.Demand({"origin": [1, 2], "destination": [2, 1], "trips": [120, 120]})
    result = tm.SystemOptimum(network, demand.elastic(tm.linear_demand(2))).solve(gap=1e-12)
    assert result.od["trips"].tolist() == pytest.approx([50, 50])


@pytest.mark.parametrize(("time", "trips"), [(1, 9), (6, 5), (20, 3)])
def test_demand_with_a_ceiling_and_a_floor(time, trips):
    network = tm.Network({"from_node": [1], "to_node": [2]}, cost=f"{time} + flow / 5")
    demand = one_pair(12).elastic("9 - maximum(0, 9 - maximum(3, trips - od_cost))")
    assert tm.UserEquilibrium(network, demand).solve().od["trips"][0] == pytest.approx(trips)


@pytest.mark.parametrize("seed", range(3))
def test_tight_limits_under_heavy_load_agree_with_clarabel(seed):
    network, demand = random_grid(seed)
    scattered = np.random.default_rng(seed).uniform(1, 4, len(network.links))
    feasible = tm.UserEquilibrium(network, demand, scattered).solve().links["flow"].to_numpy()
    problem = tm.UserEquilibrium(network, demand, limits=tm.flow <= 1.02 * feasible + 5)
    theirs = problem.solve("conic/clarabel", check=False)
    assert problem.solve().objective == pytest.approx(theirs.objective, rel=1e-6)


@pytest.mark.parametrize("name", ["sioux-falls", "anaheim"])
def test_elastic_demand_within_capacities(data, name):
    network, demand = tm.load(name)
    today = tm.UserEquilibrium(network, demand).solve().od.rename(columns={"cost": "today"})
    elastic = tm.Demand(today).elastic(tm.exponential_demand(0.5 / tm.col("today"), "today"))
    links = tm.UserEquilibrium(network, elastic, limits="flow <= capacity").solve().links
    assert (links["flow"] / links["capacity"]).max() == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("trips", "other", "flow", "marginal"), [(1, 3, 1, 1.4), (5, 3, 2, 3), (5, 18.2, 3, 18.2)]
)
def test_an_optimum_below_on_and_above_a_kink(trips, other, flow, marginal):
    network = TWO_LINKS.assign(t=[1, other])
    links = tm.SystemOptimum(network, one_pair(trips), KINKED).solve(gap=1e-10).links
    assert (links["flow"][0], links["marginal_cost"][0]) == pytest.approx((flow, marginal))


def test_an_optimum_on_a_kink_can_be_saved_and_tolled(tmp_path):
    problem = tm.SystemOptimum(TWO_LINKS, one_pair(5), KINKED)
    problem.solve().save(tmp_path / "kink.tap")
    assert tm.read_result(tmp_path / "kink.tap").converged
    tolls = tm.FirstBestTolls(tm.UserEquilibrium(TWO_LINKS, one_pair(5), KINKED)).solve()
    assert tolls.equilibrium.links["flow"].tolist() == pytest.approx([2, 3], abs=1e-6)


@pytest.mark.parametrize("flow", [1.5, 1.999])
def test_a_side_is_believed_only_at_its_kink(flow):
    """This side makes the marginal costs equal, but the optimum has a flow of 2."""
    problem = tm.SystemOptimum(TWO_LINKS, one_pair(5), KINKED)
    paths = problem.solve()._solution.paths
    moved = paths._replace(flow=np.where(paths.links == 0, flow, 5 - flow))
    side = (2 - 0.4 * flow) / (8 * flow - 8)
    claim = Solution(moved, np.zeros(0), np.array([[side, 0.0]]))
    assert not certify_flows(problem._assignment, claim, 1e-6).converged


@pytest.mark.parametrize("seed", range(3))
def test_a_kinked_optimum_agrees_with_cvxpy(seed):
    import cvxpy as cp

    network, demand = random_grid(seed, side=3)
    links, trips = network.links, demand.trips
    cost = "free_flow_time * (1 + 5 * maximum(flow / capacity - 1, 0))"
    result = tm.SystemOptimum(network, demand, cost).solve()

    incidence = np.eye(9)[links["to_node"]].T - np.eye(9)[links["from_node"]].T
    supply = trips.pivot(index="destination", columns="origin", values="trips").fillna(0).to_numpy()
    by_origin, over = (
        cp.Variable((len(links), 9), nonneg=True),
        cp.Variable(len(links), nonneg=True),
    )
    flow, (time, capacity) = (
        cp.sum(by_origin, axis=1),
        links[["free_flow_time", "capacity"]].values.T,
    )
    total = time @ (flow + 5 * over + 5 * cp.square(over) / capacity)
    rows = [incidence @ by_origin == supply - np.diag(supply.sum(axis=0)), over >= flow - capacity]
    assert result.total_cost == pytest.approx(
        cp.Problem(cp.Minimize(total), rows).solve(cp.CLARABEL)
    )
    assert np.isclose(result.links["flow"], capacity, rtol=1e-6).any()


def test_a_maximum_under_a_fractional_power_has_no_jump():
    """The marginal cost at a flow of 3 is 1 + 1 + 3 * 1.5."""
    cost = "t + k * maximum(flow - 2, 0) ** 1.5"
    result = tm.SystemOptimum(TWO_LINKS.assign(t=[1, 6.5]), one_pair(5), cost).solve()
    assert result.links["flow"].tolist() == pytest.approx([3, 2])


def test_a_jump_downwards_is_noted():
    result = tm.SystemOptimum(TWO_LINKS, one_pair(5), "t + k * (2 - maximum(2 - flow, 0))").solve()
    assert "the optimum may be local" in result.summary()


@pytest.mark.parametrize("curve", ["trips - od_cost", "trips - maximum(od_cost - 3, 0)"])
def test_limits_of_zero_keep_everybody_at_home(curve):
    problem = tm.UserEquilibrium(
        TWO_LINKS, one_pair(10).elastic(curve), "t + flow", limits="flow <= 0"
    )
    assert problem.solve().od["trips"][0] == pytest.approx(0, abs=1e-9)


def test_limits_below_the_floor_of_elastic_demand_are_infeasible():
    demand = one_pair(10).elastic("maximum(7, trips - od_cost)")
    result = tm.UserEquilibrium(TWO_LINKS, demand, "t + flow", limits="flow <= 3").solve(
        check=False
    )
    assert result.stop_reason is tm.StopReason.INFEASIBLE


def test_steep_demand_converges_from_a_start_without_trips():
    """Half of the ten trips are made at a cost of 4.5, which is what five trips cost."""
    nobody = tm.UserEquilibrium(TWO_LINKS, one_pair(10).elastic("trips - 99 * od_cost"), "t + flow")
    steep = tm.UserEquilibrium(
        TWO_LINKS, one_pair(10).elastic(tm.logit_demand(50, 4.5)), "t + flow"
    )
    assert steep.solve(start=nobody.solve()).od["trips"][0] == pytest.approx(5)
