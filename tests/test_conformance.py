"""Every problem by every method: a cell is solved and certified, or refused for a known reason."""

from fnmatch import fnmatch
from functools import cache

import pytest
from support import demand, network

import tapmodels as tm
from tapmodels.algorithms.design.search import DesignMethod
from tapmodels.algorithms.routes.system import RouteMethod
from tapmodels.problems.methods import SHORTHANDS

# A fixed step must be chosen for its problem, so no default could pass every cell.
ELSEWHERE = RouteMethod | DesignMethod | tm.FixedStep
FOR_NETWORKS = [name for name, method in SHORTHANDS.items() if not isinstance(method, ELSEWHERE)]
ND = tm.load("nguyen-dupuis")
QUARTIC = tm.bpr(0.15, 4)
AWKWARD = network(
    [
        ("a", (0, 1)),
        ("a", (0, 1)),
        ((0, 1), "z"),
        ("z", 7),
        ((0, 1), 3),
        (3, (0, 1)),
        (3, 7),
        (8, 9),
    ],
    ["a", "z"],
    t=[1, 2, 1, 0, 0, 0, 4, 1],
    slope=[1, 0.5, 1, 0, 0, 0, 0, 1],
)
NOT_AFFINE = {"qp/*": "not affine"}
NOT_CONIC = {**NOT_AFFINE, "conic/*": "not a sum of rising powers"}
LIMITED = dict.fromkeys(["sd/*", "frank-wolfe"], "limits")
MINIMISERS = ["conic/*", "qp/*", "dsd/clarabel", "dsd/highs"]
NO_OBJECTIVE = dict.fromkeys([*MINIMISERS, "nlp/*", "frank-wolfe"], "no objective")
AGGREGATE = dict.fromkeys(["sd/*", "frank-wolfe"], "elastic demand, or costs that differ")
LINEAR = ND[1].elastic(tm.linear_demand(7))  # one pair stays at home altogether
CLASSES = [
    tm.VehicleClass("car", ND[1].scaled(0.6), value_of_time=0.5),
    tm.VehicleClass("lorry", ND[1].scaled(0.2), pce=2, extra_cost=1, barred="from_node == 7"),
]
TURNS = ND[0].with_turns(
    [
        {"from_node": 5, "via_node": 6, "to_node": 7, "penalty": "1 + 0.01 * flow"},
        {"from_node": 12, "via_node": 6, "to_node": 10, "penalty": "inf"},
        {"from_node": 7, "via_node": 11, "to_node": 3, "penalty": 2},
    ]
)
FOR_LOGIT = ("logit-newton", "nlp/*", "conic/*")
NOT_FOR_LOGIT = {
    name: "not for a logit equilibrium"
    for name in [*SHORTHANDS, "dsd/ipopt-casadi"]
    if not any(fnmatch(name, pattern) for pattern in FOR_LOGIT)
}
# What the slower families are asked for. Variant 3 misses the demand by design.
SETTINGS = {
    "sd/accpm-v3": {"gap": 1e-2, "tolerance": 1e-2},
    "sd/accpm*": {"gap": 1e-5},
    "frank-wolfe": {"gap": 1e-3},
    "*": {"gap": 1e-7},
}

