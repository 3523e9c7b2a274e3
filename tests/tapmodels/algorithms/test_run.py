import pickle
import signal

import pytest

import tapmodels as tm


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"max_iterations": 2}, "iteration limit"), ({"time_limit": 0}, "time limit")],
)
def test_a_missed_gap_raises_with_the_best_feasible_flows(city, limit, reason):
    with pytest.raises(tm.NotConverged, match=reason) as caught:
        city.solve(gap=1e-12, **limit)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert (result.converged, result.stop_reason) == (False, reason)
    assert result.relative_gap == pytest.approx(result.history["gap"].min())
    assert result.certificate.demand_error < 1e-14
    assert not city.solve(gap=1e-12, check=False, **limit).converged


def test_ctrl_c_keeps_the_best_flows_and_restores_the_handler(city):
    def press(row):
        if row["iteration"] == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = city.solve(gap=1e-12, progress=press, check=False)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (result.stop_reason, result.iterations) == (tm.StopReason.INTERRUPTED, 2)
    assert result.relative_gap == pytest.approx(result.history["gap"].min())


def test_a_gap_below_rounding_ends_by_itself(city):
    result = city.solve(gap=0, check=False)
    assert result.stop_reason in ("stalled", "gap reached")
    assert abs(result.relative_gap) < 1e-14


@pytest.mark.parametrize(
    "setting",
    [
        {"gap": -1},
        {"gap": float("nan")},
        {"threads": 0},
        {"time_limit": "soon"},
        {"max_iterations": 1.5},
        {"method": "dsd/newtom"},
        {"start": [1, 2]},
    ],
)
def test_bad_settings_are_named(nguyen_dupuis, setting):
    with pytest.raises(tm.InputError, match=next(iter(setting))):
        nguyen_dupuis.solve(**setting)
