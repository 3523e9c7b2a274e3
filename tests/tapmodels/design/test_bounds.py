"""Yes-or-no choices, bounds and proofs, against enumeration, grids and closed forms."""

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import demand, network, parallel

import tapmodels as tm

LINEAR = tm.col("a") + tm.col("b") * tm.flow
BRAESS = [(1, 2), (1, 3), (2, 4), (3, 4), (2, 3)]
BRIEFLY = {"optimality": 1e-3, "time_limit": 1.5, "check": False}
SEEDS = st.integers(0, 2**32)


def braess():
    """Six trips cost 83 each without the bridge, and 92 with it."""
    roads = network(BRAESS, a=[0, 50, 50, 0, 10], b=[10, 1, 1, 10, 1], bridge=[0, 0, 0, 0, 1])
    build = tm.Parameter("build", 1, links="bridge")
    closed = tm.col("bridge") * (1 - build)
    return tm.UserEquilibrium(roads, demand((1, 4, 6)), LINEAR, closed=closed)


@pytest.mark.parametrize("method", ["sensitivity", "global"])
def test_the_bridge_of_braess_is_not_built(method):
    best = tm.Design(braess(), {"build": "binary"}, minimise=tm.total_cost).solve(method)
    assert best.values["build"].item() == 0
    assert (best.objective, best.gain) == pytest.approx((6 * 83, 6 * 9))
    assert best.bound == pytest.approx(6 * 83, rel=1e-4)
    assert best.bound <= best.objective
    assert ("local optimum" in str(best)) == (method == "sensitivity")


def test_a_local_result_says_how_much_is_left_to_gain(tmp_path):
    """Pigou's optimum costs 0.75. A toll of at most 0.2 reaches 0.84."""
    priced = tm.UserEquilibrium(*tm.load("pigou"), tolls=tm.Parameter("price", 0, links=[1]))
    design = tm.Design(priced, {"price": (0, 0.2)}, minimise=tm.total_cost)
    local, proved = design.solve(), design.solve("global", optimality=1e-5)
    assert (local.objective, local.bound) == pytest.approx((0.84, 0.75), rel=1e-5)
    assert "better by more than 0.09, or 11%" in " ".join(str(local).split())
    assert 0.84 * (1 - 1e-5) <= proved.bound <= 0.84
    proved.save(tmp_path / "proved.tap")
    assert tm.read_result(tmp_path / "proved.tap").bound == proved.bound


@pytest.mark.parametrize("method", ["sensitivity", "global"])
def test_a_design_that_cuts_a_pair_off_is_passed_over(method):
    """Each road costs 100 to keep, and no road at all would be cheapest."""
    keep = tm.Parameter("keep", 1, links=[0, 1])
    problem = tm.UserEquilibrium(*parallel(2, a=[1, 2], b=[0.1, 0.1]), LINEAR, closed=1 - keep)
    objective = tm.total_cost + 100 * tm.total(keep)
    best = tm.Design(problem, {"keep": "binary"}, minimise=objective).solve(method)
    assert best.values["keep"].tolist() == [1, 0]
    assert best.objective == pytest.approx(120)
    none = tm.Design(
        problem, {"keep": "binary"}, minimise=objective, subject_to=tm.total(keep) <= 0
    )
    result = none.solve(method, check=False)
    assert (result.converged, result.stop_reason) == (False, "infeasible")


def random_roads(seed):
    """Braess' diamond, with a tempting bridge, and some more links of any kind."""
    random = np.random.default_rng(seed)
    more = [(1, 5), (5, 4), (5, 3), (3, 2), (2, 5), (1, 4)]
    ends = BRAESS + [more[k] for k in random.permutation(len(more))[:4]]
    scatter = random.uniform(0.7, 1.3, (2, len(ends)))
    roads = network(
        ends,
        a=np.append([1, 50, 50, 1, 10], random.uniform(5, 60, 4)) * scatter[0],
        b=np.append([40, 4, 4, 40, 4], random.uniform(1, 40, 4)) * scatter[1],
        capacity=np.full(len(ends), 4.0),
        power=random.choice([1, 2, 4], len(ends)),
        price=random.uniform(0, 20, len(ends)),
    )
    trips = demand((1, 4, random.uniform(2, 8)), (2, 4, random.uniform(0, 2)))
    return roads, trips, random


def power_cost(added=0):
    return tm.col("a") + tm.col("b") * (tm.flow / (tm.col("capacity") + added)) ** tm.col("power")


def assert_bounds_hold(design, objectives, sign=1, **settings):
    """No design beats a bound, whether the search for it has finished or not."""
    least = min(sign * each for each in objectives)
    rounding = 1e-9 * abs(least)
    assert sign * design.solve(max_iterations=0, check=False).bound <= least + rounding
    proved = design.solve("global", **settings)
    assert sign * proved.bound <= least + rounding
    return proved, least


def objectives_at(problem, objective, points):
    for point in points:
        try:
            yield problem.at(**point).solve(gap=1e-12, check=False).evaluate(objective)
        except tm.InputError:  # a pair is cut off
            continue


