"""The certificate for anybody's link flows."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.correspondence import (
    matching_classes,
    matching_multipliers,
    matching_pairs,
)
from tapmodels.algorithms.run import Run, number
from tapmodels.formats.readers import Listed, read_listed_flows
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import operand
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import match_links
from tapmodels.model.links.values import link_values
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Table, labels
from tapmodels.problems.equilibrium import Problem, assignment_of
from tapmodels.problems.result import Result
from tapmodels.results.certificate import DEFAULT_GAP, Certificate, Loading, certify_flows
from tapmodels.results.comparison import Comparison
from tapmodels.results.result import outcome_of


def certify(
    problem: Problem,
    flows: Any,
    *,
    gap: float = DEFAULT_GAP,
    tolerance: float | None = None,
    multipliers: Any = None,
) -> Certificate:
    """Measure how well some link flows solve a problem.

    Args:
        flows: A number for each link, as an array, a Series, a mapping or a table; the path of a
            flow file; or a result, whose paths let each pair be checked.
        gap: The relative gap that counts as converged.
        tolerance: The share of all trips that may be lost or misplaced. By default the gap,
            but between 1e-12 and 1e-6.
        multipliers: One for each row of `result.limits`. By default those of `flows`, if that is
            a result, and else zero.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, not {type(problem).__name__}")
    run = Run(gap, tolerance=tolerance)
    loading = _loading(assignment_of(problem), flows)
    if multipliers is not None:
        loading = loading._replace(multipliers=_multipliers(len(loading.multipliers), multipliers))
    return certify_flows(assignment_of(problem), loading, run.gap, run.tolerance, run.threads)


def compare(
    result: Result, flows: Any, *, variable: str | None = None, gap: float = DEFAULT_GAP
) -> Comparison:
    """Set a result beside somebody's link flows, and certify theirs on the same problem.

    Args:
        flows: Anything that `certify` takes. A file may be TNTP, CSV or a GAMS listing.
        variable: The variable in a listing, or the column in a table, that holds the flows.
        gap: The gap that their flows should meet. More is allowed if they have few decimals.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a result, not {type(result).__name__}")
    theirs = _loading(outcome_of(result).assignment, flows, variable)
    theirs = theirs._replace(multipliers=outcome_of(result).solution.multipliers)
    return Comparison(result, theirs, number("gap", gap))


def _multipliers(count: int, given: Any) -> Floats:
    array = operand(given)
    if array.op != "array" or len(array.data[0]) != count or not (array.data[0] >= 0).all():
        raise InputError(f"multipliers must be {count:,} numbers from 0 up, one for each limit")
    values, index = array.data
    place = np.arange(count) if index is None else labels(index).get_indexer_for(range(count))
    return values[place] if len(place) == count and (place >= 0).all() else values


def _loading(assignment: Assignment, flows: Any, variable: str | None = None) -> Loading:
    if isinstance(flows, Result):
        return _loading_of_result(assignment, flows)
    roads, classes = assignment.roads, assignment.fleet.classes
    if len(classes) == 1:
        by_class = [flows_in_link_order(roads, flows, variable)]
    elif isinstance(flows, pd.DataFrame | str | PathLike):
        by_class = [flows_in_link_order(roads, flows, f"flow_{kind.name}") for kind in classes]
    else:
        raise InputError("with several classes, give a table with a column flow_NAME for each")
    return Loading(np.array(by_class), np.zeros(len(assignment.limits)))


def _loading_of_result(assignment: Assignment, result: Result) -> Loading:
    """A result's flows and trips, on the links and pairs of a problem that may be another."""
    old, count = outcome_of(result).assignment, len(assignment.fleet)
    if old is assignment:
        return Loading.of(assignment, outcome_of(result).solution)
    kinds = matching_classes(old, assignment) if count > 1 else np.zeros(len(old.fleet), np.int64)
    if sorted(set(kinds)) != list(range(count)):
        names = ", ".join(kind.name for kind in assignment.fleet.classes)
        raise InputError(f"the result does not have the problem's classes: {names}")
    own = Loading.of(old, outcome_of(result).solution)
    assert own.carried is not None
    order = _link_order(assignment.roads, old.roads.table)
    pair = matching_pairs(old, assignment, kinds)
    carried = np.zeros(len(assignment.pairs))
    np.add.at(carried, pair[pair >= 0], own.carried[pair >= 0])
    return own._replace(
        flows=np.array([own.flows[kinds == kind].sum(axis=0)[order] for kind in range(count)]),
        multipliers=matching_multipliers(own.multipliers, old, assignment),
        carried=carried,
        stray=own.stray + float(own.carried[pair < 0].sum()),
    )


def flows_in_link_order(roads: Roads, flows: Any, variable: str | None = None) -> Floats:
    links = roads.table
    if isinstance(flows, str | PathLike):
        flows = read_listed_flows(flows, variable, roads)
    if isinstance(flows, Listed):
        unlabelled = flows.frame.set_axis([None] * len(flows.frame))  # a file's rows have no labels
        table = Table(unlabelled, "link", links.ends, flows.source)
        return _numbers(table, "flow")[_link_order(roads, table)]
    if isinstance(flows, pd.DataFrame) and set(links.ends) <= set(flows.columns):
        table = Table(flows, "link", links.ends)
        return _numbers(table, variable or "flow")[_link_order(roads, table)]
    given = link_values(links, flows, variable or "flow")
    if given.op != "array":
        raise InputError("flows must have one number for each link")
    values = constant(given, links).copy()
    if not np.isfinite(values).all():
        named = links.frame[list(links.ends)].assign(flow=values)
        _numbers(Table(named, "link", links.ends), "flow")
    return values


def _numbers(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    table.refuse(~np.isfinite(values), f"the {table.their_name(column)} is not a finite number")
    return values


def _link_order(roads: Roads, table: Table) -> Ints:
    """The row of `table` for each link."""
    position = match_links(roads, table.frame)
    table.refuse(position < 0, "the network has no such link, but a flow is given")
    missing = np.setdiff1d(np.arange(len(roads.table)), position)
    if missing.size:
        cause = f"no flow is given for {roads.table.describe(missing)}"
        raise InputError(cause, table.source and table.source.file)
    return np.argsort(position)
