"""A result as plain data for an archive. The declaration is stored, and everything else follows."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from tapmodels.kernels.paths.flat import select
from tapmodels.model.algebra.expressions import Expression, is_zero
from tapmodels.model.algebra.parameters import leaf, with_slots
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.demand import trips_of
from tapmodels.model.paths import Paths
from tapmodels.model.turns.expansion import on_links
from tapmodels.model.turns.rules import Rules
from tapmodels.results.certificate import Certificate, traffic_of
from tapmodels.results.outcome import Log, Solution


def as_content(solution: Solution, check: Certificate, log: Log) -> dict[str, Any]:
    assignment = traffic_of(check).assignment
    paths = solution.paths if solution.flows is None else Paths.empty()
    paths = on_links(select(paths, np.flatnonzero(paths.flow)), assignment.roads)
    return {
        **declaration(assignment),
        "crs": assignment.roads.crs,
        "stated_limits": assignment.given.limits,
        "demand_scales": [each.scale for each in assignment.fleet.demands],
        "flows": solution.flows,
        "paths": {
            "class": assignment.pairs.kind[paths.pair],
            "demand_row": assignment.pairs.row[paths.pair],
            **{name: getattr(paths, name) for name in ("start", "links", "flow")},
        },
        "multipliers": solution.multipliers,
        "sides": solution.sides,
        "gap": check.target_gap,
        "tolerance": check.tolerance,
        "log": asdict(log),
    }


def declaration(assignment: Assignment) -> dict[str, Any]:
    """All that decides the answer.

    A study knows its runs by this, so its form must not change. What version 1 did not have is
    there only in the problems that use it.
    """
    given, roads, limits = assignment.given, assignment.roads, assignment.limits
    content = {
        "network": {
            "links": roads.table.frame,
            "no_through": roads.no_through,
            "nodes": roads.node_data,
            "cost": roads.cost,
        },
        "classes": [_class(kind) for kind in assignment.fleet.classes],
        "named_classes": assignment.fleet.named,
        **{name: getattr(given, name) for name in ("cost", "toll", "preload", "system_optimum")},
        "limits": {field.name: getattr(limits, field.name) for field in fields(limits)},
    }
    if roads.turns is not None:
        content["network"] |= _turns(roads.turns.rules, given)
    if choice := given.choice.stated():
        content["logit"] = choice
    if not is_zero(given.closed):
        content["closed"] = given.closed
    if given.parameters:
        content["parameters"] = list(map(leaf, given.parameters.values()))
    return content


def _turns(rules: Rules, given: Declaration) -> dict[str, Any]:
    """With the values that the parameters have now."""
    stated = rules.stated
    if rules.penalty.parameters:
        stated = stated._replace(turn_cost=with_slots(rules.penalty, given.parameters))
    return stated._asdict()


def _class(kind: VehicleClass) -> dict[str, Any]:
    demand = trips_of(kind.demand)
    names = ("name", "pce", "value_of_time", "extra_cost", "barred")
    content = {name: getattr(kind, name) for name in names}
    content |= {"trips": demand.table.frame, "elastic": demand.curve}
    if isinstance(kind.toll_factor, Expression) or kind.toll_factor != 1:
        content["toll_factor"] = kind.toll_factor
    if kind.theta is not None:
        content["theta"] = kind.theta
    if demand.curve is None and not demand.is_as_given:
        content["scale"] = demand.scale
    return content
