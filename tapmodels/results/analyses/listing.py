"""A result as a report in the style of a GAMS listing."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from tapmodels.formats.gams import spelt
from tapmodels.model.links.matching import link_labels
from tapmodels.results import tables
from tapmodels.results.certificate import is_feasible, traffic_of
from tapmodels.results.outcome import StopReason

_SOLVER_STATUS = {
    StopReason.ITERATION_LIMIT: "2 Iteration Interrupt",
    StopReason.TIME_LIMIT: "3 Resource Interrupt",
    StopReason.STALLED: "4 Terminated By Solver",
    StopReason.SMALL_STEP: "4 Terminated By Solver",
    StopReason.INTERRUPTED: "8 User Interrupt",
    StopReason.SOLVER_FAILED: "10 Solver Failure",
}
_WIDTH = 16  # characters in a column of numbers


def listing(result: Any, *, is_doubtful: bool) -> str:
    """`is_doubtful` says that there may be other answers."""
    traffic = traffic_of(result.certificate)
    links, od, limits = tables.links(traffic), tables.pairs(traffic), tables.limits(traffic)
    labels = link_labels(traffic.assignment.roads)
    paid = traffic.on_links(traffic.point.paid)
    flow, trips = links["flow"], od["trips"]
    limit_labels = [
        (name, *(labels[link] if link >= 0 else ()))
        for name, link in zip(limits["name"], traffic.assignment.limits.link, strict=True)
    ]
    keys = ["origin", "destination"]
    if traffic.assignment.fleet.named:
        keys.insert(0, "class")
    pairs = list(od[keys].itertuples(index=False, name=None))
    blocks = [
        _summary(result, is_doubtful),
        _block("EQU demand  trips; marginal: least cost", pairs, trips, trips, trips, od["cost"]),
        _block("EQU aggregation  marginal: cost paid", labels, 0, 0, 0, paid),
        _block(
            "EQU limit  side constraints",
            limit_labels,
            -math.inf,
            limits["level"],
            limits["bound"],
            -limits["multiplier"],
        ),
        _block("VAR flow  link flows", labels, 0, flow, math.inf, 0),
    ]
    return "\n\n".join(block for block in blocks if block) + "\n"


def _summary(result: Any, is_doubtful: bool) -> str:
    objective = result.objective
    lines = [
        "               S O L V E      S U M M A R Y",
        "",
        f"     MODEL   {result.to_dict()['problem'].replace(' ', '_')}",
        f"     SOLVER  tapmodels {result.method}",
        "",
        f"**** SOLVER STATUS     {_SOLVER_STATUS.get(result.stop_reason, '1 Normal Completion')}",
        f"**** MODEL STATUS      {_model_status(result, is_doubtful)}",
        *([] if objective is None else [f"**** OBJECTIVE VALUE   {objective:20.6f}"]),
        "",
        f" RESOURCE USAGE   {result.seconds:12.3f}",
        f" ITERATION COUNT  {result.iterations:12d}",
        f" RELATIVE GAP     {result.relative_gap:12.2e}",
    ]
    return "\n".join(lines)


def _model_status(result: Any, is_doubtful: bool) -> str:
    """From the certificate, and not from the solver."""
    if result.converged:
        return "2 Locally Optimal" if is_doubtful else "1 Optimal"
    if result.stop_reason is StopReason.INFEASIBLE:
        return "4 Infeasible"
    if result.stop_reason is StopReason.UNBOUNDED:
        return "3 Unbounded"
    return "7 Feasible Solution" if is_feasible(result.certificate) else "6 Intermediate Infeasible"


def _block(title: str, labels: Sequence[tuple[Hashable, ...]], *columns: Any) -> str:
    """LOWER, LEVEL, UPPER and MARGINAL; each is a number, or one for each label."""
    if not labels:
        return ""
    names = [".".join(map(_label, parts)) for parts in labels]
    width = max(map(len, names))
    values = [
        column if isinstance(column, Iterable) else [column] * len(names) for column in columns
    ]
    header = " " * width + "".join(h.rjust(_WIDTH) for h in ("LOWER", "LEVEL", "UPPER", "MARGINAL"))
    rows = (
        name.ljust(width) + "".join(" " + _number(value).rjust(_WIDTH - 1) for value in row)
        for name, *row in zip(names, *values, strict=True)
    )
    return "\n".join([f"---- {title}", "", header, "", *rows])


def _label(label: Hashable) -> str:
    """Quoted, and on one line, unless it is a plain word."""
    text = spelt(label)
    return text if re.fullmatch(r"\w[\w+-]*", text) else f"'{text}'"


def _number(value: float) -> str:
    if math.isinf(value):
        return "+INF" if value > 0 else "-INF"
    if math.isnan(value):
        return "UNDF"
    if value == 0:
        return ".    "
    text = f"{value:.4f}"
    return "EPS " if float(text) == 0 else text
