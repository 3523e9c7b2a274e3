"""The files that stand beside a GMNS link table: nodes, units, periods and uses."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from tapmodels.formats import packed
from tapmodels.formats.files import File, member
from tapmodels.formats.tabular import columns
from tapmodels.formats.tabular.spreadsheet import NoHeader, Schema
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError
from tapmodels.model.tables import Source

_CONFIG = ("long_length", "speed", "crs")
_PERIOD = ("demand_period_starting_hours", "demand_period_ending_hours")
_FIRST_THROUGH = "first_through_node_id"
_USUAL_GROUPS = {
    "all": ["auto", "walk", "bike"],
    "auto": ["car", "truck", "bus"],
    "car": ["sov", "hov2", "hov3+"],
}
_CAR = ("car", "auto", "sov", "drive", "passenger", "p", "a", "c")  # as the tools spell it


class Folder:
    """A folder or a zip. Each file is read when it is first needed."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path, self.decimal = path, decimal

    @classmethod
    def at(cls, path: FilePath, decimal: str | None = None) -> Folder | None:
        """The folder that `path` is, if it is one, or a zip that holds link.csv."""
        if not isinstance(path, str | PathLike):
            return None
        is_folder = Path(path).is_dir() or member(Path(path), "link.csv") is not None
        return cls(Path(path), decimal) if is_folder else None

    def member(self, name: str) -> Path | None:
        return member(self.path, name)

    def tables(self) -> list[Path]:
        return [path for path in packed.files_in(self.path) if ".csv" in path.name.lower()]

    def read(self, name: str, schema: Schema) -> tuple[pd.DataFrame, Source] | None:
        path = self.member(f"{name}.csv")
        return None if path is None else File(path, None, self.decimal).table(schema)

    def extra(self, name: str, *needed: str, others: tuple[str, ...] = ()) -> pd.DataFrame | None:
        """A table that may be absent, empty or of another kind without stopping the run."""
        path, schema = self.member(f"{name}.csv"), Schema(needed, needed, dict.fromkeys(others, ""))
        try:
            return None if path is None else File(path, None, ".").table(schema)[0]
        except InputError as error:
            if isinstance(error, NoHeader) or re.search("no rows|is empty", error.cause):
                return None
            raise

    @cached_property
    def nodes(self) -> tuple[pd.DataFrame, Source] | None:
        return self.read("node", columns.GMNS_NODES)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """DTALite's and Path4GMNS' settings.yml."""
        path = self.member("settings.yml") or self.member("settings.yaml")
        if path is None:
            return {}
        import yaml

        try:
            found = yaml.safe_load(File(path).text)
        except yaml.YAMLError as error:
            raise InputError(f"cannot read this as YAML: {error}", path) from None
        return found if isinstance(found, dict) else {}

    def listed(self, key: str) -> list[dict[str, Any]]:
        """The entries of one list in the settings."""
        entries = self.settings.get(key)
        return [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []

    def config(self, field: str) -> Any:
        """A field of config.csv, or else its like in settings.yml."""
        for name in _CONFIG:
            table = self.extra("config", name, others=_CONFIG)
            if table is not None and field in table and pd.notna(table[field].iloc[0]):
                return table[field].iloc[0]
        key = {"long_length": "length_unit", "speed": "speed_unit"}.get(field, field)
        sections = [self.settings, *self.settings.values()]
        return next((s[key] for s in sections if isinstance(s, dict) and s.get(key)), None)

    @cached_property
    def taplite(self) -> dict[str, float]:
        """The hours of the demand, and the first through node, from TAPLite's settings.csv."""
        found: dict[str, float] = {}
        with suppress(InputError, ValueError, TypeError):  # older tools have another kind there
            table = self.extra("settings", *_PERIOD, others=(_FIRST_THROUGH,))
            if table is not None:
                start, end = (float(table[name].iloc[0]) for name in _PERIOD)
                found["hours"] = end - start
                found["first_through"] = float(table.get(_FIRST_THROUGH, [-1])[0])
        return found

    def uses_covering(self, use: str) -> set[str]:
        """The use itself, its other spellings, and every group that holds it."""
        groups = dict(_USUAL_GROUPS)
        if (table := self.extra("use_group", "use_group", "uses")) is not None:
            names = table["use_group"].map(lambda name: str(name).lower())
            groups |= dict(zip(names, map(split_list, table["uses"]), strict=True))
        covering = {use.lower(), "all", *(_CAR if use.lower() in ("car", "auto") else ())}
        for _ in groups:
            covering |= {group for group, uses in groups.items() if covering.intersection(uses)}
        return covering


def split_list(text: object) -> list[str]:
    return [word.strip().lower() for word in re.split(r"[,;|]", str(text)) if word.strip()]
