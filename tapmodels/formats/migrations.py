"""Bringing the content of a saved result up to the present format, with its meaning kept."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tapmodels.model.algebra.expressions import Expression, operand
from tapmodels.model.algebra.printing import COMPARISONS


def migrated(stored: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        _from_version_1(stored)
    if version <= 2:
        _from_version_2(stored)
    return stored


def _from_version_1(stored: dict[str, Any]) -> None:
    links = stored["network"]["links"].index
    for name in ("cost", "toll", "preload"):
        stored[name] = _as_read_then(stored[name], links)
    for kind in stored["classes"]:
        kind["extra_cost"] = _as_read_then(kind["extra_cost"], links)
        barred = _as_read_then(kind["barred"], links)
        is_mask = barred.op in COMPARISONS or repr(barred) == "0"
        kind["barred"] = barred if is_mask else barred != 0  # any number was a ban
        if kind["elastic"] is not None:
            kind["elastic"] = _as_read_then(kind["elastic"], kind["trips"].index)
    stored["crs"] = stored["sides"] = None
    stored["stated_limits"] = {}
    stored["demand_scales"] = [1.0] * len(stored["classes"])


def _from_version_2(stored: dict[str, Any]) -> None:
    stored["flows"] = None
    stored["demand_scales"] = list(map(operand, stored["demand_scales"]))


def _as_read_then(node: Expression, rows: pd.Index) -> Expression:
    """A Series went by label if its labels were the table's, and else by position."""
    if node.args:
        return Expression(node.op, tuple(_as_read_then(arg, rows) for arg in node.args))
    if node.op != "array":
        return node
    values, index = node.data
    if index is not None and index.is_unique and rows.is_unique:
        place = index.get_indexer(rows)
        if (place >= 0).all():
            return operand(pd.Series(values[place], rows))
    return operand(values)
