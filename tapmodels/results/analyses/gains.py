"""The arithmetic of an appraisal: what each pair and each link uses, and what trips gain."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.kernels.paths.flat import path_sums
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.tables import find_labels
from tapmodels.results.outcome import Solution
from tapmodels.results.tables import demand_rows
from tapmodels.results.totals import Evaluator, in_problem
from tapmodels.results.traffic import Traffic
from tapmodels.results.welfare import area_under_demand

KEYS = ["class", "origin", "destination"]
_SAME_TRIPS = 1e-4  # relative; a curve that pivots on a result has its trips only to its gap


class Measures(NamedTuple):
    """A user's expressions for a link's time and its length. None is the usual one."""

    time: Expression | str | None
    distance: Expression | str | None


class Scenario:
    """One of the two results. Amounts are for vehicles, and `spent` is in money."""

    def __init__(self, traffic: Traffic, solution: Solution, measures: Measures) -> None:
        self.traffic, self._solution = traffic, solution
        self.assignment = assignment = traffic.assignment
        fleet = assignment.fleet
        cost = traffic.costs + fleet.extra
        tolls = np.outer(fleet.toll_factor, assignment.toll(traffic.loaded))
        distance = measures.distance
        if distance is None and "length" in assignment.roads.table.frame:
            distance = "length"
        amounts = {
            "time": cost if measures.time is None else self._time(measures.time),
            **({} if distance is None else {"distance": self._values(distance)}),
            "tolls": tolls,
            "spent": cost * fleet.value_of_time[:, None],
        }
        is_open = np.isfinite(fleet.surcharge)
        self._amounts = {name: np.where(is_open, own, 0.0) for name, own in amounts.items()}

    @property
    def values_of_time(self) -> dict[str, float]:
        fleet = self.assignment.fleet
        names = [kind.name for kind in fleet.classes]
        return dict(zip(names, fleet.value_of_time.tolist(), strict=True))

    def _values(self, expression: Expression | str) -> Floats:
        return Evaluator(self.traffic).values(in_problem(expression, self.assignment))

    def _time(self, on_links: Expression | str) -> Floats:
        """Penalties count as time, whatever else a link's cost has in it."""
        is_turn = np.arange(self.assignment.links) >= len(self.assignment.roads.table)
        return np.where(is_turn, self.traffic.costs, self._values(on_links))

    def by_arc(self) -> pd.DataFrame:
        vehicles = self.traffic.vehicles
        return pd.DataFrame({k: (own * vehicles).sum(axis=0) for k, own in self._amounts.items()})

    def by_pair(self) -> pd.DataFrame:
        """Also with each pair's `trips`, its `cost`, its `variety` and its `number` here."""
        assignment, point = self.assignment, self.traffic.point
        pairs, fleet, ids = assignment.pairs, assignment.fleet, assignment.roads.topology.ids
        pce = fleet.pce[pairs.kind]
        table = {name: self._along(amounts) / pce for name, amounts in self._amounts.items()}
        variety = np.zeros(len(pairs))
        if self.traffic.variety.any():
            variety = self._along(point.paid + fleet.payable) - point.trips * point.shortest
        names = np.array([kind.name for kind in fleet.classes], dtype=object)
        return pd.DataFrame(
            {
                "class": names[pairs.kind],
                "origin": ids[pairs.origin],
                "destination": ids[pairs.destination],
                "number": np.arange(len(pairs)),
                "trips": point.trips / pce,
                "cost": point.shortest,
                "variety": variety / pce,
                **table,
            }
        )

    def _along(self, amounts: Floats) -> Floats:
        """Each pair's sum over its trips of an amount for each class and link."""
        assignment, point = self.assignment, self.traffic.point
        if assignment.choice.thetas(assignment):
            return point.trips * assignment.choice.sums_along(assignment, point.paid, amounts)
        routes = self._solution.routes
        count = len(assignment.pairs)
        if isinstance(routes, PathPool):
            sums = routes.flow * routes.sums(amounts)
            return np.bincount(routes.pair(), sums, count).astype(np.float64)
        paths = self._solution.paths
        kind = assignment.pairs.kind[routes.pair]
        sums = np.zeros(len(kind))
        for k, own in enumerate(amounts):
            sums[kind == k] = path_sums(paths, np.flatnonzero(kind == k), own)
        return paths._replace(flow=paths.flow * sums).carried(count)

    def lacks_a_route(self, keys: pd.DataFrame, own: pd.DataFrame, other: pd.DataFrame) -> Flags:
        """The pairs that the other scenario loads, and that are unreachable in this one."""
        fleet = self.assignment.fleet
        rows = demand_rows(fleet, self.assignment.dropped)[0]
        rows = rows if fleet.named else rows.assign(**{"class": fleet.classes[0].name})
        dropped = set(rows[KEYS].itertuples(index=False, name=None))
        is_dropped = ((own["number"] < 0) & (other["number"] >= 0)).to_numpy(copy=True)
        missing = keys[is_dropped].itertuples(index=False, name=None)
        is_dropped[is_dropped] = [key in dropped for key in missing]
        return is_dropped

    def surplus(self, own: pd.DataFrame) -> Floats:
        """Each pair's whole area under its demand. That of fixed trips is infinite."""
        traffic, assignment = self.traffic, self.assignment
        area = np.where(traffic.is_elastic, traffic.surplus, np.inf)
        area = area / assignment.fleet.pce[assignment.pairs.kind]
        return np.append(area, 0.0)[own["number"].to_numpy().astype(np.int64)]

    def area(self, own: pd.DataFrame, other: pd.DataFrame) -> tuple[Floats, Flags]:
        """That under each pair's demand, from its cost here to its cost in another scenario.

        With it come the pairs whose demand here gives the other's trips at the other's cost.
        """
        assignment = self.assignment
        area = np.zeros(len(own))
        fits = np.zeros(len(own), np.bool_)
        rows = np.flatnonzero(own["number"] >= 0)
        if assignment.demand_curve is None or not len(rows):
            return area, fits
        number = own["number"].to_numpy()[rows].astype(np.int64)
        curve = assignment.demand_curve.take(number)
        pce = assignment.fleet.pce[assignment.pairs.kind[number]]
        here, there = (side["cost"].to_numpy()[rows] for side in (own, other))
        wanted = np.maximum(curve(np.maximum(there, 0.0)), 0.0) / pce
        fits[rows] = _are_same(wanted, other["trips"].to_numpy()[rows])
        below_zero = np.minimum(there, 0.0) - np.minimum(here, 0.0)  # where demand is level
        level = np.where(below_zero == 0, 0.0, np.maximum(curve(0 * here), 0.0))
        area[rows] = (area_under_demand(curve, here, there) + level * below_zero) / pce
        return area, fits


