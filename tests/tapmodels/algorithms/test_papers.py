"""The settings that make a method run as its paper has it."""

import json

import numpy as np
import pytest
from support import demand, network

import tapmodels as tm

ND = tm.load("nguyen-dupuis")
BECKMANN = 85028.071735  # from Blanco Bueno's equilibrium
SIOUX_FALLS = 4231335.287107
RULE = {"delta": 1e-4}


@pytest.fixture(scope="module")
def dafermos(data):
    """Five links with affine, asymmetric costs: their matrix and constants, and the solution."""
    folder = data / "cases/dafermos_1980"
    expected = folder / "expected.json"
    (stated,) = set(folder.glob("*.json")) - {expected}
    given, flows = json.loads(stated.read_text()), json.loads(expected.read_text())["values"]
    return np.array(given["M"]), np.array(given["c0"]), flows["flows"]["value"]


@pytest.mark.parametrize("master", [None, "newton", "jacobi", "jacobi-newton", "highs"])
def test_classic_dsd_has_every_pair_in_each_master(sioux_falls, master):
    result = sioux_falls.solve(tm.DSD(master, identify=False), gap=1e-7)
    assert result.objective == pytest.approx(SIOUX_FALLS, rel=2e-7)
    assert result.details["master_pairs"] == 528 * result.iterations


def test_identification_leaves_most_pairs_out(sioux_falls):
    result = sioux_falls.solve("dsd/newton")
    assert result.details["master_pairs"] < 528 * result.iterations / 2


@pytest.mark.parametrize(
    "settings", [{"identify": False}, {"delta": 0.9, "gamma": 1}, {"gamma": 5}], ids=str
)
@pytest.mark.parametrize(
    "declared",
    [
        {"demand": ND[1], "limits": tm.flow <= 650},
        {"demand": ND[1].elastic(tm.linear_demand(7))},
        {"demand": ND[1], "cost": tm.junction_bpr(0.6, power=2)},
        {"demand": [tm.VehicleClass("a", ND[1]), tm.VehicleClass("b", ND[1], extra_cost=1)]},
    ],
    ids=["limits", "elastic", "asymmetric", "classes"],
)
def test_his_rules_take_every_kind_of_problem(declared, settings):
    problem = tm.UserEquilibrium(ND[0], **declared)
    result = problem.solve(tm.DSD(**settings), gap=1e-9)
    assert result.total_cost == pytest.approx(problem.solve(gap=1e-11).total_cost, rel=1e-5)


@pytest.mark.parametrize(("delta", "paths"), [(0.0, 4), (0.01, 4), (0.03, 3)])
def test_delta_admits_a_pair_by_its_own_gap(delta, paths):
    """The first paths leave gaps of 10 * 10 and 1 * 1, so the second is 0.0198 of the mean."""
    roads = network([(1, 2), (1, 2), (1, 3), (1, 3)], t=[1, 2, 1, 2], slope=[1.1, 0, 2, 0])
    problem = tm.UserEquilibrium(roads, demand((1, 2, 10), (1, 3, 1)), "t + slope * flow")
    result = problem.solve(tm.DSD("newton", delta=delta, gamma=0), max_iterations=1, check=False)
    assert list(result.history["paths"]) == [2, paths]


def test_gamma_decides_whether_paths_are_dropped(sioux_falls):
    kept, dropped = (
        sioux_falls.solve(tm.DSD("newton", delta=0, gamma=gamma), gap=1e-10).history["paths"]
        for gamma in (0, 1)
    )
    assert kept.is_monotonic_increasing and dropped.iloc[-1] < 0.8 * kept.iloc[-1]


def test_the_hybrid_is_jacobi_until_few_paths_are_new(sioux_falls):
    hybrid, jacobi = (sioux_falls.solve(m, gap=1e-9) for m in ("dsd/jacobi-newton", "dsd/jacobi"))
    switch = hybrid.details["first_newton_round"]
    assert switch > 1 and hybrid.iterations < jacobi.iterations
    assert list(hybrid.history["gap"][:switch]) == list(jacobi.history["gap"][:switch])


@pytest.mark.parametrize("method", ["dsd/ipopt", "sd/ipopt"])
def test_an_algebraic_master_takes_asymmetric_costs(dafermos, method):
    matrix, constant, flows = dafermos
    own = np.diag(matrix)
    roads = network([(1, 2)] * 3 + [(2, 1)] * 2, t=constant, slope=own)
    cost = tm.col("t") + tm.col("slope") * tm.flow + tm.weighted_flow(matrix - np.diag(own))
    problem = tm.UserEquilibrium(roads, demand((1, 2, 210), (2, 1, 120)), cost)
    result = problem.solve(method, gap=1e-9)
    assert list(result.links["flow"]) == pytest.approx(flows, abs=1e-4)
    assert "ipopt" in result.details["solver"].lower()


def test_the_aggregate_master_goes_to_cvxpy_too(nguyen_dupuis):
    assert nguyen_dupuis.solve("sd/clarabel", gap=1e-8).objective == pytest.approx(BECKMANN)
    with pytest.raises(tm.Unsupported, match="no objective"):
        tm.UserEquilibrium(*ND, tm.junction_bpr(0.5)).solve("sd/clarabel")


