"""The order of the columns in TNTP's files, and what to do when a header gives another."""

from __future__ import annotations

import re
from typing import NamedTuple

from tapmodels.formats.tabular import columns
from tapmodels.formats.tabular.spreadsheet import Schema
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import warn

LINK_COLUMNS = (
    *("from_node", "to_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
)
# Some networks have two other columns in place of toll and link_type.
LINK_COLUMNS_WITH_LANES = (*LINK_COLUMNS[:-2], "critical_speed", "lanes")
_UNIT = re.compile(r"[(\[][^)\]]*[)\]]")
_NAME = re.compile(
    r"(?i)\w+ +node\b|free +flow +time|speed +limit|link +type|critical +speed|[^\s;]+"
)


class Layout(NamedTuple):
    names: tuple[str, ...]
    needed: int  # how many of them every file has
    used: int  # how many of them must be numbers
    schema: Schema

    def _headed(self, header: str) -> tuple[list[str], dict[str, int]]:
        """A header's words, and the place of each of our columns among them."""
        text = _UNIT.sub("", header).replace("~", " ")
        fields = [field.strip() for field in re.split(r"[\t;]", text) if field.strip()]
        words = fields if len(fields) >= self.needed else _NAME.findall(text)
        places = self.schema.recognise(words, {})
        return words, {name: place for name, place in places.items() if name in self.names}

    def suits(self, header: str) -> bool:
        """Whether it is safe to go by position: there is no header, or it agrees."""
        words, places = self._headed(header)
        measures = [name for name in self.names[: self.needed] if name not in self.schema.ids]
        agrees = all(self.names.index(name) == place for name, place in places.items())
        return not words or (agrees and set(measures) <= set(places))

    def named(self, header: str, width: int, path: FilePath) -> list[str]:
        """A name for each of `width` columns. A header that names them all beats TNTP's order."""
        usual = [*self.names, *(f"column_{k + 1}" for k in range(len(self.names), width))][:width]
        words, places = self._headed(header)
        moved = [name for name, place in places.items() if self.names.index(name) != place]
        if len(words) != width or not moved:
            return usual
        ours = {place: name for name, place in places.items()}
        for place, name in enumerate(usual):  # a column that is not known keeps its usual place
            if name not in places and name in self.schema.ids:
                ours.setdefault(place, name)
        if not set(self.schema.required) <= set(ours.values()):
            return usual
        listed = ", ".join(moved)
        warn(f"{path}: the columns are read by the header, since {listed} are not in TNTP's order")
        return [ours.get(place, f"column_{place + 1}") for place in range(width)]


LAYOUTS = {
    "network": Layout(LINK_COLUMNS, needed=5, used=7, schema=columns.LINKS),
    "nodes": Layout(("node", "x", "y"), needed=3, used=3, schema=columns.NODES),
    "flows": Layout(
        ("from_node", "to_node", "flow", "cost"), needed=3, used=3, schema=columns.FLOWS
    ),
}
