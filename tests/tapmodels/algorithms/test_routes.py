import numpy as np
import pytest

import tapmodels as tm

SOLUTIONS = {1: [2 / 3, 1, 4 / 3, 2], 2: [1, 1, 3, 3], 3: [1, 1, 3, 3]}
SURE = [
    f"{way}/{step}"
    for way in ("most-obvious", "two-direction", "corrected")
    for step in ("exact", "armijo")
]


@pytest.mark.parametrize("method", [*SURE, "two-direction/simplex", "annealing"])
@pytest.mark.parametrize("number", SOLUTIONS)
def test_woods_problems_reach_their_stated_solutions(number, method):
    result = tm.load(f"woods-{number}").solve(method)
    assert result.x == pytest.approx(SOLUTIONS[number], abs=1e-7)
    assert result.trajectory.iloc[0].tolist() == [5, 5, 5, 5]
    assert result.trajectory.to_numpy().min() >= 0


@pytest.mark.parametrize(
    ("method", "published"),
    [
        ("cobweb/fixed", 72),
        ("cobweb/exact", 1),
        ("cobweb/armijo", 18),
        ("two-direction/fixed", 269),
    ],
)
def test_iteration_counts_are_near_those_of_table_3_1(method, published):
    assert tm.load("woods-1").solve(method, gap=1e-10).iterations == pytest.approx(
        published, rel=0.05
    )


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        ("woods-2", {}, "cobweb/exact"),
        ("woods-2", {}, "cobweb/armijo"),
        ("woods-2", {}, "two-direction/fixed"),
        ("woods-unbalanced", {"k": 30}, "cobweb/armijo"),
        ("woods-flat", {"k": 1}, "most-obvious/exact"),
    ],
)
def test_his_failures_are_reported_as_failures(name, options, method):
    with pytest.raises(tm.NotConverged):
        tm.load(name, **options).solve(method)


def test_a_thousand_routes_with_some_unused():
    model = tm.load("routes", routes=1000)
    result = model.solve("two-direction/armijo")
    assert 100 < (result.flows == 0).sum() < 900
    assert result.x == pytest.approx(model.to_inequality().solve("marcotte").x, abs=1e-6)


def test_annealing_is_seeded():
    first, again, other = (
        tm.load("woods-2").solve(tm.Annealing(seed=s)).trajectory for s in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(
    ("method", "cause"), [("cobweb/armijo", "one route"), ("most-obvious/exact", "affine")]
)
def test_methods_refuse_what_they_cannot_take(method, cause):
    with pytest.raises(tm.Unsupported, match=cause):
        tm.RouteModel(np.exp, lambda y: 9 - y, [0, 0]).solve(method)
