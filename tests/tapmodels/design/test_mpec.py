"""Inexact restoration on programs that are not about roads, against closed forms."""

import numpy as np
import pytest

import tapmodels as tm


def stackelberg():
    """The price is 10 less all sales. Each follower sells (10 - x) / 3, so the leader sells 5."""
    return tm.MPEC(
        lambda x, y: -x[0] * (10 - x[0] - y.sum()),
        lambda x, y: x[0] + y.sum() + y - 10,
        tm.Orthant(2),
        ([0], [10]),
    )


def test_a_leader_and_two_followers():
    result = stackelberg().solve()
    assert result.x == pytest.approx([5], abs=1e-4)
    assert result.y == pytest.approx([5 / 3, 5 / 3], abs=1e-4)
    assert result.objective == pytest.approx(-25 / 3, rel=1e-7)
    assert {"objective", "theta", "infeasibility"} <= set(result.history)


def test_an_optimum_on_a_kink():
    """y = max(x, 0), so the objective is (x - 1)^2 + 1 on the left and 2 x^2 + 2 on the right."""
    result = tm.MPEC(
        lambda x, y: (x[0] - 1) ** 2 + (y[0] + 1) ** 2,
        lambda x, y: y - x,
        tm.Orthant(1),
        ([-5], [5]),
        start=[3],
    ).solve()
    assert result.objective == pytest.approx(2, abs=1e-6)
    assert result.x == pytest.approx([0], abs=1e-3)


def test_a_set_that_moves_with_the_choice():
    """y = min(3, x), so the objective is (x - 4)^2 + x^2 up to 3, and 9 or more beyond."""
    result = tm.MPEC(
        lambda x, y: (x[0] - 4) ** 2 + y[0] ** 2,
        lambda x, y: y - 3,
        lambda x: tm.Box([0], x),
        ([0.5], [6]),
        start=[5],
    ).solve()
    assert (result.x[0], result.y[0]) == pytest.approx((2, 2), abs=1e-3)
    assert result.objective == pytest.approx(8, abs=1e-6)


def test_an_asymmetric_map_on_a_simplex():
    """The two entries are equal at y[0] = (1 + x[0] - x[1]) / 4."""
    matrix = np.array([[2.0, 1.0], [-1.0, 2.0]])
    result = tm.MPEC(
        lambda x, y: 16 * (y[0] - 1) ** 2 + x @ x,
        lambda x, y: matrix @ y - x,
        tm.Simplex(2, 1),
        ([None, None], [None, None]),
    ).solve(tm.InexactRestoration(restarts=0))
    assert result.x == pytest.approx([1, -1], abs=1e-3)
    assert result.objective == pytest.approx(3, abs=1e-6)


def test_the_papers_parameters_are_used():
    def objectives(**settings):
        method = tm.InexactRestoration(restarts=0, **settings)
        return stackelberg().solve(method).history["objective"].tolist()

    short, long = objectives(eta=0.01), objectives(eta=2)
    assert short[1] > long[1]
    assert short[-1] == pytest.approx(long[-1], rel=1e-6)


def test_anybodys_choice_is_certified():
    assert stackelberg().certify([4]).y == pytest.approx([2, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": 3}, "must be functions"),
        ({"map": lambda x, y: [1, 2, 3]}, "the map"),
        ({"feasible": [0, 1]}, "must be a set"),
        ({"bounds": 5}, "lowest, highest"),
        ({"objective": lambda x, y: np.nan}, "not finite"),
    ],
)
def test_a_bad_program_is_refused(change, cause):
    given = {
        "objective": lambda x, y: x[0],
        "map": lambda x, y: y,
        "feasible": tm.Orthant(2),
        "bounds": ([0], [1]),
    }
    with pytest.raises(tm.InputError, match=cause):
        tm.MPEC(**given | change)


def test_a_moving_set_may_shrink_to_a_point():
    """y = min(x, 5), so the objective is least half way between 1 and 3."""
    game = tm.MPEC(
        lambda x, y: (x[0] - 1) ** 2 + (y[0] - 3) ** 2,
        lambda x, y: y - 5,
        lambda x: tm.Box([0], [x[0]]),
        ([0], [10]),
    )
    assert game.solve(tm.InexactRestoration(restarts=1)).x == pytest.approx([2], abs=1e-3)


def test_faces_may_meet_in_a_point_at_both_bounds():
    """At x = 1 only y = 0 is left, which gives 17; at x = 5 only y = 2, which gives 25."""
    game = tm.MPEC(
        lambda x, y: (x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2,
        lambda x, y: 2 * (y - 1) - 1.5 * x,
        lambda x: tm.Polyhedron([[1], [-0.5], [1], [-1]], [3 * x[0] - 3, 4 - x[0], 7 - x[0], 0]),
        ([1], [5]),
    )
    assert game.solve().objective == pytest.approx(17, abs=1e-3)
