import numpy as np
import pytest
from support import demand, network, parallel

import tapmodels as tm

BPR = {"free_flow_time": 1.0, "b": 0.15, "power": 4, "capacity": 5.0}
TRIANGLE = [(1, 2), (2, 3), (3, 1)]


@pytest.mark.parametrize(
    ("columns", "arguments", "cause"),
    [
        ({}, {"cost": "capacty + flow"}, "no column 'capacty'. Did you mean 'capacity'"),
        ({"capacity": [5, 0, 5]}, {}, "divides by capacity, which is zero on link 2 -> 3"),
        ({"b": [1, 1, np.nan]}, {}, r"b is missing \(NaN\) on link 3 -> 1"),
        ({"free_flow_time": [np.inf, 1, 1]}, {}, "free_flow_time is infinite on link 1 -> 2"),
        ({"b": [1, "x", 1]}, {}, "b is not a number"),
        ({}, {"cost": "log(flow)"}, "not finite"),
        ({}, {"cost": "sqrt(-flow)"}, "not finite"),
        ({}, {"tolls": [0, np.nan, 0]}, "NaN.*2 -> 3"),
        ({}, {"tolls": [1, 2]}, "2 values, but there are 3 links"),
        ({}, {"tolls": {(2, 1): 1}}, "no link from 2 to 1"),
        ({}, {"tolls": [-4, 0, 0]}, r"cycle of negative cost \(-1\).*2 -> 3"),
    ],
)
def test_bad_costs_are_refused_before_solving(columns, arguments, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(network(TRIANGLE, **BPR | columns), demand((1, 3, 1)), **arguments)


@pytest.mark.parametrize(("node", "cause"), [(9, "unknown destination 9"), ("3", "as text")])
def test_unknown_nodes_are_named(node, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(network(TRIANGLE, **BPR), demand((1, node, 1)))


def test_where_shields_links_that_lack_data():
    roads, trips = parallel(3, capacity=[2, 0, np.nan])
    cost = "where(capacity > 0, flow / capacity, 3)"
    assert tm.UserEquilibrium(roads, trips, cost).solve().links["flow"][0] == pytest.approx(6)


def test_a_negative_cycle_through_a_barred_zone_is_harmless():
    roads = network(TRIANGLE, no_through=[1])
    assert tm.UserEquilibrium(roads, demand((1, 3, 2)), [-4, 1, 1]).solve().total_cost == -6


def test_unreachable_pairs_are_listed_and_may_be_dropped():
    roads, trips = network(TRIANGLE, [2], **BPR), demand((1, 2, 4), (1, 3, 7.5), (2, 2, 1))
    with pytest.raises(tm.InputError, match=r"1 -> 3 \(7.5 trips\).*drop_unreachable"):
        tm.UserEquilibrium(roads, trips)
    problem = tm.UserEquilibrium(roads, trips, drop_unreachable=True)
    summary = problem.solve().to_dict()
    assert problem.unreachable.to_numpy().tolist() == [[1, 3, 7.5]]
    assert [summary[f"{kind}trips"] for kind in ("", "unreachable_", "intrazonal_")] == [4, 7.5, 1]


def test_no_trips_is_an_equilibrium():
    result = tm.UserEquilibrium(*parallel(trips=0, **BPR)).solve()
    assert (result.total_cost, result.objective, len(result.od), len(result.paths)) == (0, 0, 0, 0)