@settings(max_examples=12)
@given(SEEDS)
def test_no_choice_of_projects_beats_the_bound(seed):
    roads, trips, random = random_roads(seed)
    places = sorted({4, *random.choice(9, 4).tolist()})
    build = tm.Parameter("build", 1, links=places)
    is_project = np.isin(np.arange(9), places)
    problem = tm.UserEquilibrium(roads, trips, power_cost(), closed=is_project * (1 - build))
    objective = tm.total_cost + tm.total(tm.col("price") * build)
    most = len(places) - 1
    points = [{"build": each} for each in product([0, 1], repeat=len(places)) if sum(each) <= most]
    design = tm.Design(
        problem, {"build": "binary"}, minimise=objective, subject_to=tm.total(build) <= most
    )
    objectives = objectives_at(problem, objective, points)
    proved, least = assert_bounds_hold(design, objectives, optimality=1e-6)
    assert proved.objective == pytest.approx(least, rel=1e-6)


@settings(max_examples=6)
@given(SEEDS)
def test_no_capacities_on_a_grid_beat_the_bound(seed):
    roads, trips, random = random_roads(seed)
    added = tm.Parameter("added", 0.0, links=[4, int(random.integers(4))])
    problem = tm.UserEquilibrium(roads, trips, power_cost(added))
    objective = tm.total_cost + 0.1 * tm.total(tm.col("price") * added**2)
    points = [{"added": each} for each in product(np.linspace(-3, 6, 7), repeat=2)]
    design = tm.Design(problem, {"added": (-3, 6)}, minimise=objective)
    assert_bounds_hold(design, objectives_at(problem, objective, points), **BRIEFLY)


@settings(max_examples=6)
@given(SEEDS, st.booleans())
def test_no_tolls_on_a_grid_beat_the_bound(seed, is_elastic):
    roads, trips, random = random_roads(seed)
    if is_elastic:
        trips = trips.elastic(tm.exponential_demand(0.02, 60))
    price = tm.Parameter("price", 0.0, links=random.permutation(5)[:2].tolist())
    problem = tm.UserEquilibrium(roads, trips, power_cost(), tolls=price)
    goal = {"maximise": tm.welfare} if is_elastic else {"minimise": tm.total_cost}
    points = [{"price": each} for each in product(np.linspace(0, 30, 7), repeat=2)]
    objectives = objectives_at(problem, *goal.values(), points)
    design = tm.Design(problem, {"price": (0, 30)}, **goal)
    assert_bounds_hold(design, objectives, -1 if is_elastic else 1, **BRIEFLY)


def test_a_site_and_its_toll_are_chosen_together():
    """One booth on Braess' network goes on the bridge, and gives the system optimum."""
    roads = network(BRAESS, a=[0, 50, 50, 0, 10], b=[10, 1, 1, 10, 1])
    site, level = (tm.Parameter(name, 0, links=roads.links) for name in ("site", "level"))
    problem = tm.UserEquilibrium(roads, demand((1, 4, 6)), LINEAR, tolls=site * level)
    choose = {"site": "binary", "level": (0, 30)}
    design = tm.Design(problem, choose, minimise=tm.total_cost, subject_to=tm.total(site) <= 1)
    for method in ("sensitivity", "global"):
        best = design.solve(method)
        assert best.values["site"].tolist() == [0, 0, 0, 0, 1]
        assert best.objective == pytest.approx(6 * 83)


def test_a_stopped_proof_keeps_its_objective_and_bound():
    roads, trips, _ = random_roads(2)
    added = tm.Parameter("added", 0.0, links=roads.links)
    objective = tm.total_cost + tm.total(tm.col("price") * added**2)
    design = tm.Design(
        tm.UserEquilibrium(roads, trips, power_cost(added)), {"added": (0, 9)}, minimise=objective
    )
    rows = []
    result = design.solve(
        "global", optimality=1e-12, time_limit=2, check=False, progress=rows.append
    )
    assert (result.converged, result.stop_reason) == (False, "time limit")
    assert result.bound <= design.solve().objective
    assert rows[-1]["bound"] == result.bound <= result.objective


VALUE = tm.Parameter("value", 1.0)


@pytest.mark.parametrize(
    ("declared", "designed", "cause"),
    [
        ({"tolls": VALUE}, {"minimise": -tm.revenue}, "only for total_cost and welfare"),
        ({"tolls": VALUE}, {"minimise": -tm.total_cost}, "must lower the total cost"),
        ({"tolls": VALUE}, {"minimise": tm.total_cost - VALUE**2}, "not seen to be convex"),
        ({"tolls": VALUE**2}, {}, "toll must be linear"),
        ({"tolls": VALUE}, {"subject_to": tm.revenue >= 1}, "not linear in the chosen"),
        ({"tolls": VALUE}, {"choose": {"value": (0, None)}}, "finite lowest and highest"),
        ({"cost": 1 + VALUE * tm.flow}, {}, "function of flow / capacity"),
        ({"cost": 1 + tm.minimum(tm.flow, 3), "tolls": VALUE}, {}, "convex total"),
        ({"tolls": VALUE, "limits": tm.flow <= 8}, {}, "limits"),
    ],
)
def test_what_cannot_be_proved_is_refused_with_the_reason(declared, designed, cause):
    problem = tm.UserEquilibrium(*parallel(2), **({"cost": 1 + tm.flow} | declared))
    usual = {"choose": {"value": (0.5, 2)}, "minimise": tm.total_cost}
    with pytest.raises(tm.Unsupported, match=cause):
        tm.Design(problem, **(usual | designed)).solve("global")


def test_ten_projects_are_proved_at_the_enumerated_optimum(data):
    cases = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/design_cases.py"))
    row = next(cases["table"]("siouxfalls_projects", "ten_projects").itertuples())
    best = cases["projects"](row.instance, row.budget_percent).solve("global", optimality=1e-5)
    assert best.objective == pytest.approx(row.optimum, abs=1e-3)
    assert best.bound >= row.optimum * (1 - 1.1e-5)
