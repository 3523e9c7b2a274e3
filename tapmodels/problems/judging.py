"""The certificate for anybody's link flows."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.run import Run, number
from tapmodels.formats.readers import read_flows
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import operand
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.matching import match_links
from tapmodels.model.network import Network
from tapmodels.model.tables import Source, Table
from tapmodels.problems.equilibrium import Problem
from tapmodels.results.certificate import DEFAULT_GAP, Certificate, certify_flows
from tapmodels.results.comparison import Comparison
from tapmodels.results.result import Result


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
        flows: An array in link order; a table with from_node, to_node and flow, in any order;
            the path of a flow file; or a result.
        gap: The relative gap that counts as converged.
        tolerance: The share of all trips that may be lost or misplaced. By default the gap,
            but between 1e-12 and 1e-6.
        multipliers: One for each row of `result.limits`. By default those of `flows`, if that is
            a result, and else zero.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, not {type(problem).__name__}")
    run = Run(gap, tolerance=tolerance)
    values = flows_by_class(problem._assignment, flows)
    prices = _multipliers(len(problem._assignment.limits), multipliers, flows)
    return certify_flows(problem._assignment, (values, prices), run.gap, run.tolerance, run.threads)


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
    values = flows_by_class(result._assignment, flows, variable)
    return Comparison(result, values, number("gap", gap))


def _multipliers(count: int, given: Any, flows: Any) -> Floats:
    if given is None:
        own = isinstance(flows, Result) and len(flows._solution.multipliers) == count
        return flows._solution.multipliers if own else np.zeros(count)
    array = operand(given)
    if array._op != "array" or len(array._value[0]) != count or not (array._value[0] >= 0).all():
        raise InputError(f"multipliers must be {count:,} numbers from 0 up, one for each limit")
    return array._value[0]


def flows_by_class(assignment: Assignment, flows: Any, variable: str | None = None) -> Floats:
    network, classes = assignment.network, assignment.fleet.classes
    if len(classes) == 1:
        return flows_in_link_order(network, flows, variable)[None, :]
    if not isinstance(flows, Result | pd.DataFrame | str | PathLike):
        raise InputError("with several classes, give a table with a column flow_NAME for each")
    table = flows.links if isinstance(flows, Result) else flows
    return np.array([flows_in_link_order(network, table, f"flow_{kind.name}") for kind in classes])


def flows_in_link_order(network: Network, flows: Any, variable: str | None = None) -> Floats:
    if isinstance(flows, Result):
        values = _matched(network, flows._assignment.network.links.assign(flow=flows._flow), None)
    elif isinstance(flows, str | PathLike):
        table = read_flows(flows, variable=variable, network=network)
        values = _matched(network, table, Source(str(flows)))
    elif isinstance(flows, pd.DataFrame):
        column = Table(flows, "link", ("from_node", "to_node")).column(variable or "flow")
        values = _matched(network, flows.assign(flow=column), None)
    elif operand(flows)._op == "array":
        values = constant(operand(flows), network._table).copy()
    else:
        raise InputError("flows must have one number for each link")
    network._table.refuse(~np.isfinite(values), "the flow is not a finite number")
    return values


def _matched(network: Network, flows: pd.DataFrame, source: Source | None) -> Floats:
    table = Table(flows, "link", ("from_node", "to_node", "flow"), source)
    position = match_links(network, table.frame)
    table.refuse(position < 0, "the network has no such link, but a flow is given")
    missing = np.setdiff1d(np.arange(len(network._table)), position)
    if missing.size:
        cause = f"no flow is given for {network._table.describe(missing)}"
        raise InputError(cause, source and source.file)
    return table.numbers("flow")[np.argsort(position)]