def _are_same(trips: Floats, others: Floats) -> Flags:
    return np.abs(trips - others) <= _SAME_TRIPS * (np.abs(others) + np.abs(others).mean())


class PairChanges(NamedTuple):
    table: pd.DataFrame  # KEYS, and the change of each measure
    before: pd.Series  # the sums of the measures that have a level
    notes: list[str]
    warnings: list[str]  # reasons not to trust the figures


def pair_changes(after: Scenario, before: Scenario) -> PairChanges:
    """Surplus is what the trips are worth, less their costs and tolls. Welfare keeps the tolls."""
    value_of_time = _values_of_time(after, before)
    keys, new, old = _aligned(after.by_pair(), _with_ids_of(after, before.by_pair()))
    measures = [
        "trips",
        *(name for name in ("time", "distance", "tolls") if name in new and name in old),
    ]
    change = new - old

    falling, fits_after = after.area(new, old)
    rising, fits_before = before.area(old, new)
    by_halves = -(new["trips"] + old["trips"]).to_numpy() / 2 * change["cost"].to_numpy()
    gained = np.select([fits_after, fits_before], [falling, -rising], by_halves)
    # A pair that gains or loses its only route gains or loses its whole surplus, if that is known.
    is_joined, is_cut = before.lacks_a_route(keys, old, new), after.lacks_a_route(keys, new, old)
    whole = np.select([is_joined, is_cut], [after.surplus(new), -before.surplus(old)], 0.0)
    is_unvalued = ~np.isfinite(whole)
    gained = np.where((is_joined | is_cut) & ~is_unvalued, whole, gained)
    worth = gained + new.eval("trips * cost") - old.eval("trips * cost") + change["variety"]
    welfare = worth * keys["class"].map(value_of_time) - change["spent"]
    table = keys.join(change[measures]).assign(surplus=welfare - change["tolls"], welfare=welfare)

    is_explained = (
        fits_after | fits_before | _are_same(new["trips"].to_numpy(), old["trips"].to_numpy())
    )
    is_explained |= is_joined | is_cut
    notes, warnings = [], _unlike_choices(after, before)
    if is_unvalued.any():
        warnings.append(
            f"{change['trips'][is_unvalued].abs().sum():,.6g} trips have a route in only one of "
            "the results. They have no finite worth, so surplus and welfare leave them out"
        )
    if not is_explained.all():
        notes.append(
            f"the trips of {(~is_explained).sum():,} pair(s) differ for another reason than their "
            "cost. Their surplus is by the rule of a half, which gives no value to the difference"
        )
    return PairChanges(table, old[measures].sum(), notes, warnings)


def _with_ids_of(later: Scenario, pairs: pd.DataFrame) -> pd.DataFrame:
    """A file cannot tell 7 from "7", so the earlier pairs take the later network's ids."""
    known = later.assignment.roads.topology.ids
    for end in ("origin", "destination"):
        node = find_labels(known, pairs[end])
        if (node >= 0).all():
            pairs[end] = known[node]
    return pairs


def _unlike_choices(after: Scenario, before: Scenario) -> list[str]:
    def choice_in(assignment: Assignment) -> list[Any]:
        thetas = assignment.choice.thetas(assignment)
        values = sorted(constant(theta, assignment.roads.table)[0] for theta in thetas)
        return [assignment.choice.stated().get("routes"), *values]

    if choice_in(after.assignment) == choice_in(before.assignment):
        return []
    return [
        "the two results have different models of route choice. That alone changes surplus and "
        "welfare, since logit gives a value to having a choice"
    ]


def _values_of_time(after: Scenario, before: Scenario) -> dict[str, float]:
    new, old = after.values_of_time, before.values_of_time
    if new != old:
        raise InputError(
            "an appraisal needs the same classes, with the same values of time, in both results; "
            f"they are {old} before and {new} after"
        )
    return new


def _aligned(new: pd.DataFrame, old: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
    """The pairs of either table, and each table's figures for them all.

    A pair that one scenario lacks has no trips there, and the cost that it has in the other.
    """
    both = pd.concat([new[KEYS], old[KEYS]], ignore_index=True)
    place = both.groupby(KEYS, sort=False).ngroup().to_numpy()
    keys = both.iloc[np.unique(place, return_index=True)[1]].reset_index(drop=True)
    new = new.drop(columns=KEYS).set_axis(place[: len(new)]).reindex(keys.index)
    old = old.drop(columns=KEYS).set_axis(place[len(place) - len(old) :]).reindex(keys.index)
    cost = new["cost"].fillna(old["cost"])
    return keys, *(side.fillna({"cost": cost, "number": -1}).fillna(0.0) for side in (new, old))
