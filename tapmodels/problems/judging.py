"""The certificate for anybody's link flows."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.run import Run, number
from tapmodels.formats.readers import read_flows
from tapmodels.model.arrays import Floats
from tapmodels.model.binding import constant
from tapmodels.model.errors import InputError
from tapmodels.model.expressions import operand
from tapmodels.model.matching import match_links
from tapmodels.model.network import Network
from tapmodels.model.tables import Source, Table
from tapmodels.problems.equilibrium import Problem
from tapmodels.results.certificate import DEFAULT_GAP, Certificate, certify_flows
from tapmodels.results.result import Result


def certify(
    problem: Problem, flows: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
) -> Certificate:
    """Measure how well some link flows solve a problem.

    Args:
        flows: An array in link order; a table with from_node, to_node and flow, in any order;
            the path of a flow file; or a result.
        gap: The relative gap that counts as converged.
        tolerance: The share of all trips that may be lost or misplaced. By default the gap,
            but between 1e-12 and 1e-6.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, not {type(problem).__name__}")
    run = Run(gap)
    tolerance = None if tolerance is None else number("tolerance", tolerance)
    values = flows_in_link_order(problem.network, flows)
    return certify_flows(problem._assignment, values, run.gap, tolerance, run.threads)


def flows_in_link_order(network: Network, flows: Any) -> Floats:
    if isinstance(flows, Result):
        values = _matched(network, flows._assignment.network.links.assign(flow=flows._flow), None)
    elif isinstance(flows, str | PathLike):
        values = _matched(network, read_flows(flows), Source(str(flows)))
    elif isinstance(flows, pd.DataFrame):
        values = _matched(network, flows, None)
    elif operand(flows)._op == "array":
        values = constant(operand(flows), network._table).copy()
    else:
        raise InputError("flows must have one number for each link")
    network._table.refuse(~np.isfinite(values), "the flow is not a finite number")
    return values


def _matched(network: Network, flows: pd.DataFrame, source: Source | None) -> Floats:
    table = Table(flows, "link", ("from_node", "to_node", "flow"), source)
    position = match_links(network, table.frame["from_node"], table.frame["to_node"])
    table.refuse(position < 0, "the network has no such link, but a flow is given")
    missing = np.setdiff1d(np.arange(len(network._table)), position)
    if missing.size:
        cause = f"no flow is given for {network._table.describe(missing)}"
        raise InputError(cause, source and source.file)
    return table.numbers("flow")[np.argsort(position)]
