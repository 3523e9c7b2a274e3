"""A result as plain data for an archive. The declaration is stored, and everything else follows."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

from tapmodels.model.assignment import Assignment
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import trips_of
from tapmodels.results.certificate import Certificate, traffic_of
from tapmodels.results.outcome import Log, Solution


def as_content(solution: Solution, check: Certificate, log: Log) -> dict[str, Any]:
    assignment, paths = traffic_of(check).assignment, solution.paths
    return {
        **declaration(assignment),
        "crs": assignment.roads.crs,
        "stated_limits": assignment.given.limits,
        "demand_scales": [each.scale for each in assignment.fleet.demands],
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
    """All that decides the answer. A study knows its runs by this, so its form must not change."""
    given, roads, limits = assignment.given, assignment.roads, assignment.limits
    return {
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


def _class(kind: VehicleClass) -> dict[str, Any]:
    own = {
        field.name: getattr(kind, field.name) for field in fields(kind) if field.name != "demand"
    }
    return {
        **own,
        "trips": trips_of(kind.demand).table.frame,
        "elastic": trips_of(kind.demand).curve,
    }
