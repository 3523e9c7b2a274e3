"""The kinds of value that users may pass, as public signatures name them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression

# One number, or several.
Numbers: TypeAlias = float | Sequence[float] | np.ndarray | pd.Series

# Anything that pandas takes as a table: a mapping from columns, or a list of rows.
TableLike: TypeAlias = pd.DataFrame | Mapping[Any, Any] | Sequence[Mapping[str, Any]]

# What may stand in an expression. A mapping is from node pairs or link ids.
Operand: TypeAlias = Expression | Numbers | Mapping[Any, Any]

# The same, or the text of an expression.
OperandOrText: TypeAlias = Operand | str

# A value for each link: also a table, or a list with a formula for each.
LinkValues: TypeAlias = OperandOrText | pd.DataFrame | Sequence[Expression | str | float]

# Some links: a mask, one node pair, a list of node pairs or ids, or a table.
LinkSet: TypeAlias = Expression | str | Iterable[Hashable | Sequence[Hashable]] | pd.DataFrame

# Limits or constraints: one, a list, or a mapping from their names.
Comparisons: TypeAlias = (
    Expression | str | Iterable[Expression | str] | Mapping[Any, Expression | str]
)
