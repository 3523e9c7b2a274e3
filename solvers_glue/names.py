"""Names that every format accepts: letters, digits and underscores, distinct in any case.

No label of a user's reaches a file in any other way, so none can be read as code.
"""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

_LONGEST = 55  # GAMS allows 63 characters, and its writer adds a few
_DIGEST = 10  # hexadecimal digits of the hash that separates equal names


class Names:
    """The name of each part of a Pyomo model, as its writers ask for them."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, entry: Any) -> str:
        if id(entry) not in self._given:
            component = entry.parent_component()
            indices = list(component.keys()) if component.is_indexed() else [()]
            names = entry_names(component.name, indices)
            for each, name in zip(component.values(), names, strict=True):
                self._given[id(each)] = self._unused(name)
        return self._given[id(entry)]

    def _unused(self, stem: str) -> str:
        name, count = stem, 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem}__{count}"
        self._taken.add(name.lower())
        return name


def entry_names(name: str, indices: Sequence[Any]) -> list[str]:
    """A name for each entry of a component: flow and (6, 8) as flow_6_8.

    Names that would be alike end in a digest of their labels. So a reader can work them out from
    the labels alone, in whatever order it has those.
    """
    labelled = [index if isinstance(index, tuple) else (index,) for index in indices]
    spelt = [tuple(map(str, index)) for index in labelled]
    plain = [re.sub(r"[^A-Za-z0-9_]", "_", "_".join([name, *parts]))[:_LONGEST] for parts in spelt]
    same_name = Counter(map(str.lower, plain))
    same_spelling = Counter(spelt)
    names = []
    for stem, parts, index in zip(plain, spelt, labelled, strict=True):
        if same_name[stem.lower()] > 1:
            is_text = [isinstance(label, str) for label in index]  # 7 and "7" are different nodes
            key = ascii((parts, is_text if same_spelling[parts] > 1 else None))
            digest = hashlib.sha256(key.encode()).hexdigest()[:_DIGEST]
            stem = f"{stem[: _LONGEST - _DIGEST - 2]}__{digest}"
        names.append(stem)
    return names
