import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from support import parallel

import tapmodels as tm
from tapmodels.kernels.costs import CostTable
from tapmodels.model.algebra.binding import bind
from tapmodels.model.algebra.expressions import MAX_DEPTH
from tapmodels.model.algebra.parsing import as_expression, parse
from tapmodels.model.formulas.quadrature import integral

T, C, P = np.array([2.0, 3.0, 5.0]), np.array([10.0, 20.0, 4.0]), np.array([0.0, 1.0, 4.6])
LINKS = parallel(3, free_flow_time=T, capacity=C, power=P, b=0.15, kind=["ramp", "road", "ramp"])[0]
BETA = 7 / 6

# Each expression beside the same formula written out in NumPy.
COSTS = [
    (tm.bpr(), lambda x: T * (1 + 0.15 * (x / C) ** P)),
    (
        tm.conical(4),
        lambda x: T * (2 + np.hypot(4 * (1 - x / C), BETA) - 4 * (1 - x / C) - BETA),
    ),
    (
        tm.akcelik(0.2, 2),
        lambda x: T + 30 * (x / C - 1 + np.sqrt((x / C - 1) ** 2 + 0.8 * x / C**2)),
    ),
    (tm.polynomial("free_flow_time", 2, 0, C), lambda x: T + 2 * x + C * x**3),
    ("exp(flow / capacity) + log(1 + flow)", lambda x: np.exp(x / C) + np.log1p(x)),
    ("sqrt(flow) + softplus(flow - capacity)", lambda x: x**0.5 + np.log1p(np.exp(x - C))),
    ("maximum(2, flow - capacity) ** 1.5", lambda x: np.maximum(2, x - C) ** 1.5),
    ("2 ** (flow / capacity) - 1 / (1 + flow)", lambda x: 2 ** (x / C) - 1 / (1 + x)),
    (
        "where(kind == 'ramp' and not capacity < 5, flow ** 2, -power)",
        lambda x: np.where([True, False, False], x**2, -P),
    ),
    ("flow * derivative(capacity * flow ** 3)", lambda x: 3 * C * x**3),
    (C * tm.flow + pd.Series(T) / (1 + tm.flow), lambda x: C * x + T / (1 + x)),
    ("capacity", lambda x: C + 0 * x),
]


@pytest.mark.parametrize(
    ("cost", "reference"), COSTS, ids=lambda value: "" if callable(value) else str(value)[:30]
)
def test_value_slope_and_integral_all_come_from_the_expression(cost, reference):
    formula, x = bind(as_expression(cost), LINKS._roads.table), np.array([3.0, 31.0, 9.5])
    table = CostTable(formula)
    table.load(x)
    slope = (reference(x + 1e-5) - reference(x - 1e-5)) / 2e-5
    for value, derivative in ((formula(x), formula.derivative()(x)), (table.cost, table.slope)):
        assert value == pytest.approx(reference(x), rel=1e-13)
        assert derivative == pytest.approx(slope, rel=1e-6, abs=1e-9)
    area = [
        quad(lambda s, a=a: reference(np.full(3, s))[a], 0, x[a], points=[6, 22], epsrel=1e-13)[0]
        for a in range(3)
    ]
    assert integral(formula, x) == pytest.approx(area, rel=1e-11)


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 16.8])
def test_compiled_and_array_derivatives_agree_near_zero_flow(power):
    cost = 1 + tm.flow**power
    formula = bind(cost + tm.flow * tm.derivative(cost), LINKS._roads.table)
    table, x = CostTable(formula), np.array([0, 1e-200, 1e-9])
    table.load(x)
    assert table.cost == pytest.approx(1 + (1 + power) * x**power)
    assert table.slope == pytest.approx(formula.derivative()(x), rel=1e-12, abs=1e-30)


@pytest.mark.parametrize(
    "text",
    ["a - (b - c)", "-a ** 2", "(-a) ** 2", "(a ** b) ** c", "a / (b * c)", "col('a b') * flow"],
)
def test_an_expression_prints_as_it_was_written(text):
    assert repr(pickle.loads(pickle.dumps(parse(text)))) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("flow.real", "not allowed"),
        ("[flow][0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("sin(flow)", "not allowed"),
        ("flow ^ 2", r"\*\*"),
        ("flow +", "cannot read"),
        ("", "cannot read"),
        ("exp(flow, 2)", "takes 1"),
        ("where(flow > 1, 1, 2)", "link data only"),
        ("'a' * flow", "not a number"),
        ("+".join(["flow"] * 1500), "nested at most"),
        ("(" * 900 + "1" + ")" * 900, "nested at most"),
        ("-" * 9000 + "1", "nested at most"),
        ("1+" * 6000, "characters"),
        ("9 ** 9 ** 9 ** 9", "not finite"),
        ("1" + "0" * 400, "expected an expression"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused(text, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(*parallel(), cost=text)


def test_an_expression_that_doubles_is_refused_by_its_size():
    cost = tm.flow
    with pytest.raises(tm.InputError, match="at most 2,000"):
        for _ in range(50):
            cost = cost + cost


def test_a_sum_near_the_depth_limit_solves():
    cost = sum(tm.flow / (k + tm.col("c")) for k in range(MAX_DEPTH - 5))
    assert tm.UserEquilibrium(*parallel(c=[1, 1]), cost).solve().links["flow"][0] == pytest.approx(
        5
    )


def test_python_conditions_are_explained():
    with pytest.raises(tm.InputError, match="where"):
        max(tm.col("a"), 1)


def test_a_series_is_aligned_by_its_labels():
    values = pd.Series([30.0, 10.0, 20.0], index=[2, 0, 1])
    assert bind(as_expression(values), LINKS._roads.table)(np.zeros(3)).tolist() == [10, 20, 30]
