"""Numbers as a reader wants them: rounded, with their signs and their units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from tapmodels.model.errors import InputError

_OTHER_NAMES = {"cost": "time", "length": "distance", "toll": "money", "tolls": "money"}
_MOST_DIGITS = 8
_SMALLEST = 1e-4  # below this, a number is written with an exponent


class Units(NamedTuple):
    """Their names. Nothing is converted."""

    time: str = "units of cost"
    distance: str = "units of length"
    money: str = "units of toll"
    flow: str = "vehicles"

    @classmethod
    def of(cls, given: Mapping[str, str] | None) -> Units:
        if not isinstance(given, Mapping | None):
            raise InputError("units takes a mapping, such as {'time': 'minutes', 'money': 'EUR'}")
        named = {_OTHER_NAMES.get(key, key): str(name) for key, name in (given or {}).items()}
        for key in named.keys() - set(cls._fields):
            raise InputError(f"units are those of {', '.join(cls._fields)}; not of {key!r}")
        return cls(**named)

    def of_measure(self, name: str) -> str:
        """That of a column of an appraisal. Time and distance are sums over vehicles."""
        if name in ("time", "distance"):
            unit = getattr(self, name)
            return unit if unit == self._field_defaults[name] else f"vehicle-{unit}"
        return self.flow if name == "trips" else self.money


def rounded(value: float, digits: int = 4) -> str:
    """To some significant digits: 83,990 and not 83,986.6127323."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if 0 < abs(value) < _SMALLEST:
        return f"{value:.1e}"
    short = float(f"{value:.{digits}g}") + 0.0  # adding 0 turns -0.0 into 0.0
    text = f"{short:,.12g}"
    return text if "e" not in text else f"{float(text):,.0f}"


def signed(value: float, digits: int = 3) -> str:
    text = rounded(value, digits)
    return f"+{text}" if value > 0 else text


def digits_to_show(level: float, change: float) -> int:
    """Enough for a level that two digits of its change can be seen in it."""
    if not (change and level and math.isfinite(level)):
        return 4
    return min(max(4, 3 + math.floor(math.log10(abs(level / change)))), _MOST_DIGITS)
