import pickle
import sys

import pytest
from support import case

import tapmodels as tm

WITH_A_SOLVER = [
    "dsd/ipopt",
    "dsd/clarabel",
    "dsd/highs",
    "nlp/ipopt",
    "conic/clarabel",
    "mcp/ipopt",
]


@pytest.mark.parametrize("method", [*WITH_A_SOLVER, "nlp/ipopt-casadi"])
def test_sioux_falls_agrees_with_dsd(sioux_falls, method):
    result = sioux_falls.solve(method, gap=1e-7)
    assert result.objective == pytest.approx(sioux_falls.solve(gap=1e-12).objective, rel=1e-7)


@pytest.mark.parametrize("method", ["dsd", "nlp/ipopt"])
def test_gams_published_objective(data, method):
    roads, trips, _ = case(data, "siouxfls_gams")
    result = tm.UserEquilibrium(roads, trips).solve(method, gap=1e-10)
    assert result.objective == pytest.approx(5148.830098447, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "gap", "objective"),
    [("anaheim", 1e-8, 1286032.171096), ("barcelona", 1e-6, 1265654.92203176)],
)
def test_an_ipopt_master_solves_real_networks(data, name, gap, objective):
    result = tm.UserEquilibrium(*tm.load(name)).solve("dsd/ipopt", gap=gap)
    assert result.objective == pytest.approx(objective, rel=gap)


def test_the_result_names_the_binding_and_casadi_stands_in(nguyen_dupuis, monkeypatch):
    assert nguyen_dupuis.solve("nlp/ipopt").details["solver"] == "Ipopt (cyipopt)"
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert nguyen_dupuis.solve("nlp/ipopt").details["solver"] == "Ipopt (casadi)"
    with pytest.raises(tm.Unsupported, match="pip install cyipopt-wheels"):
        nguyen_dupuis.solve("nlp/ipopt-cyipopt")


@pytest.mark.parametrize("method", ["conic/scs", "qp/osqp", "qp/clarabel", "nlp/highs", "dsd/scs"])
def test_other_installed_solvers_can_be_named(nguyen_dupuis, method):
    assert nguyen_dupuis.solve(method, gap=1e-3).objective == pytest.approx(85028.07, rel=1e-4)


@pytest.mark.parametrize("method", ["nlp/no-such-solver", "conic/no-such-solver"])
def test_a_missing_solver_is_refused(nguyen_dupuis, method):
    with pytest.raises(tm.Unsupported, match="not installed"):
        nguyen_dupuis.solve(method)


def test_a_large_model_is_refused_with_its_size():
    problem = tm.UserEquilibrium(*tm.load("city", zones=100))
    with pytest.raises(tm.Unsupported, match=r"\d+,\d+ variables \(100 origins.*Use dsd"):
        problem.solve("nlp/ipopt")


@pytest.mark.parametrize(
    ("method", "limit", "reason"),
    [
        (tm.NLP(options={"max_iter": 2}), {}, "iteration limit"),
        (tm.NLP(options={"tol": 10.0, "compl_inf_tol": 10.0}), {}, "solver finished"),
        ("nlp/ipopt-casadi", {"max_iterations": 2}, "iteration limit"),
        ("conic/clarabel", {"max_iterations": 2}, "iteration limit"),
        ("nlp/ipopt", {"time_limit": 0}, "time limit"),
        ("nlp/ipopt-casadi", {"time_limit": 0}, "time limit"),
        ("conic/clarabel", {"time_limit": 0}, "time limit"),
        ("conic/scipy", {}, "solver failed"),
        ("dsd/scipy", {}, "solver failed"),
    ],
)
def test_a_solvers_failure_never_reads_as_success(nguyen_dupuis, method, limit, reason):
    with pytest.raises(tm.NotConverged) as caught:
        nguyen_dupuis.solve(method, **limit)
    assert caught.value.result.stop_reason == reason
    assert "Optimal" not in caught.value.result.listing()


@pytest.mark.parametrize(
    "method",
    [tm.NLP("ipopt-cyipopt"), tm.NLP("ipopt-casadi"), tm.Conic(), tm.QP(), tm.DSD("ipopt")],
)
def test_options_and_logs_pass_through(nguyen_dupuis, method, capfd):
    from dataclasses import replace

    nguyen_dupuis.solve(pickle.loads(pickle.dumps(method)))
    assert capfd.readouterr().out == ""
    nguyen_dupuis.solve(replace(method, log=True))
    assert "iter" in "".join(capfd.readouterr()).lower()
    with pytest.raises(tm.InputError, match="no_such_option"):
        nguyen_dupuis.solve(replace(method, options={"no_such_option": 1}))
