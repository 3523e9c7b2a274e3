"""Ids and numbers from the text of a spreadsheet's cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.folder import FORMULA

_BLANKS = frozenset(("", "na", "n/a", "nan", "null", "none", "#n/a", "-"))
# East Asian keyboards have their own digits and signs, at a fixed distance from those of ASCII.
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.+-"}
_SPELT = re.compile(r"-?\d+E-0\d{3}")  # a fraction as `spelt` writes it
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d{0,17}))(?:[.,]0+)?")
_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 is one and a bit, or over a thousand
_TOTAL = re.compile(r"all|\u03a3|((row|col|column|grand|sub)[ _-]?)?(totals?|sum):?", re.IGNORECASE)
_NUMBER = {
    point: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{point}\d*)?(?<=[\d\{point}])(e[-+]?\d+)?",
        re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}


def decimal_marks(cell: str) -> str:
    """The decimal marks under which a cell is a number: '', '.', ',' or '.,' for either."""
    cell = _SPACING.sub("", cell.strip())
    return "".join(point for point, number in _NUMBER.items() if number.fullmatch(cell))


def is_ambiguous(cell: str) -> bool:
    return _EITHER.fullmatch(cell.strip()) is not None


def is_total(cell: str) -> bool:
    """Whether a row or a column with this label holds sums."""
    return _TOTAL.fullmatch(cell.strip()) is not None


def spelt(value: Any) -> str:
    """A workbook's value as text. A fraction gets no decimal mark, so that none can misread it."""
    if not isinstance(value, float) or not np.isfinite(value):
        return "" if value is None else str(value)
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' if sign else ''}{''.join(map(str, digits))}E{exponent:05}"


def text(cell: str) -> str:
    """A cell's text, without the apostrophe that we put before what looks like a formula."""
    if _SPELT.fullmatch(cell):
        return repr(float(cell))
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell.strip()


def ids(cells: Sequence[str]) -> np.ndarray:
    """Whole numbers where they are spelt plainly, so that 1 and 1.0 are one id; text otherwise."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    values = [
        int(whole[1]) if (whole := _WHOLE.fullmatch(cell.strip())) else text(cell) or None
        for cell in distinct
    ]
    plain = all(isinstance(value, int) for value in values)
    return np.array(values, dtype=np.int64 if plain else object)[codes]


def values(cells: Sequence[str], decimal: str | None) -> np.ndarray:
    """Numbers, with NaN for blanks. Other cells stay text, as do those in doubt for their mark."""
    if decimal == "." and not any("_" in cell for cell in cells):
        for kind in (np.int64, np.float64):
            try:
                return np.array(cells, dtype=kind)
            except (ValueError, OverflowError):
                continue
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    parsed = [_value(cell, decimal) for cell in distinct]
    if any(isinstance(value, str) for value in parsed):
        return np.array(parsed, dtype=object)[codes]
    return np.array(parsed)[codes]


def _value(cell: str, decimal: str | None) -> Any:
    if decimal is None:
        return text(cell) if "," in cell or "." in cell else _value(cell, ".")
    bare = _SPACING.sub("", cell.translate(_FULL_WIDTH).strip()).replace("\u2212", "-")
    if bare.lower() in _BLANKS:
        return np.nan
    if bare.lower().lstrip("+-") in ("inf", "infinity"):
        return float(bare)
    if not _NUMBER[decimal].fullmatch(bare) or not re.search(r"\d", bare):
        return text(cell)
    plain = bare.replace("," if decimal == "." else ".", "").replace(",", ".")
    return int(plain) if re.fullmatch(r"[-+]?\d{1,18}", plain) else float(plain)
