"""What a network's file and a demand's file mean together, which neither reader can see alone."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tapmodels.formats.tntp import FACTOR_TAGS, generalised_cost, weights_of
from tapmodels.model.algebra.expressions import columns_of
from tapmodels.model.algebra.functions import col
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import some, warn

_NEVER_NEGATIVE = ("capacity", "free_flow_time", "length", "lanes", "power", "speed")
# Up to this share of zones at other nodes is taken as typing errors, not as another numbering.
_STRAY_ZONES = 0.02
_CODES = (-99, -999, -9999, -99999)  # what files commonly hold for a missing value


def with_weights_of_trips(given: Declaration, *, is_own_cost: bool) -> Declaration:
    """In tap-b, a trips file's weights of toll and length replace the network's, for its class."""
    links = given.roads.table
    is_plain = isinstance(given.demand, Demand)
    changed = []
    for kind in given.classes:
        source = trips_of(kind.demand).table.source
        weights = dict(source.weights) if source else {}
        if source and weights:
            usual = None if is_own_cost else weights_of(given.network.cost)
            if usual is None or not all(name in links.frame for name in weights if weights[name]):
                _warn_of_weights(given, kind, source.file, weights)
            elif is_plain:
                return replace(given, cost=generalised_cost(*(usual | weights).values()))
            else:
                extra = kind.extra_cost
                for name, weight in weights.items():
                    if weight != usual[name]:
                        extra = extra + (weight - usual[name]) * col(name)
                kind = replace(kind, extra_cost=extra)
        changed.append(kind)
    return given if is_plain else replace(given, demand=tuple(changed))


def _warn_of_weights(
    given: Declaration, kind: VehicleClass, file: str, weights: dict[str, float]
) -> None:
    used = columns_of(given.cost, given.toll, kind.extra_cost)
    for name, weight in weights.items():
        if weight and name not in used:
            warn(
                f"{file}: <{FACTOR_TAGS[name]} FACTOR> is not used with this cost. "
                f"To use it, add {weight:g} * {name} to cost= (--cost)"
            )


def doubts_about_files(assignment: Assignment, is_chosen: dict[str, bool]) -> Iterator[str]:
    """`is_chosen` says whether the user has given tolls, and a preload, even if those are 0."""
    source = assignment.roads.table.source
    if source is not None and source.columns_count:
        for role, text in assignment.given.unused_columns().items():
            if not is_chosen[role]:
                yield f"{source.file}: {text}"
    yield from _missing_value_codes(assignment.given)
    yield from mistaken_zones(assignment)
    yield from _unknown_zones(assignment)
    files = [trips_of(kind.demand).table.source for kind in assignment.fleet.classes]
    if files[0] is not None and (lack := assignment.lack_of_trips()):
        yield f"{files[0].file}: {lack}"


def _missing_value_codes(given: Declaration) -> Iterator[str]:
    """Under an even power, a capacity of -1 would pass for 1."""
    links = given.roads.table
    if links.source is None:
        return
    for name in sorted(columns_of(given.cost, given.toll).intersection(links.frame)):
        if not pd.api.types.is_numeric_dtype(links.frame[name]):
            continue
        values = links.frame[name].to_numpy(np.float64, na_value=np.nan)
        rows = np.flatnonzero(values < 0 if name in _NEVER_NEGATIVE else np.isin(values, _CODES))
        if len(rows):
            yield (
                f"{links.source.file}: {links.their_name(name, rows[0])} is "
                f"{values[rows[0]]:g} on {links.describe(rows)}, and is used as it is. "
                "If that stands for a missing value, replace it with network.assign"
            )


def mistaken_zones(assignment: Assignment) -> Iterator[str]:
    """Trips that may be between zones, on a network whose zones are at nodes of other numbers."""
    source = assignment.roads.table.source
    for kind in assignment.fleet.classes:
        table = trips_of(kind.demand).table
        if source is None or table.source is None or not table.source.may_be_zones:
            continue
        ends = dict.fromkeys(
            np.concatenate([table.frame[end].unique() for end in table.ends]).tolist()
        )
        moved = [zone for zone in ends if source.zones.get(zone, zone) != zone]
        are_mostly_zones = sum(zone in source.zones for zone in ends) > len(ends) / 2
        if are_mostly_zones and len(moved) > _STRAY_ZONES * len(ends):
            yield (
                f"{table.source.file}: the trips are taken as between nodes, but the zones "
                f"{some(moved, len(moved))} are at other nodes. If they are between zones, pass "
                "zones= to both readers (--zones)"
            )


def _unknown_zones(assignment: Assignment) -> Iterator[str]:
    """A node that was dropped for having no links may be a typo, unless it is a declared zone."""
    source, dropped = assignment.roads.table.source, assignment.dropped
    unknown: dict[Hashable, None] = {}
    for name in ("origin", "destination"):
        for pair in np.flatnonzero(getattr(dropped, name) < 0):
            table = assignment.fleet.demands[dropped.kind[pair]].table
            unknown[table.frame[name].iloc[dropped.row[pair]]] = None
    typos = [node for node in unknown if source is None or node not in source.zones]
    if typos:
        named = some(typos, len(typos))
        yield f"the nodes {named} are not in the network, so their trips are left out"
