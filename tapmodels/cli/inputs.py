"""From the shared flags to networks, problems and results."""

from __future__ import annotations

import ast
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tapmodels.algorithms.algebraic.external import UsesSolver
from tapmodels.algorithms.defaults import usual_method
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress
from tapmodels.cli.options import OWN_TURNS, Declaration, Reading, Solving, name_and_value
from tapmodels.cli.terminal import output_to_errors
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.trips import file_in
from tapmodels.formats.dialects.turns import movement_file
from tapmodels.formats.files import member
from tapmodels.formats.readers import read_demand, read_network, with_nodes, with_turns_read
from tapmodels.formats.tabular import columns
from tapmodels.model.algebra.expressions import columns_of
from tapmodels.model.algebra.parameters import Parameter
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.matching import find_nodes
from tapmodels.model.network import Network, amended, roads_of
from tapmodels.problems.catalogue import load_entry
from tapmodels.problems.equilibrium import (
    Equilibrium,
    assignment_of,
)
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import resolve
from tapmodels.problems.result import Result
from tapmodels.studies.problem_file import is_problem_file, naming_file, read_recipe
from tapmodels.studies.recipes import Recipe, family


def network_and_demand(
    flags: Reading, name: str, trips: Path | None
) -> tuple[Network, Demand | None]:
    path = Path(name)
    renamed = dict(map(name_and_value, flags.column or ()))
    of_trips = {ours: renamed.pop(ours) for ours in columns.TRIPS.required if ours in renamed}
    demand = None
    if path.is_file() or path.suffix or path.name != name or member(path, "link.csv"):
        network = _network(flags, path, renamed)
        if trips is None and (folder := Folder.at(path)) is not None:
            trips = file_in(folder)
    else:
        loaded = load_entry(name, {})
        if not isinstance(loaded, tuple):
            raise InputError(f"{name} is not a network; solve it in Python, with tm.load({name!r})")
        network, demand = loaded
        if renamed:
            raise InputError(f"--column is for files, and {name} is in the catalogue")
        network = with_nodes(network, flags.nodes, flags.decimal) if flags.nodes else network
        network = amended(network, crs=flags.crs)
    if trips is not None:
        folder_of_zones = path if flags.zones and Folder.at(path) else path.parent
        demand = read_demand(
            trips,
            matrix=flags.matrix,
            lookup=flags.lookup,
            columns=of_trips,
            sheet=flags.matrix,
            decimal=flags.decimal,
            zones=folder_of_zones if flags.zones else None,
        )
    if flags.no_through:
        network = amended(network, no_through=_nodes(",".join(flags.no_through), network, demand))
    return _with_turns(flags, network, path), demand


def _with_turns(flags: Reading, network: Network, path: Path) -> Network:
    """This comes last, since what a table leaves unlisted depends on the barred nodes."""
    file = movement_file(path) if flags.turns == OWN_TURNS else flags.turns
    unlisted = flags.unlisted_turns and _value(flags.unlisted_turns)
    u_turns = flags.u_turns and _value(flags.u_turns)
    use = None if flags.use == "all" else flags.use
    return with_turns_read(network, file, unlisted, u_turns, flags.turn_cost, flags.decimal, use)


def _network(flags: Reading, path: Path, renamed: dict[str, str]) -> Network:
    return read_network(
        path,
        nodes=flags.nodes,
        columns=renamed,
        sheet=flags.sheet,
        decimal=flags.decimal,
        length_unit=flags.length_unit,
        speed_unit=flags.speed_unit,
        use=flags.use,
        zones=flags.zones,
        crs=flags.crs,
        turns=False if flags.turns else None,
    )


