import numpy as np
import pytest
from support import parallel

import tapmodels as tm

METHODS = ["dsd", "dsd/newton", "nlp/ipopt", "conic/clarabel", "mcp/ipopt"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "multiplier"),
    [
        (tm.flow <= [4, np.inf], 3),
        ("total(2 * flow * (t == 1)) <= 8", 1.5),
        ("total(where(t == 2, flow, 0)) >= 6", 3),
        ("total(flow * (t == 1)) <= total(flow * (t == 2) - 1)", 1.5),
    ],
    ids=str,
)
def test_two_routes_in_closed_form(method, limit, multiplier):
    result = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow", limits=limit).solve(method)
    assert result.links["flow"].tolist() == pytest.approx([4, 6], abs=1e-6)
    assert result.limits["multiplier"].tolist() == pytest.approx([multiplier], abs=1e-5)


def test_capacities_on_sioux_falls_and_their_multipliers_as_tolls(data):
    roads, trips = tm.load("sioux-falls")
    problem = tm.UserEquilibrium(roads, trips, limits={"queue": tm.flow <= 2 * tm.col("capacity")})
    ours, ipopt = problem.solve(gap=1e-11), problem.solve("nlp/ipopt")
    assert (ours.limits["multiplier"] > 0.1).sum() > 5
    assert ours.objective == pytest.approx(ipopt.objective, rel=1e-9)
    for result in (ours, ipopt):
        tolled = tm.UserEquilibrium(roads, trips, tolls=result.links["shadow_toll"]).solve(
            gap=1e-12
        )
        assert tm.compare(tolled, ours).max_difference < 1e-3
    assert problem.solve(gap=1e-10, start=ours).iterations == 0


def test_limits_on_a_city(city):
    shorter = tm.UserEquilibrium(city.network, city.demand, tolls="length").solve().links
    most = shorter[["flow", "capacity"]].max(axis=1)
    limits = {
        "capacity": tm.flow <= most,
        "emissions": tm.total(tm.col("length") * tm.flow)
        <= 1.003 * shorter["length"] @ shorter["flow"],
    }
    result = tm.UserEquilibrium(city.network, city.demand, limits=limits).solve()
    assert set(result.limits.query("multiplier > 1e-3")["name"]) == set(limits)
    assert (result.links["flow"] <= 1.0000001 * most).all()


@pytest.mark.parametrize("method", [*METHODS, "qp/highs"])
def test_infeasible_limits_are_reported_as_such(method):
    problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"), limits="flow <= 550")
    with pytest.raises(tm.NotConverged, match="limits are infeasible") as caught:
        problem.solve(method)
    assert caught.value.result.stop_reason == "infeasible"


def test_the_certificate_covers_limits():
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow", limits=tm.flow <= [4, np.inf])
    assert tm.certify(problem, [4, 6], multipliers=[3]).converged
    assert not tm.certify(problem, [4, 6]).converged
    over, idle = tm.certify(problem, [5.5, 4.5]), tm.certify(problem, [3, 7], multipliers=[5])
    assert (over.relative_gap, over.limit_error, over.converged) == (0, 1.5 / 4, False)
    assert (idle.relative_gap, idle.complementarity_error, idle.converged) == (0, 5 / 90, False)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("flow ** 2 <= 9", "linear"),
        ("flow", "inequality"),
        ("total(flow) <= t", "a number or a total"),
        ("flow <= total(flow) / 2", "a number or a total"),
        (tm.flow <= [1, np.nan], "NaN"),
        ("0 * flow <= -1", "no flows can meet"),
    ],
    ids=str,
)
def test_bad_limits_are_refused(limit, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow", limits=limit)
