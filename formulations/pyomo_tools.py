"""Sparse linear algebra and arrays, in Pyomo's terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements
from scipy import sparse


def new_model(name: str) -> Any:
    """A model that takes duals back, and tells solvers how to scale it."""
    model = pyo.ConcreteModel(name)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return model


def index(labels: Iterable[Any]) -> Any:
    return pyo.Set(initialize=list(labels), dimen=None)


def product(matrix: sparse.sparray, variables: Any) -> list[Any]:
    """matrix @ variables, as one linear expression for each row."""
    rows = sparse.csr_array(matrix)
    items = list(variables.values())
    columns = rows.indices.tolist()
    weights = rows.data.tolist()
    starts = rows.indptr.tolist()
    return [
        pyo.quicksum(weights[i] * items[columns[i]] for i in range(starts[row], starts[row + 1]))
        for row in range(rows.shape[0])
    ]


def each(labels: Any, items: Iterable[Any]) -> dict[Any, Any]:
    """Items by label, to initialise an indexed component."""
    return dict(zip(labels, items, strict=True))


def constraints(labels: Any, relations: Iterable[Any]) -> Any:
    """An indexed constraint, without the rows that have no variables and hold anyway."""
    rows = (pyo.Constraint.Skip if relation is True else relation for relation in relations)
    return pyo.Constraint(labels, rule=each(labels, rows))


def paired(labels: Any, pairs: Iterable[tuple[Any, Any]]) -> Any:
    """A complementarity condition for each label, but none where the relation holds anyway."""
    conditions = each(labels, pairs)

    def rule(_: Any, *label: Any) -> Any:
        variable, relation = conditions[label if label in conditions else label[0]]
        return Complementarity.Skip if relation is True else complements(variable, relation)

    return Complementarity(labels, rule=rule)


def in_units(model: Any, unit: float, components: Sequence[Any]) -> None:
    """Have solvers see these components divided by `unit`."""
    for component in components:
        model.scaling_factor.set_value(component, 1 / unit, expand=False)


def values(variables: Any) -> np.ndarray:
    return np.array(
        [pyo.value(each, exception=False) or 0.0 for each in variables.values()], dtype=float
    )


def assign(variables: Any, numbers: np.ndarray) -> None:
    for variable, number in zip(variables.values(), numbers.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)


def duals(model: Any, rows: Any) -> np.ndarray:
    return np.array([model.dual.get(rows[i], 0.0) if i in rows else 0.0 for i in rows.index_set()])
