"""Outside solvers and toll searches stop when they are told to, and keep what they have."""

import signal
import threading

import cvxpy as cp
import highspy
import numpy as np
import pytest
from support import parallel

import tapmodels as tm
from solvers_glue import Request, Status, adapter
from tapmodels.algorithms import background
from tapmodels.algorithms.algebraic import models
from tapmodels.algorithms.run import Run


def after(calls):
    """A `should_stop` that says no so many times."""
    answers = iter([False] * calls)
    return lambda: next(answers, True)


def test_clarabel_stops_when_asked_and_leaves_its_point():
    x = cp.Variable(50)
    model = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [np.arange(1, 51) @ x <= 1])
    answer = adapter("clarabel", "cvxpy").solve(model, Request(should_stop=after(3)))
    assert (answer.status, answer.has_point, answer.iterations) == (Status.TIME_LIMIT, True, 3)


def test_highs_stops_when_asked_and_is_left_as_it_was():
    original, random = highspy.Highs, np.random.default_rng(0)
    weights, x = random.integers(0, 100, (5, 40)), cp.Variable(40, boolean=True)
    miss = cp.norm1(weights @ x - weights.sum(axis=1) // 2)  # market split, which takes hours
    answer = adapter("highs", "cvxpy").solve(
        cp.Problem(cp.Minimize(miss)), Request(should_stop=after(10))
    )
    assert (answer.status, answer.has_point) == (Status.TIME_LIMIT, True)
    assert highspy.Highs is original


def test_a_model_that_is_still_being_built_is_left_behind(nguyen_dupuis, monkeypatch):
    released, build = threading.Event(), models.program
    monkeypatch.setattr(models, "program", lambda given, **_: released.wait() and build(given))
    try:
        result = nguyen_dupuis.solve("nlp/ipopt", time_limit=0.01, check=False)
    finally:
        released.set()
    assert result.stop_reason == "time limit"


def test_work_in_the_background_passes_on_its_errors():
    with pytest.raises(ZeroDivisionError):
        background.unless_stopped(lambda: 1 / 0, Run(0.1))


def test_a_solver_that_cannot_be_stopped_says_so_first(nguyen_dupuis):
    with pytest.warns(tm.DataWarning, match="conic/scipy may not stop at the time limit"):
        nguyen_dupuis.solve("conic/scipy", time_limit=9, check=False)
    linear = tm.UserEquilibrium(*tm.load("city", zones=6), tm.bpr(1, 1))
    with pytest.warns(UserWarning, match="qp/highs may not stop on Ctrl-C; it does at a time"):
        linear.solve("qp/highs", check=False)


@pytest.mark.parametrize("method", ["sensitivity", "relaxation", "inexact-restoration"])
def test_ctrl_c_keeps_the_best_tolls_and_certifies_their_equilibrium(method):
    def interrupt(row):
        if row["iteration"] == 3:
            signal.raise_signal(signal.SIGINT)

    problem = tm.UserEquilibrium(*parallel(3, 20, t=[1, 9, 5]), "t + flow ** 2 / 9")
    design = tm.SecondBestTolls(problem, [0], (0, 20))
    design.solve(method)  # so that nothing is left to compile
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = design.solve(method, progress=interrupt, check=False)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.stop_reason, result.converged) == ("interrupted", False)
    assert result.gain > 0 and result.equilibrium.converged and result.before.converged


def test_the_equilibria_of_a_design_heed_its_time_limit(city, monkeypatch):
    monkeypatch.setattr("tapmodels.problems.design.solving.GRACE", 0.0)
    for design in (tm.FirstBestTolls(city), tm.SecondBestTolls(city, [500], (0, 1))):
        result = design.solve(time_limit=0, check=False)
        behind = (result.before, result.optimum, result.equilibrium)
        assert [each.iterations for each in behind] == [0, 0, 0] and not result.converged


def test_nested_derivatives_are_refused():
    cost = "1 + " + "derivative(exp(" * 10 + "flow / 1000" + "))" * 10
    with pytest.raises(tm.InputError, match="nest fewer derivatives"):
        tm.UserEquilibrium(*parallel(), cost)
