import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import quad
from scipy.optimize import brentq
from support import assert_wardrop, bpr_times, case, parallel, random_cases

import tapmodels as tm

CURVES = [
    (tm.linear_demand(0.5), lambda u: max(10 - 0.5 * u, 0)),
    ("maximum(0, trips - 20 * od_cost)", lambda u: max(10 - 20 * u, 0)),
    (tm.exponential_demand(0.3, 2), lambda u: 10 * np.exp(-0.3 * (u - 2))),
    (tm.constant_elasticity_demand(1.5, 4), lambda u: 10 * (u / 4) ** -1.5),
    (tm.logit_demand(2, 5), lambda u: 10 / (1 + np.exp(min(2 * (u - 5), 700)))),
]


@pytest.mark.parametrize("method", ["dsd", "nlp/ipopt", "mcp/ipopt"])
@pytest.mark.parametrize(("curve", "wanted"), CURVES, ids=range(len(CURVES)))
def test_one_link_in_closed_form(method, curve, wanted):
    roads, trips = parallel(1)
    result = tm.UserEquilibrium(roads, trips.elastic(curve), "1 + flow ** 4 / 50", 1).solve(method)
    made = brentq(lambda q: wanted(2 + q**4 / 50) - q, 0, 100, xtol=1e-14)
    paid = 2 + made**4 / 50
    area = quad(wanted, paid, 20)[0] + quad(wanted, 20, np.inf)[0]
    assert (result.od["trips"][0], result.od["cost"][0]) == pytest.approx((made, paid), abs=1e-6)
    assert (result.consumer_surplus, result.welfare) == pytest.approx((area, area + made), abs=1e-5)


@pytest.mark.parametrize("method", ["dsd", "nlp/ipopt"])
@pytest.mark.parametrize(
    ("kind", "benefit"), [(tm.UserEquilibrium, 1396.285194), (tm.SystemOptimum, 1539.284001)]
)
def test_nine_node_net_benefits(data, method, kind, benefit):
    roads, trips, _ = case(data, "nine_node_elastic")
    result = kind(roads, trips.elastic("trips - 0.5 * od_cost")).solve(method, gap=1e-10)
    assert result.welfare == pytest.approx(benefit, abs=1e-6)


@pytest.mark.parametrize("name", ["winnipeg", "chicago-sketch"])
def test_demand_anchored_at_the_fixed_equilibrium_returns_to_it(data, name):
    roads, trips = tm.load(name)
    fixed = tm.UserEquilibrium(roads, trips).solve(gap=1e-12)
    elastic = tm.Demand(fixed.od).elastic("trips * (1.5 - 0.5 * od_cost / cost)")
    result = tm.UserEquilibrium(roads, elastic).solve(gap=1e-10)
    assert result.total_cost == pytest.approx(fixed.total_cost, rel=1e-8)


@settings(max_examples=40)
@given(random_cases())
def test_random_networks(case):
    roads, trips = case[0], case[1].elastic(tm.linear_demand(9))
    result = tm.UserEquilibrium(roads, trips, drop_unreachable=True).solve(gap=1e-10)
    assert_wardrop(roads, result, bpr_times(result.links))
    for pair in result.od.itertuples():
        given = {(o, d): t for o, d, t in trips.trips.itertuples(index=False)}
        wanted = max(given[pair.origin, pair.destination] - 9 * pair.cost, 0)
        assert pair.trips == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("costs", [[0, 1], [1, 0]])
def test_a_route_that_ties_only_when_empty_does_not_stall_the_demand(costs):
    roads, trips = parallel(trips=4.0, b=costs)
    problem = tm.UserEquilibrium(
        roads, trips.elastic("trips - 9 * od_cost"), "0.1 + b * 1e-3 * flow**2"
    )
    result = problem.solve(gap=1e-10, max_iterations=10)
    assert result.od["trips"][0] == pytest.approx(3.1, rel=1e-9)


def test_inelastic_tails_have_infinite_surplus():
    roads, trips = parallel(1)
    elastic = trips.elastic(tm.constant_elasticity_demand(0.5, 1))
    result = tm.UserEquilibrium(roads, elastic, "1 + flow").solve()
    assert (result.consumer_surplus, result.objective) == (np.inf, None)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ("trips + od_cost", "rises with cost"),
        ("trips - flow", "no meaning"),
        ("speed", "no column"),
    ],
)
def test_bad_demand_is_refused(curve, cause):
    roads, trips = parallel(1)
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(roads, trips.elastic(curve), "1 + flow")