def test_the_plain_metric_fails_past_gamma_1_as_in_the_paper(data):
    mild, strong = (
        tm.UserEquilibrium(*tm.load("sioux-falls"), tm.junction_bpr(g)) for g in (0.75, 2)
    )
    assert mild.solve(tm.SD(metric="plain"), gap=0.01).converged
    assert strong.solve(tm.SD(), gap=0.01).converged
    with pytest.raises(tm.NotConverged, match="indefinite"):
        strong.solve(tm.SD(metric="plain"), gap=0.01)


def test_the_jacobian_norm_gives_other_feasible_flows(sioux_falls):
    plain, weighted = (
        sioux_falls.solve(tm.SD(tm.ACCPM(4, norm=norm)), gap=0.01, tolerance=1e-12)
        for norm in ("euclidean", "jacobian")
    )
    assert weighted.objective == pytest.approx(SIOUX_FALLS, rel=0.02)
    assert weighted.objective != plain.objective


@pytest.mark.parametrize(
    ("method", "count"),
    [
        (tm.FixedStep(step=0.01, **RULE), 222),
        (tm.FixedStep(step=0.1, **RULE), 39),
        (tm.Marcotte(first_step=1, **RULE), 66),
        (tm.SolodovSvaiter(capped=True, **RULE), 13),
        (tm.SolodovTseng(first_step=1, **RULE), 85),
        (tm.Extragradient(**RULE), 43),
        (tm.Extragradient(recompute=False, **RULE), 19),
    ],
    ids=str,
)
def test_kojima_shindo_takes_the_counts_of_independent_implementations(method, count):
    result = tm.load("kojima-shindo").solve(method, gap=0, check=False)
    assert result.stop_reason == "small step"
    assert result.iterations == pytest.approx(count, abs=1)


@pytest.mark.parametrize(("step", "published"), [(1e-3, 663), (1e-2, 92)])
def test_fixed_steps_take_the_published_counts_on_dafermos(dafermos, step, published):
    matrix, constant, flows = dafermos
    problem = tm.VariationalInequality(
        lambda x: matrix @ x + constant, tm.Simplices([3, 2], [210, 120])
    )
    result = problem.solve(tm.FixedStep(step=step, **RULE), check=False)
    assert result.iterations - 1 == published  # the paper leaves out the one that meets the rule
    assert result.x == pytest.approx(flows, abs=0.01)


def test_the_papers_rule_does_not_replace_the_certificate(nguyen_dupuis):
    for problem in (tm.load("kojima-shindo"), nguyen_dupuis):
        with pytest.raises(tm.NotConverged, match="small step"):
            problem.solve(tm.Extragradient(delta=0.01), gap=1e-12)


def test_a_fixed_step_solves_a_network(nguyen_dupuis):
    result = nguyen_dupuis.solve(tm.FixedStep(step=5), gap=1e-8)
    assert result.objective == pytest.approx(BECKMANN)


@pytest.mark.parametrize(
    "kind", [tm.Extragradient, tm.Marcotte, tm.SolodovSvaiter, tm.SolodovTseng]
)
def test_pricing_at_every_step(nguyen_dupuis, kind):
    result = nguyen_dupuis.solve(kind(price_every_step=True), gap=1e-8)
    assert result.objective == pytest.approx(BECKMANN)
    assert result.details["minor_iterations"] == result.iterations


def test_pricing_does_not_disturb_the_iterates():
    """With both paths known from the first step, the network is an inequality over a simplex."""
    roads = network([(1, 2), (1, 2)], t=[1, 2], slope=[1, 3])
    on_paths = tm.UserEquilibrium(roads, demand((1, 2, 9)), "t + slope * flow")
    plain = tm.VariationalInequality(lambda x: [1, 2] + x * [1, 3], tm.Simplex(2, 9), [9, 0])
    limits = {"max_iterations": 5, "check": False}
    priced = on_paths.solve(tm.FixedStep(step=0.2, price_every_step=True), **limits)
    expected = plain.solve(tm.FixedStep(step=0.2), **limits).x
    assert list(priced.links["flow"]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tm.DSD(identify="no"), "identify must be True or False"),
        (lambda: tm.DSD(delta=1), "delta must be below 1"),
        (lambda: tm.DSD(gamma=-1), "gamma must be a number"),
        (lambda: tm.SD(metric="raw"), "metric must be"),
        (lambda: tm.SD("ipopt", metric="plain"), "only sd/projection"),
        (lambda: tm.SD(options={"tol": 1}), "takes no options"),
        (lambda: tm.SD({"varient": 3}), "varient"),
        (lambda: tm.ACCPM(3, norm="jacobian"), "only variant 4"),
        (lambda: tm.FixedStep(step=0), "step must lie"),
        (lambda: tm.Marcotte(delta=0), "delta must lie"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(tm.InputError, match=cause):
        make()
