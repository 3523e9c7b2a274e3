"""Reading a saved result back."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.archive import read_archive
from tapmodels.formats.migrations import migrated
from tapmodels.formats.text import FilePath
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.limits import Limits
from tapmodels.model.demand import Demand, Trips, trips_of, with_trips
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.paths import Paths
from tapmodels.problems.declaration.declaring import declare
from tapmodels.problems.declaration.stating import stated
from tapmodels.problems.result import Result
from tapmodels.results.certificate import certify_flows
from tapmodels.results.choices.design import Decision, DesignResult, Proof
from tapmodels.results.outcome import Log, Solution, StopReason

# What reading a damaged or foreign file may raise.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    RuntimeError,
    MemoryError,
)


def read_result(path: FilePath) -> Result | DesignResult:
    """The result of an equilibrium or a design, as its `save` wrote it. It is certified anew.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        A `DesignResult` if one was saved, and otherwise a `Result`.

    Raises:
        InputError: If the file is missing, is damaged, or is not a saved result.

    Example:
        >>> import tapmodels as tm
        >>> tm.UserEquilibrium(*tm.load("braess")).solve().save("braess.tap")
        >>> round(tm.read_result("braess.tap").total_cost)
        552
    """
    try:
        stored = migrated(*read_archive(path))
        if "design" not in stored:
            return _result(stored)
        after = _result(stored["equilibrium"])
        before = _result(stored["before"])
        return DesignResult(
            _log(stored), Decision(**stored["design"]), Proof(*stored["proof"]), after, before
        )
    except _DAMAGE as error:
        if isinstance(error, InputError) and error.file:
            raise
        raise InputError(f"this is not a saved result, or it is damaged ({error})", path) from None


def _log(stored: dict[str, Any]) -> Log:
    return Log(**stored["log"] | {"stop_reason": StopReason(stored["log"]["stop_reason"])})


def _result(stored: dict[str, Any]) -> Result:
    assignment = _assignment(stored)
    multipliers = np.maximum(stored["multipliers"], 0.0)
    paths = _paths(stored["paths"], assignment)
    solution = Solution(paths, multipliers, stored["sides"], stored["flows"])
    check = certify_flows(assignment, solution, stored["gap"], stored["tolerance"])
    return Result(solution, check, _log(stored))


def _assignment(stored: dict[str, Any]) -> Assignment:
    classes = []
    for kind, scale in zip(stored["classes"], stored["demand_scales"], strict=True):
        table = trips_of(Demand(kind.pop("trips"))).table
        demand = with_trips(Trips(table, kind.pop("elastic"), kind.pop("scale", scale)))
        classes.append(VehicleClass(demand=demand, **kind))
    given = stated(
        Network(**stored["network"], crs=stored["crs"]),
        classes if stored["named_classes"] else classes[0].demand,
        limits=stored["stated_limits"],
        closed=stored.get("closed"),
        parameters=stored.get("parameters"),
        choice=Logit(**stored["logit"]) if "logit" in stored else Wardrop(),
        drop_unreachable=True,
        **{name: stored[name] for name in ("cost", "toll", "preload", "system_optimum")},
    )
    # The rows are stored too, since those that a user added to a model have no statement.
    assignment = declare(replace(given, limits={}))
    return replace(assignment, given=given, limits=Limits(**stored["limits"]))


def _paths(stored: dict[str, Any], assignment: Assignment) -> Paths:
    """Kernels trust their indices, so every path must be shown to join its pair."""
    pairs, topology = assignment.pairs, assignment.roads.topology
    known = pd.MultiIndex.from_arrays([pairs.kind, pairs.row])
    pair = known.get_indexer(pd.MultiIndex.from_arrays([stored["class"], stored["demand_row"]]))
    start = stored["start"].astype(np.int64)
    links = stored["links"].astype(np.int32)
    flow = stored["flow"].astype(np.float64)
    fits = (
        start.shape == (len(pair) + 1,)
        and flow.shape == pair.shape
        and links.shape == (start[-1],)
        and start[0] == 0
        and (np.diff(start) > 0).all()
        and (pair >= 0).all()
        and (links >= 0).all()
    )
    if not fits:
        raise ValueError("its paths do not fit together")
    # Each link must leave the node where the one before it ends; a first link, the origin.
    expected_tail = np.roll(topology.head[links], 1)
    expected_tail[start[:-1]] = pairs.origin[pair]
    last_node = topology.head[links[start[1:] - 1]]
    is_connected = (topology.tail[links] == expected_tail).all()
    if not is_connected or (last_node != pairs.destination[pair]).any():
        raise ValueError("a path does not join its pair")
    paths = Paths(pair.astype(np.int32), start, links, flow)
    if assignment.roads.turns is None:
        return paths
    paths, is_open = assignment.roads.turns.on_arcs(paths)
    if not is_open.all():
        raise ValueError("a path makes a banned turn")
    return paths
