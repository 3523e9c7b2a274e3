"""The output folder: CSV tables and a JSON summary."""

from __future__ import annotations

import json
import math
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from tapmodels.formats.atomic import replacing
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError

FORMAT_VERSION = 1

# What a spreadsheet would run as a formula, with or without guards already in front of it.
FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def write_folder(
    folder: FilePath, tables: dict[str, pd.DataFrame | None], summary: dict[str, Any]
) -> None:
    """Write the tables that exist as NAME.csv, and summary.json; all of them or none."""
    present = {f"{name}.csv": table for name, table in tables.items() if table is not None}
    with replacing(*(Path(folder, name) for name in (*present, "summary.json"))) as drafts:
        for table, draft in zip(present.values(), drafts, strict=False):
            write_csv(table, draft)
        drafts[-1].write_text(as_json(summary) + "\n", encoding="utf-8")


def require_writable(*folders: FilePath | None) -> None:
    """Fail now, and not after a long solve, if one of these folders could not be written."""
    for folder in filter(None, folders):
        path = Path(folder).absolute()
        try:
            nearest = next(place for place in (path, *path.parents) if place.exists())
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise InputError(f"cannot write into this folder: {error.strerror}", folder) from None


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Full precision, with an apostrophe before any text that a spreadsheet would run."""
    guarded = table.rename(columns=_guarded)
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            guarded.isetitem(position, table.iloc[:, position].astype(object).map(_guarded))
    text = guarded.to_csv(index=False, lineterminator="\r\n")
    encoding = "utf-8" if text.isascii() else "utf-8-sig"  # Excel needs the byte order mark
    path.write_text(text, encoding, newline="")


def as_json(summary: dict[str, Any]) -> str:
    """Strict JSON with the format's version. Numbers that are not finite become null."""
    return json.dumps(finite({"format_version": FORMAT_VERSION, **summary}), indent=2)


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value


def finite(value: Any) -> Any:
    """Plain data with None for the numbers that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
