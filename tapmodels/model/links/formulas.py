"""One expression from a formula for each link."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression, operand, substituted, walk
from tapmodels.model.algebra.functions import where
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Ints


def listed_formulas(given: Any) -> tuple[list[Any], Any] | None:
    """The entries of a list, a Series or a mapping, if any is a formula.

    With them comes the same container, with each entry's number in its place.
    """
    if isinstance(given, Mapping):
        groups = [each if isinstance(each, list | tuple) else [each] for each in given.values()]
        entries = [entry for group in groups for entry in group]
    elif isinstance(given, list | tuple | pd.Series | np.ndarray):
        is_numeric = getattr(getattr(given, "dtype", None), "kind", "O") in "biuf"
        entries = [] if is_numeric or getattr(given, "ndim", 1) != 1 else list(given)
    else:
        return None
    if not any(map(_is_formula, entries)):
        return None
    numbers = np.arange(len(entries))
    if isinstance(given, Mapping):
        ends = np.cumsum([len(group) for group in groups])
        return entries, dict(zip(given, np.split(numbers, ends[:-1]), strict=True))
    if isinstance(given, pd.Series):
        return entries, pd.Series(numbers, given.index)
    return entries, numbers


def _is_formula(entry: Any) -> bool:
    if not isinstance(entry, str):
        return isinstance(entry, Expression)
    try:
        float(entry)
    except ValueError:
        return True
    return False


def merged(formulas: Sequence[Any], chosen: Ints, rows: pd.Index) -> Expression:
    """The expression that is formulas[chosen[a]] on link a.

    Formulas that differ only in their numbers become one, with arrays in the numbers' places. So
    a thousand links may each have their own coefficients.
    """
    kinds: dict[Any, list[tuple[int, Expression]]] = {}
    for number in np.unique(chosen).tolist():
        formula = as_expression(formulas[number])
        kinds.setdefault(_kind(formula), []).append((number, formula))
    parts = [_of_one_kind(members, chosen, rows) for members in kinds.values()]
    return _choice(parts, rows)


def _kind(formula: Expression) -> tuple[Any, ...]:
    def facts(node: Expression) -> Any:
        if node.op == "number":
            return None
        return node.data if isinstance(node.data, str | None) else id(node.data)

    return tuple((node.op, facts(node)) for node in walk(formula))


def _of_one_kind(
    members: list[tuple[int, Expression]], chosen: Ints, rows: pd.Index
) -> tuple[np.ndarray, Expression]:
    """The links that have this kind of formula, and the formula."""
    member = pd.Index([number for number, _ in members]).get_indexer(chosen)
    numbers = np.array([[n.data for n in walk(each) if n.op == "number"] for _, each in members])
    # The other links, whose member is -1, get the last one's numbers. Those are harmless there.
    columns: Iterator[np.ndarray] = iter(numbers[member].T)

    def replacement(node: Expression) -> Expression | None:
        if node.op != "number":
            return None
        values = next(columns)
        return node if (values == node.data).all() else operand(pd.Series(values, rows))

    return member >= 0, substituted(members[0][1], replacement)


def _choice(parts: list[tuple[np.ndarray, Expression]], rows: pd.Index) -> Expression:
    """By halves, so that many kinds are not nested deeply."""
    half = len(parts) // 2
    if not half:
        return parts[0][1]
    in_first = np.any([links for links, _ in parts[:half]], axis=0)
    return where(
        pd.Series(in_first, rows), _choice(parts[:half], rows), _choice(parts[half:], rows)
    )