# Each problem, and the reason that each family gives for refusing it.
PROBLEMS = {
    "affine": (lambda: tm.UserEquilibrium(*ND), {}),
    "quartic": (lambda: tm.UserEquilibrium(*ND, QUARTIC), NOT_AFFINE),
    "fractional power": (lambda: tm.UserEquilibrium(*ND, tm.bpr(1, 1.6)), NOT_AFFINE),
    "conical": (lambda: tm.UserEquilibrium(*ND, tm.conical()), NOT_CONIC),
    "no closed integral": (
        lambda: tm.UserEquilibrium(*ND, "free_flow_time + 9 * softplus(flow / capacity - 1)"),
        NOT_CONIC,
    ),
    "subsidy": (lambda: tm.UserEquilibrium(*ND, tolls={(6, 7): -14, (4, 9): 3}), {}),
    "odd network": (
        lambda: tm.UserEquilibrium(AWKWARD, demand(("a", 7, 6), ("a", "z", 2)), "t + slope * flow"),
        {},
    ),
    "affine optimum": (lambda: tm.SystemOptimum(*ND), {}),
    "quartic optimum": (lambda: tm.SystemOptimum(*ND, QUARTIC), NOT_AFFINE),
    "capacities": (lambda: tm.UserEquilibrium(*ND, limits=tm.flow <= 650), LIMITED),
    "cap on a total": (
        lambda: tm.SystemOptimum(*ND, limits="total(flow * (slope > 0.011)) <= 1500"),
        LIMITED,
    ),
    "asymmetric": (lambda: tm.UserEquilibrium(*ND, tm.junction_bpr(0.6, power=2)), NO_OBJECTIVE),
    "asymmetric with capacities": (
        lambda: tm.UserEquilibrium(*ND, tm.junction_bpr(0.6), limits=tm.flow <= 700),
        {**NO_OBJECTIVE, **LIMITED},
    ),
    "linear demand": (lambda: tm.UserEquilibrium(ND[0], LINEAR), AGGREGATE),
    "logit demand": (
        lambda: tm.UserEquilibrium(ND[0], ND[1].elastic(tm.logit_demand(0.1, 50))),
        {**AGGREGATE, "conic/*": "linear", "qp/*": "linear"},
    ),
    "elastic optimum": (lambda: tm.SystemOptimum(ND[0], LINEAR), AGGREGATE),
    "elastic with capacities": (
        lambda: tm.UserEquilibrium(ND[0], LINEAR, limits=tm.flow <= 250),
        AGGREGATE,
    ),
    "elastic and asymmetric": (
        lambda: tm.UserEquilibrium(ND[0], LINEAR, tm.junction_bpr(0.5)),
        {**NO_OBJECTIVE, **AGGREGATE},
    ),
    "classes": (
        lambda: tm.UserEquilibrium(ND[0], CLASSES, tolls={(5, 6): 4}, preload=50),
        AGGREGATE,
    ),
    "turns": (lambda: tm.UserEquilibrium(TURNS, ND[1]), {}),
    "turns, classes and capacities": (
        lambda: tm.UserEquilibrium(TURNS, CLASSES, tolls={(5, 6): 4}, limits=tm.flow <= 720),
        AGGREGATE,
    ),
    "logit": (lambda: tm.LogitEquilibrium(*ND, theta=0.2), NOT_FOR_LOGIT),
    "logit over all walks, with turns and classes": (
        lambda: tm.LogitEquilibrium(
            TURNS, CLASSES, tolls={(5, 6): 4}, theta={"car": 0.2, "lorry": 0.1}, routes="all"
        ),
        NOT_FOR_LOGIT,
    ),
    "logit with linear demand": (
        lambda: tm.LogitEquilibrium(ND[0], ND[1].elastic(tm.linear_demand(2)), theta=0.2),
        NOT_FOR_LOGIT,
    ),
    "asymmetric optimum": (
        lambda: tm.SystemOptimum(*ND, tm.junction_bpr(0.3, power=2)),
        dict.fromkeys([*MINIMISERS, "mcp/*", "dsd/ipopt*", "sd/ipopt"], "separable"),
    ),
}


@cache
def solved(name):
    problem = PROBLEMS[name][0]()
    return problem, problem.solve(gap=1e-11)


@pytest.mark.parametrize("method", [*FOR_NETWORKS, "nlp/ipopt-casadi", "dsd/ipopt-casadi"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_cell(name, method):
    problem, reference = solved(name)
    refusals = {"accpm": "as a master", **PROBLEMS[name][1]}
    if reference.method == "dsd":
        refusals["logit-newton"] = "not for a user equilibrium"
    reasons = [why for pattern, why in refusals.items() if fnmatch(method, pattern)]
    if reasons:
        with pytest.raises(tm.Unsupported, match=reasons[0]) as refusal:
            problem.solve(method)
        assert reference.method in refusal.value.alternatives
        assert method not in refusal.value.alternatives
        return
    settings = next(given for pattern, given in SETTINGS.items() if fnmatch(method, pattern))
    if reference.method == "logit-newton" and method.startswith("conic"):
        settings = {"gap": 1e-4}  # this gap is in the flows, which a solver finds less exactly
    result, gap = problem.solve(method, **settings), settings["gap"]
    assert result.method == method
    assert tm.certify(problem, result, **settings).converged
    assert result.total_cost == pytest.approx(reference.total_cost, rel=gap**0.5 / 3)
    if reference.objective is not None:
        assert result.objective == pytest.approx(reference.objective, rel=2 * gap)