def problem(flags: Declaration, name: str, trips: Path | None) -> Equilibrium:
    if is_problem_file(name):
        return _from_file(flags, Path(name), trips)
    network, demand = network_and_demand(flags, name, trips)
    if demand is None:
        raise InputError("a network file needs a demand file after it", name)
    values = numbers_by_name(flags.set)
    columns = {name: value for name, value in values.items() if name in network.links}
    if flags.demand_scale is not None:
        scale = parse(flags.demand_scale)
        demand = demand.scaled(scale.data if scale.op == "number" else scale)
    kind = "system-optimum" if flags.system_optimum else None
    declared = family(kind, flags.theta, flags.routes, flags.limit)(
        network.assign(**columns) if columns else network,
        demand if flags.elastic is None else demand.elastic(flags.elastic),
        flags.cost,
        flags.tolls,
        preload=flags.preload,
        drop_unreachable=flags.drop_unreachable,
        closed=None if flags.closed is None else pairs_or_mask(flags.closed),
        parameters=[Parameter(k, value) for k, value in values.items() if k not in columns],
    )
    expressions = assignment_of(declared).given.expressions()
    used = columns_of(*expressions).intersection(columns)
    used = used.union(*(each.parameters for each in expressions))
    unused = [each for each in values if each not in used]
    if unused:
        raise InputError(f"--set {unused[0]} would change nothing: no cost, toll or limit names it")
    return declared


def whole_file(flags: Declaration, path: Path, trips: Path | None) -> Problem:
    """What a problem file states, with any design in it."""
    with naming_file(path):
        return _recipe(flags, path, trips)(**numbers_by_name(flags.set))


def _recipe(flags: Declaration, path: Path, trips: Path | None) -> Recipe:
    if trips is not None or replace(flags, set=None) != Declaration():
        raise InputError("a problem file says all about its problem; only --set may change it")
    return read_recipe(path)


def _from_file(flags: Declaration, path: Path, trips: Path | None) -> Equilibrium:
    recipe = _recipe(flags, path, trips)
    if recipe.is_for_tolls:
        warn(f"{path} is solved without its {recipe.problem} tolls; see tapmodels tolls")
    with naming_file(path):
        problem = recipe.undesigned(**numbers_by_name(flags.set))
    if not isinstance(problem, Equilibrium):
        raise InputError("this is not a network; solve it in Python", path)
    return problem


def method_of(flags: Solving) -> Method:
    method = resolve(flags.method or "dsd")
    if not (flags.option or flags.log):
        return method
    if not isinstance(method, UsesSolver):
        raise InputError(f"{method.name} calls no solver, so --option and --log do not apply")
    options = {name: _value(text) for name, text in map(name_and_value, flags.option or ())}
    return replace(method, options=options, log=flags.log)


def solve(flags: Solving, problem: Equilibrium, progress: Progress | None) -> Result:
    with output_to_errors():
        return problem.solve(
            method_of(flags) if flags.method else usual_method(assignment_of(problem)),
            gap=flags.gap,
            time_limit=flags.time_limit,
            max_iterations=flags.max_iterations,
            threads=flags.threads,
            start=flags.start,
            tolerance=flags.tolerance,
            check=False,
            progress=progress,
        )


def _nodes(text: str, network: Network, demand: Demand | None) -> list[Any]:
    """Ids, ranges of them, "zones" and "none". A node's own id comes before any other meaning."""
    ids = roads_of(network).topology.ids
    found = []
    for word in filter(None, map(str.strip, text.split(","))):
        span = re.fullmatch(r"(\d+) *(?:-|\.\.|:) *(\d+)", word)
        if (node := find_nodes(roads_of(network), [word])[0]) >= 0:
            found.append(ids[node])
        elif span:
            low, high = map(int, span.groups())
            found += [id for id in ids.tolist() if isinstance(id, int) and low <= id <= high]
        elif word == "zones" and demand is not None:
            ends = demand.trips[["origin", "destination"]].melt()["value"].unique()
            found += [*ids[ids.isin(ends)], *network.no_through]
        elif word != "none":
            cause = "needs the trips" if word == "zones" else "is not a node"
            if Path(word).exists():
                cause += ", so put the flag after the files"
            raise InputError(f"--no-through {word} {cause}; write 1-38,52 or zones or none")
    return found


def pairs_or_mask(text: str) -> Any:
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return text


def numbers_by_name(texts: list[str] | None) -> dict[str, float]:
    return {name: _number(name, text) for name, text in map(name_and_value, texts or ())}


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--set {name} takes a number, not {text!r}") from None


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
