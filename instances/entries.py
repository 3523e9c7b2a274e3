"""What the catalogue knows of an instance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


class CatalogueError(Exception):
    """An instance is unknown, absent, or could not be made."""


@dataclass(frozen=True)
class Case:
    """A network and its demand as plain tables. `cost` is an expression as text."""

    links: pd.DataFrame
    trips: pd.DataFrame
    nodes: pd.DataFrame | None = None
    no_through: Sequence[int] = ()
    cost: str | None = None


@dataclass(frozen=True)
class Inequality:
    """A map on the simplex that adds up to `total`, or on the orthant if that is None."""

    map: Callable[[np.ndarray], np.ndarray]
    start: np.ndarray
    total: float | None


@dataclass(frozen=True)
class Routes:
    """Route costs and pair demands as maps, with the pair of each route and a starting point."""

    cost: Callable[[np.ndarray], np.ndarray]
    demand: Callable[[np.ndarray], np.ndarray]
    pair: np.ndarray
    flows: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True)
class Built:
    """An instance that is made by code, and so is always at hand."""

    name: str
    description: str
    builder: str  # as module.function, so that listing the catalogue imports no numerical library
    objective: float | None = None

    @property
    def build(self) -> Callable[..., Any]:
        module, function = self.builder.split(".")
        return getattr(import_module(f"instances.{module}"), function)


@dataclass(frozen=True)
class Repository:
    """Where public files come from, at a fixed commit, and on what terms."""

    address: str
    terms: str


@dataclass(frozen=True)
class File:
    """`path` is below the folder tntp/ here, and in the repository too unless `remote` differs.

    It is known by one of two checksums: that of its content, or git's.
    """

    path: str
    sha256: str | None = None
    remote: str | None = None
    git_blob: str | None = None


@dataclass(frozen=True)
class Published:
    """A public network. `objective` is Beckmann's at equilibrium, with the weights given."""

    name: str
    description: str
    repository: Repository
    files: dict[str, File]  # by role: network, trips, nodes, flows
    objective: float | None = None
    toll_factor: float = 0.0
    distance_factor: float = 0.0
    junctions: Sequence[float] | None = None  # hours covered, capacity of links that yield
    has_synthetic_trips: bool = False  # whether made-up trips may stand in for the real ones


def require_whole(**options: tuple[Any, int]) -> None:
    """Each option is given as its value and the least that it may be."""
    for name, (value, least) in options.items():
        if not isinstance(value, Integral) or int(value) < least:
            raise CatalogueError(f"{name} must be a whole number from {least} up, not {value!r}")
