import json

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from support import assert_wardrop, demand, network, parallel, random_cases

import tapmodels as tm
from tapmodels.model.algebra.binding import bind

MASTERS = ["dsd", "dsd/newton", "dsd/jacobi", "dsd/projection"]
GAMMAS = [0.25, 0.75, 1, 2, 3, 10]


def read(data, name, file):
    return json.loads((data / "cases" / name / f"{file}.json").read_text())


def test_other_links_flows_by_hand():
    links = network([(1, 2), (2, 1), (2, 1), (3, 1), (2, 2)])._roads.table
    flows = np.array([1.0, 2, 4, 8, 16])
    assert bind(tm.opposite_flow, links)(flows).tolist() == [6, 1, 1, 0, 0]
    assert bind(tm.junction_flow, links)(flows).tolist() == [16, 6, 5, 3, 1]


def test_jacobians_and_marginal_costs_match_finite_differences():
    links = network([(1, 2), (2, 1), (3, 1), (3, 2)])._roads.table
    random = np.random.default_rng(0)
    mixed = tm.weighted_flow(random.uniform(-1, 1, (4, 4)))
    formula = bind(tm.exp(mixed) * (1 + tm.flow + tm.junction_flow) ** 2 + tm.opposite_flow, links)
    x, steps = random.uniform(1, 2, 4), 1e-6 * np.eye(4)
    slopes = np.column_stack([(formula(x + h) - formula(x - h)) / 2e-6 for h in steps])
    assert formula.jacobian(x).toarray() == pytest.approx(slopes, rel=1e-6)
    assert formula.marginal()(x) == pytest.approx(formula(x) + slopes.T @ x, rel=1e-6)


@pytest.mark.parametrize("method", [*MASTERS, "mcp/ipopt", "extragradient", "sd/projection"])
def test_dafermos(data, method):
    given = read(data, "dafermos_1980", "network")
    cost = tm.weighted_flow(given["M"]) + given["c0"]
    result = tm.UserEquilibrium(network(given["links"]), demand(*given["demand"]), cost).solve(
        method
    )
    assert result.links["flow"].tolist() == pytest.approx([120, 90, 0, 70, 50], abs=1e-3)
    assert result.objective is None


def test_bertsekas_gafni(data):
    given = read(data, "bertsekas_gafni", "network")
    links = given["links"]
    roads = network([(link["tail"], link["head"]) for link in links], range(1, 6))
    own, cross = (np.array([link[f"{k}_weight"] for link in links]) for k in ("own", "cross"))
    partner = [(link["cross_link"] or link["id"]) - 1 for link in links]
    other = tm.weighted_flow(sparse.eye_array(40, format="csr")[partner])
    for case in read(data, "bertsekas_gafni", "expected")["cases"]:
        pairs = zip(given["od"], case["demand"], strict=True)
        trips = demand(*((od["origin"], od["destination"], amount) for od, amount in pairs))
        cost = own * tm.polynomial(1, 1, 1) + case["gamma"] * cross * (1 + other + other**2)
        result = tm.UserEquilibrium(roads, trips, cost).solve(gap=1e-12)
        assert result.links["flow"].tolist() == pytest.approx(case["link_flows"]["value"], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "cost", "total"),
    [
        ("sioux-falls", tm.two_way_bpr(), 4872576.496),
        ("winnipeg", tm.junction_bpr(0.25), 961343.142),
        ("winnipeg", tm.junction_bpr(0.95), 1145268.706),
        ("barcelona", tm.junction_bpr(0.25), 1398464.814),
        ("barcelona", tm.junction_bpr(0.95), 1576442.154),
        ("winnipeg-asymmetric", None, 101294087.6),
        ("hessen-asymmetric", None, 5797522432),
    ],
    ids=lambda value: str(value)[:20],
)
def test_reference_equilibria(data, name, cost, total):
    result = tm.UserEquilibrium(*tm.load(name), cost).solve(gap=1e-10)
    # Winnipeg's junction costs have several equilibria, with nearly the same total.
    assert result.total_cost == pytest.approx(total, rel=1e-4 if name == "winnipeg" else 1e-8)


@pytest.mark.parametrize(
    ("name", "gamma", "gap"),
    [
        *((name, gamma, 1e-8) for name in ("sioux-falls", "winnipeg") for gamma in GAMMAS),
        *(("barcelona", gamma, 1e-8 if gamma <= 1 else 1e-4) for gamma in GAMMAS[:-1]),
    ],
)
def test_strong_interactions_converge(data, name, gamma, gap):
    problem = tm.UserEquilibrium(*tm.load(name), tm.junction_bpr(gamma))
    assert tm.certify(problem, problem.solve(gap=gap).links["flow"], gap=gap).converged


def test_the_strongest_interactions_make_headway_and_report_the_miss(data):
    problem = tm.UserEquilibrium(*tm.load("barcelona"), tm.junction_bpr(GAMMAS[-1]))
    with pytest.raises(tm.NotConverged, match="relative gap") as caught:
        problem.solve(gap=1e-10, max_iterations=60)
    gaps = caught.value.result.history["gap"]
    assert gaps.min() < 1e-6 * gaps[0]
    assert caught.value.result.relative_gap == pytest.approx(gaps.min(), rel=1e-6)


def test_a_priority_junction_by_hand():
    """Over two hours, the major road is at 0.75 of its capacity and the minor one at 0.5."""
    roads = network(
        [(1, 3), (2, 3)], link_type=[1, 0], free_flow_time=[2, 1], capacity=[400, 100], b=1, power=2
    )
    cost = tm.priority_junctions(roads, period=2)
    result = tm.UserEquilibrium(roads, demand((1, 3, 600), (2, 3, 100)), cost).solve()
    waiting = 1 + np.log(1 + np.exp(0.8 * (0.5 + 0.75 - 1))) / 0.2
    assert result.links["cost"].tolist() == pytest.approx([2 * (1 + 0.75**2), waiting])


@pytest.mark.parametrize("method", MASTERS)
def test_a_rotation_that_plain_shifts_would_circle(method):
    matrix = np.eye(3) + 4 * np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    problem = tm.UserEquilibrium(*parallel(3, 9), 100 + tm.weighted_flow(matrix))
    assert problem.solve(method).links["flow"].tolist() == pytest.approx([3, 3, 3], abs=1e-4)


@settings(max_examples=40)
@given(random_cases())
def test_wardrops_conditions_hold_with_interactions(case):
    cost = tm.bpr(power=2, volume="flow + 0.3 * junction_flow + 0.2 * opposite_flow")
    result = tm.UserEquilibrium(*case, cost, drop_unreachable=True).solve(gap=1e-9)
    assert_wardrop(case[0], result, result.links["cost"].to_numpy())


def test_the_system_optimum_counts_cross_effects_and_calls_itself_local():
    cost = tm.weighted_flow([[2, 1], [0, 1]])  # total 2 a^2 + a b + b^2, least at b = 3 a
    result = tm.SystemOptimum(*parallel(trips=8), cost).solve()
    assert result.links["flow"].tolist() == pytest.approx([2, 6])
    assert "local" in result.summary()


@pytest.mark.parametrize("method", ["extragradient", "mcp/ipopt"])
def test_two_way_sioux_falls(data, method):
    result = tm.UserEquilibrium(*tm.load("sioux-falls"), tm.two_way_bpr()).solve(method, gap=1e-6)
    assert result.total_cost == pytest.approx(4872576.496, rel=1e-4)
