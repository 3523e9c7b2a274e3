"""Gradients by parameters, against closed forms and finite differences."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tapmodels as tm
from tests.support import parallel

GAP = 1e-13
KILOMETRES = tm.total(tm.flow * tm.col("length"))


def differences(problem, totals, steps):
    """By central differences: for each total, what `gradient` should give, as one array."""
    base, columns = problem.solve(gap=GAP), []
    for name, value in problem.parameters.items():
        for change in steps[name] * np.eye(np.size(value)):
            change = change if np.ndim(value) else change[0]
            up, down = (
                problem.at(**{name: value + sign * change}).solve(gap=GAP, start=base)
                for sign in (1, -1)
            )
            columns.append(
                [(up.evaluate(t) - down.evaluate(t)) / (2 * steps[name]) for t in totals]
            )
    return base, np.transpose(columns)


def assert_matches(problem, totals, steps):
    base, expected = differences(problem, totals, steps)
    sizes = np.concatenate([[steps[k]] * np.size(v) for k, v in problem.parameters.items()])
    for total, wanted in zip(totals, expected, strict=True):
        found = np.concatenate([np.ravel(value) for value in base.gradient(total).values()])
        rounding = 1e-10 * abs(base.evaluate(total)) / sizes
        assert (np.abs(found - wanted) <= 1e-4 * np.abs(wanted) + rounding).all(), (
            total,
            found,
            wanted,
        )


def test_two_linear_roads_have_a_closed_form():
    """Costs are x and 2 x + t, with d trips. So x2 = (d - t) / 3, and x1 = (2 d + t) / 3."""
    roads, trips = parallel(slope=[1, 2])
    toll, growth = tm.Parameter("t", 1.0, links=[1]), tm.Parameter("growth", 1.0)
    result = tm.UserEquilibrium(roads, trips.scaled(growth), "slope * flow", toll).solve()
    revenue, cost = result.gradient(tm.revenue), result.gradient(tm.total_cost)
    assert revenue["t"].tolist() == pytest.approx([(10 - 2) / 3])
    assert revenue["growth"] == pytest.approx(10 / 3)
    assert cost["t"].tolist() == pytest.approx([2 / 3])
    assert cost["growth"] == pytest.approx(10 * (2 * 7 * 2 / 3 + 4 * 3 / 3))


def declared(name, variant):
    network, demand = tm.load(name)
    if "length" not in network.links:
        network = network.assign(length=tm.col("free_flow_time") ** 0.5)
    plain = tm.UserEquilibrium(network, demand).solve()
    links = plain.links
    busy = (links["cost"] - links["free_flow_time"]).nlargest(9).index
    ends = list(zip(links.loc[busy, "from_node"], links.loc[busy, "to_node"], strict=True))
    capacity, time = links.loc[busy, "capacity"].mean(), links.loc[busy, "cost"].mean()

    added = tm.Parameter("added", 0.013 * capacity, links=ends[:2])
    charge = tm.Parameter("charge", [0.11 * time, 0.137 * time], links=ends[2:4])
    b, growth = tm.Parameter("b", 0.17), tm.Parameter("growth", 1.03)
    steps = {"added": 1e-4 * capacity, "charge": 1e-5 * time, "b": 1e-5, "growth": 1e-5}
    shape = {"b": b, "capacity": tm.col("capacity") + added}
    cost, trips, more = tm.bpr(**shape), demand.scaled(growth), {}
    if "asymmetric" in variant:
        cost = tm.junction_bpr(tm.Parameter("gamma", 0.1), **shape)
        steps["gamma"] = 1e-6
    if "elastic" in variant:
        trips = trips.elastic(tm.exponential_demand(tm.Parameter("rate", 0.02), plain))
        steps["rate"] = 1e-6
    if "classes" in variant:
        per_km = tm.Parameter("per_km", 0.05) * tm.col("length") / links["length"].mean()
        lorry = {"pce": 2.5, "toll_factor": tm.Parameter("factor", 3.0), "extra_cost": per_km}
        trips = [
            tm.VehicleClass("car", trips.scaled(0.75), value_of_time=tm.Parameter("worth", 0.6)),
            tm.VehicleClass("lorry", trips.scaled(0.1), value_of_time=1.3, **lorry),
        ]
        steps |= dict.fromkeys(["per_km", "factor", "worth"], 1e-5)
    if "preload" in variant:
        more["preload"] = tm.Parameter("buses", 0.02) * tm.col("capacity")
        steps["buses"] = 1e-6
    family = tm.SystemOptimum if "optimum" in variant else tm.UserEquilibrium
    if "limits" in variant:
        # Where the optimum has far less flow, trips have another way.
        flows = family(network, trips, cost, charge, **more).solve().links["flow"]
        spared = links["flow"] - tm.SystemOptimum(network, demand).solve().links["flow"]
        capped, other = spared.nlargest(8).index[[0, 7 if len(links) > 20 else 3]]
        room, weight = tm.Parameter("room", 0.97), tm.Parameter("weight", 1.0)
        more["limits"] = [
            tm.flow <= tm.where(links.index == capped, room * flows[capped], np.inf),
            weight * tm.total(tm.flow * (links.index == other)) <= 0.96 * flows[other],
        ]
        steps |= {"room": 1e-5, "weight": 1e-5}
    return family(network, trips, cost, charge, **more), steps


VARIANTS = ["plain", "asymmetric", "elastic", "classes", "limits"]
# With limits, classes of different pce can trade places at different total costs.
MIXED = ["asymmetric elastic limits", "asymmetric elastic classes"]


@pytest.mark.parametrize(
    ("name", "variant"),
    [*product(["sioux-falls", "anaheim"], VARIANTS), *product(["sioux-falls"], MIXED)],
)
def test_gradients_match_finite_differences_on_public_networks(name, variant, data):
    problem, steps = declared(name, variant)
    if "limits" in variant:
        assert (problem.solve().limits["multiplier"] > 0).any()
    assert_matches(problem, [tm.total_cost, tm.revenue, tm.welfare, KILOMETRES], steps)


@pytest.mark.parametrize(
    "variant",
    [*VARIANTS, "asymmetric preload", "optimum preload", "optimum asymmetric", "optimum elastic"],
)
def test_gradients_match_finite_differences_on_nguyen_dupuis(variant):
    problem, steps = declared("nguyen-dupuis", variant)
    ratio = tm.total_cost / KILOMETRES + tm.sqrt(tm.total(tm.flow**2) * tm.revenue)
    totals = [tm.total_cost, tm.welfare, ratio, "total(cost * flow) + total(toll * added)"]
    if variant == "classes":
        totals += [tm.welfare["car"] - tm.revenue["car"], "total(vehicles_lorry * length)"]
    assert_matches(problem, totals, steps)


@settings(max_examples=15)
@given(
    st.floats(0.5, 5), st.floats(0.1, 2), st.sampled_from([tm.UserEquilibrium, tm.SystemOptimum])
)
def test_an_exponent_is_differentiated_even_with_an_empty_link(power, b, family):
    roads, trips = parallel(3, free_flow_time=[1, 1.05, 1e6], capacity=[4, 5, 6])
    root = tm.Parameter("root", power**0.5)
    cost = tm.bpr(tm.Parameter("b", b), root**2)
    assert_matches(family(roads, trips, cost), [tm.total_cost], {"root": 1e-5, "b": 1e-5})


def test_classes_that_tie_have_the_gradient_of_moving_together():
    """With no toll yet, either class could take either road; all pay the same, so cost is level."""
    roads, trips = parallel(slope=[1, 2])
    classes = [tm.VehicleClass(k, trips, value_of_time=v) for k, v in (("a", 1), ("b", 0.25))]
    toll = tm.Parameter("t", 0.0, links=[1])
    result = tm.UserEquilibrium(roads, classes, "slope * flow", toll).solve()
    assert result.gradient(tm.total_cost)["t"].iloc[0] == pytest.approx(0, abs=1e-6)
    on_second = result.gradient(tm.total(tm.flow * (tm.col("slope") == 2)))["t"].iloc[0]
    assert -4 / 3 <= on_second <= -1 / 3


def test_a_gradient_is_labelled_and_says_what_it_cannot_give():
    network, demand = tm.load("braess")
    added, build = tm.Parameter("added", links=[(4, 2), (1, 3)]), tm.Parameter("build", 1, [(3, 4)])
    closed = (tm.col("free_flow_time") == 10) * (1 - build)
    problem = tm.UserEquilibrium(network, demand, tolls=added, closed=closed)
    result = problem.solve()
    found = result.gradient(tm.revenue + tm.Parameter("price", 2.0) * tm.total(added))
    expected = pd.MultiIndex.from_tuples([(4, 2), (1, 3)], names=["from_node", "to_node"])
    assert found["added"].index.equals(expected)
    assert found["added"].tolist() == pytest.approx([6, 6])
    assert found["price"] == 0
    assert found["build"].isna().all()
    with pytest.raises(tm.InputError, match="tm.total"):
        result.gradient(tm.flow)
    with pytest.raises(tm.InputError, match="converged"):
        problem.solve(max_iterations=0, check=False).gradient(tm.revenue)
