"""Complementarity conditions for solvers that have none. Ipopt would silently ignore them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from solvers_glue.interface import GlueError
from solvers_glue.scaling import factor_of, scaling_factors


def conditions(model: Any) -> list[Any]:
    from pyomo.mpec import Complementarity

    return list(model.component_data_objects(Complementarity, active=True))


@contextmanager
def penalised(model: Any) -> Iterator[None]:
    """For a while, state `a >= 0 complements b >= 0` as a, b >= 0, and minimise the sum of a b.

    If the model has an objective of its own, each scaled product is instead bounded by the
    model's parameter `relaxation`, or by 0 if it has none.
    """
    import pyomo.environ as pyo

    present = conditions(model)
    if not present:
        yield
        return
    factors = scaling_factors(model)
    block = pyo.Block(concrete=True)
    model.add_component("smooth", block)
    block.slack = pyo.VarList(bounds=(0, None))
    block.rows = pyo.ConstraintList()
    try:
        products = [_restate(condition, block, factors) for condition in present]
        if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
            block.objective = pyo.Objective(expr=pyo.quicksum(products))
        else:
            bound = pyo.value(getattr(model, "relaxation", 0.0))
            for product in products:
                if not isinstance(product, int):  # an equation has no product
                    block.rows.add(product <= bound)
        for component in {condition.parent_component() for condition in present}:
            component.deactivate()
        yield
    finally:
        for condition in present:
            condition.activate()
        for added in block.component_data_objects():
            factors.pop(added, None)
        model.del_component(block)


def _restate(condition: Any, block: Any, factors: Any) -> Any:
    """Add the condition's constraints, and return the scaled product that must vanish."""
    import pyomo.environ as pyo
    from pyomo.core.expr import EqualityExpression, InequalityExpression

    scale = partial(factor_of, factors=factors)
    sides = condition._args  # noqa: SLF001  (Pyomo has no public name for them)
    for side in sides:
        if isinstance(side, EqualityExpression):
            factors[block.rows.add(side)] = scale(condition)
            return 0
    product = 1
    for side in sides:
        if not isinstance(side, InequalityExpression):
            raise GlueError(f"{condition.name} must pair two inequalities, or be an equation")
        low, high = side.args
        is_own_bound = type(low) in (int, float) and getattr(high, "lb", None) == low == 0
        if is_own_bound:  # the variable is its own slack
            product *= scale(high) * high
            continue
        slack = block.slack.add()
        slack.set_value(max(pyo.value(high - low, exception=False) or 0.0, 0.0))
        row = block.rows.add(slack == high - low)
        factors[slack] = factors[row] = scale(condition)
        product *= scale(condition) * slack
    return product
