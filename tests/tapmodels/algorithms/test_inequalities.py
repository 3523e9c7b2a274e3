import json
import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tapmodels as tm
from solvers_glue import Request
from tapmodels.algorithms.algebraic.external import any_adapter
from tapmodels.algorithms.inequalities.centres import Polytope

PROJECTION = ["extragradient", "marcotte", "solodov-svaiter", "solodov-tseng"]
MATRIX = np.array([[2.0, 1, 0, 0], [-1, 2, 1, 0], [0, -1, 2, 1], [0, 0, -1, 2]])
# Each set, a solution in it, and the map's value there, which is in the set's normal cone.
SETS = [
    (tm.Orthant(4), [1, 0, 2, 0], [0, 3, 0, 1]),
    (tm.Box([-1, -1, 2, -np.inf], [1, 1, 2, 5]), [1, 0.5, 2, -3], [-2, 0, 7, 0]),
    (tm.Simplex(4, 3), [1, 0, 2, 0], [5, 6, 5, 7]),
    (tm.Simplices([2, 2], [1, 4]), [1, 0, 1, 3], [1, 2, -4, -4]),
    (
        tm.Polyhedron([[1, 1, 0, 0], [0, 0, -1, 0]], [1, 0], [[1, 0, 0, 1]], [2]),
        [0.5, 0.5, 1, 1.5],
        [1, -2, 0, 3],
    ),
]


@pytest.mark.parametrize("method", [*PROJECTION, "accpm"])
@pytest.mark.parametrize(("feasible", "solution", "value"), SETS, ids=lambda v: type(v).__name__)
def test_a_planted_solution_is_found(method, feasible, solution, value):
    calls = []

    def map(x):
        calls.append(1)
        return MATRIX @ (x - solution) + value

    result = tm.VariationalInequality(map, feasible).solve(method, gap=1e-6)
    assert result.x == pytest.approx(solution, abs=1e-5)
    assert result.details["map_evaluations"] == len(calls) - 3  # two at the start, one to certify


@pytest.mark.parametrize("method", PROJECTION)
def test_kojima_shindo(data, method):
    known = json.loads((data / "cases/kojima_shindo/expected.json").read_text())["values"]
    for total, key in ((4, "simplex4_solutions"), (None, "ncp_solutions")):
        problem = pickle.loads(pickle.dumps(tm.load("kojima-shindo", total=total)))
        x = problem.solve(method, gap=1e-6).x
        assert np.abs(np.array(known[key]["value"]) - x).max(axis=1).min() < 1e-4


@pytest.mark.parametrize("method", [*PROJECTION, "accpm"])
@pytest.mark.parametrize("size", [20, 30])
def test_hphard(method, size):
    result = tm.load("hphard", size=size).solve(method, gap=1e-6)
    assert result.x.sum() == pytest.approx(size) and result.x.min() >= 0
    assert result.x @ (result.value - result.value.min()) < 1e-4


def test_a_problem_without_a_solution_does_not_converge():
    problem = tm.VariationalInequality(lambda x: -np.ones(2), tm.Orthant(2))
    assert not problem.solve(max_iterations=500, check=False).converged
    assert problem.residual([1e20, 1e20]) > 1


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_projection_on_a_polyhedron_agrees_with_cvxpy(seed):
    random = np.random.default_rng(seed)
    rows, equations, point = (random.normal(size=shape) for shape in ((7, 4), (1, 4), 4))
    x = cp.Variable(4)
    cp.Problem(
        cp.Minimize(cp.sum_squares(x - 9 * point)), [rows @ x <= 1, equations @ x == 0]
    ).solve()
    projected = tm.Polyhedron(rows, np.ones(7), equations, [0]).project(9 * point)
    assert projected == pytest.approx(x.value, abs=1e-3)


@pytest.mark.parametrize("name", ["clarabel", "ipopt"])
def test_the_declared_centre_agrees_with_newtons(name):
    third, solver = np.full(3, 1 / 3), any_adapter(name)
    newton, declared = (
        Polytope(-np.eye(3), np.zeros(3), np.ones((1, 3)), np.ones(1), third, third) for _ in "12"
    )
    for normal in np.random.default_rng(0).normal(size=(5, 3)):
        newton.cut(normal), declared.cut(normal)
        assert newton.centre_by_newton(1e-10)
        assert declared.centre_by_solver(solver, lambda model: solver.solve(model, Request(1e-10)))
        assert declared.y == pytest.approx(newton.y, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: tm.Polyhedron([[1], [-1]], [0, -1]), tm.InputError, "empty"),
        (lambda: tm.Box(1, 0), tm.InputError, "empty"),
        (lambda: tm.VariationalInequality(sum, tm.Orthant(2)), tm.InputError, "return 2"),
        (lambda: tm.Extragradient(beta=2), tm.InputError, "beta"),
        (lambda: tm.load("hphard").solve("dsd"), tm.Unsupported, "extragradient"),
    ],
)
def test_mistakes_are_named(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
