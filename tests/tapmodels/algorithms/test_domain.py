"""Costs with a pole, or with an end."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import assert_wardrop, demand, network, parallel, random_cases

import tapmodels as tm
from tapmodels.model.algebra.binding import bind
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.formulas.domain import Domain

DAVIDSON = "t * (1 + 0.25 * flow / (capacity - flow))"
COSTS = {
    DAVIDSON: lambda t, x: t * (1 + 0.25 * x / (10 - x)),
    "t + 1 / (capacity - flow) ** 2": lambda t, x: t + 1 / (10 - x) ** 2,
    "t - 1 / (flow - capacity)": lambda t, x: t + 1 / (10 - x),
    "t - log(1 - flow / capacity)": lambda t, x: t - np.log(1 - x / 10),
    "t / (1 - (flow / capacity) ** 4)": lambda t, x: t / (1 - (x / 10) ** 4),
    "t + (capacity - flow) ** -0.5": lambda t, x: t + (10 - x) ** -0.5,
    "t + 4 - 4 * sqrt(1 - flow / capacity)": lambda t, x: t + 4 - 4 * np.sqrt(1 - x / 10),
}
METHODS = ["dsd/newton", "dsd/ipopt", "nlp/ipopt", "mcp/ipopt", "conic/clarabel", "sd/projection"]


def two_roads(trips, cost=DAVIDSON, kind=tm.UserEquilibrium, **more):
    return kind(*parallel(trips=trips, t=[1, 2], capacity=10), cost, **more)


def first_flow(cost, trips):
    return brentq(lambda x: cost(1, x) - cost(2, trips - x), trips - 10 + 1e-12, 10 - 1e-12)


@pytest.mark.parametrize("cost", COSTS)
def test_a_cost_solves_as_written(cost):
    flows = two_roads(15, cost).solve(gap=1e-12).links["flow"]
    assert flows[0] == pytest.approx(first_flow(COSTS[cost], 15), rel=1e-9)


@pytest.mark.parametrize("trips", [19.9, 19.9999])
def test_flows_may_come_very_near_the_pole(trips):
    room = 10 - two_roads(trips).solve().links["flow"][0]
    assert room == pytest.approx(10 - first_flow(COSTS[DAVIDSON], trips), rel=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "frank-wolfe", "extragradient"])
def test_every_family_keeps_inside_or_says_that_the_trips_cannot_fit(method):
    assert two_roads(15).solve(method, gap=1e-7).links["flow"][0] == pytest.approx(8.7919, abs=1e-3)
    with pytest.raises(tm.NotConverged, match="cannot fit.*1 -> 2") as caught:
        two_roads(25).solve(method)
    assert caught.value.result.stop_reason == "infeasible"


def test_trips_that_fill_the_roads_exactly_do_not_fit():
    assert two_roads(20).solve(check=False).stop_reason == "infeasible"


def test_limits_and_poles_can_be_infeasible_together():
    with pytest.raises(tm.NotConverged, match="cannot fit.*and meet bridge"):
        two_roads(15, limits={"bridge": tm.flow <= [4, np.inf]}).solve()


def test_the_certificate_refuses_flows_past_the_pole():
    """Past its pole, Davidson's cost is finite, and here it is the same on both roads."""
    roads, trips = parallel(trips=40, t=1, capacity=10)
    check = tm.certify(tm.UserEquilibrium(roads, trips, DAVIDSON), [20, 20])
    assert (check.converged, check.links_outside_domain, check.objective) == (False, 2, None)


def test_a_preload_uses_up_room():
    flows = two_roads(11, preload=[3, 1]).solve(gap=1e-12).links["flow"]
    assert flows[0] + 3 == pytest.approx(first_flow(COSTS[DAVIDSON], 15))
    with pytest.raises(tm.InputError, match="preload is past the end of the cost"):
        two_roads(1, preload=[12, 0])


def test_the_optimum_and_its_tolls():
    """The marginal cost of t / (10 - x) is 10 t / (10 - x)^2, so the rooms are as 1 to sqrt 2."""
    cost, room = "t / (capacity - flow)", 5 / (1 + 2**0.5)
    assert two_roads(15, cost, tm.SystemOptimum).solve().links["flow"][0] == pytest.approx(
        10 - room
    )
    for design in (
        tm.FirstBestTolls(two_roads(15, cost)),
        tm.SecondBestTolls(two_roads(15, cost), [1], (-1, 9)),
    ):
        assert design.solve().links["flow"][0] == pytest.approx(10 - room, rel=1e-5)


def test_elastic_trips_always_fit():
    """The trips 100 - u meet the cost u = 1 / (10 - q)."""
    roads, trips = parallel(1, 100)
    result = tm.UserEquilibrium(roads, trips.elastic("trips - od_cost"), "1 / (10 - flow)").solve()
    assert result.od["trips"][0] == pytest.approx(55 - np.sqrt(55**2 - 999))


def test_a_pole_in_the_flows_of_both_directions():
    roads, cost = network([(1, 2), (2, 1)]), "1 / (10 - flow - opposite_flow)"
    assert tm.UserEquilibrium(roads, demand((1, 2, 5), (2, 1, 4)), cost).solve().total_cost == 9
    crowded = tm.UserEquilibrium(roads, demand((1, 2, 6), (2, 1, 5)), cost)
    assert crowded.solve(check=False).stop_reason == "infeasible"


def test_a_cost_that_ends_without_turning_traffic_away_says_so():
    with pytest.raises(tm.NotConverged, match="past the end of the cost's domain on link 1 -> 2"):
        two_roads(15, "t * (2 - sqrt(1 - flow / capacity))").solve()


@pytest.mark.parametrize(
    "cost",
    [
        tm.bpr(0.15, 4.5),
        tm.conical(),
        tm.akcelik(),
        parse("1 / (1 + exp(-flow)) + log(1 + flow) + sqrt(flow) + maximum(flow - 3, 0) ** 1.5"),
        parse("1 / maximum(capacity - flow, 1e-3)"),
        parse("1 + 0 * flow / (capacity - flow)"),
        parse("where(capacity > 99, 1 / (capacity - flow), flow)"),
    ],
    ids=str,
)
def test_costs_that_hold_everywhere_have_no_domain(cost):
    assert Domain.of(bind(cost, parallel(free_flow_time=1, capacity=10)[0]._roads.table)) is None


@settings(max_examples=30)
@given(random_cases(12), st.floats(1.02, 2))
def test_trips_that_can_fit_reach_an_equilibrium_inside(case, room):
    roads, trips = case
    fitting = tm.UserEquilibrium(roads, trips, drop_unreachable=True).solve().links["flow"]
    roads = roads.assign(capacity=room * fitting + 0.1)
    cost = "free_flow_time + 0.1 * flow / (capacity - flow)"
    result = tm.UserEquilibrium(roads, trips, cost, drop_unreachable=True).solve(gap=1e-9)
    links = result.links
    assert (links["flow"] < links["capacity"]).all()
    assert_wardrop(roads, result, links.eval(cost).to_numpy())
