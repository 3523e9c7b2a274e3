"""Networks and demand by name."""

from __future__ import annotations

from dataclasses import replace
from inspect import signature
from typing import Any, Literal, overload

import instances
from instances.synthetic import synthetic_trips
from tapmodels.formats.readers import read_demand, read_network
from tapmodels.formats.tntp import generalised_cost
from tapmodels.model.algebra.junctions import priority_junctions
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.network import Network, roads_of, with_roads
from tapmodels.model.sets import Orthant, Simplex
from tapmodels.problems.answers import flows_in_link_order
from tapmodels.problems.inequalities.inequality import VariationalInequality
from tapmodels.problems.inequalities.routes import RouteModel

_SYNTHETIC_TRIPS = 500_000  # where no published flows give the total


@overload
def load(  # type: ignore[overload-overlap]
    name: Literal["kojima-shindo", "hphard"], **options: float | None
) -> VariationalInequality: ...


@overload
def load(  # type: ignore[overload-overlap]
    name: Literal["woods-1", "woods-2", "woods-3", "woods-unbalanced", "woods-flat", "routes"],
    **options: float | None,
) -> RouteModel: ...


@overload
def load(name: str, **options: float | None) -> tuple[Network, Demand]: ...


def load(
    name: str, **options: float | None
) -> tuple[Network, Demand] | VariationalInequality | RouteModel:
    """A network and its demand from the catalogue. This never touches the internet.

    Args:
        name: An entry of `tapmodels list`, such as "braess" or "sioux-falls". A public network
            must first be downloaded, with `tapmodels fetch NAME`.
        **options: For an entry that is generated, as in `load("city", zones=400, seed=1)`.

    Returns:
        The network and the demand. An entry without a network comes as a problem that is ready
        to solve: a `VariationalInequality` for "kojima-shindo" and "hphard", and a `RouteModel`
        for "routes" and the names that start with "woods".

    Raises:
        InputError: If the name or an option is unknown, or the files are not on this machine.

    Example:
        >>> import tapmodels as tm
        >>> network, demand = tm.load("braess")
        >>> len(network.links)
        5
        >>> tm.load("hphard", size=3).feasible.size
        3
    """
    return load_entry(name, options)


def load_entry(
    name: str, options: dict[str, Any]
) -> tuple[Network, Demand] | VariationalInequality | RouteModel:
    """As `load`, for callers that must handle every kind of entry."""
    try:
        entry = instances.find(name)
        if isinstance(entry, instances.Published):
            known = ["seed", "trips"] if entry.has_synthetic_trips else []
            _require_options(entry.name, options, known)
            return _published(entry, options)
        _require_options(entry.name, options, list(signature(entry.build).parameters))
        case = entry.build(**options)
    except instances.CatalogueError as error:
        raise InputError(str(error)) from None
    if isinstance(case, instances.Inequality):
        size = len(case.start)
        feasible = Orthant(size) if case.total is None else Simplex(size, case.total)
        return VariationalInequality(case.map, feasible, case.start)
    if isinstance(case, instances.Routes):
        return RouteModel(case.cost, case.demand, case.pair, start=(case.flows, case.costs))
    network = Network(case.links, case.no_through, nodes=case.nodes, cost=case.cost)
    return network, Demand(case.trips)


def _published(entry: instances.Published, options: dict[str, Any]) -> tuple[Network, Demand]:
    files = instances.locate(entry)
    network = read_network(files["network"], nodes=files.get("nodes"))
    cost = generalised_cost(entry.toll_factor, entry.distance_factor)
    if entry.junctions is not None:
        cost = priority_junctions(network, *entry.junctions)
    network = with_roads(replace(roads_of(network), cost=cost))
    if "trips" in files and not options:
        return network, read_demand(files["trips"])
    if not options:
        warn(
            f"the trips of {entry.name} are not on this machine, so these are SYNTHETIC. For the "
            f"real ones, run `tapmodels fetch {entry.name}`; to ask for these, pass seed="
        )
    flows = flows_in_link_order(roads_of(network), files["flows"]) if "flows" in files else None
    trips = options.get("trips")
    seed = options.get("seed", 0)
    if trips is None and flows is None:
        trips = _SYNTHETIC_TRIPS
    zones = len(network.no_through)
    return network, Demand(synthetic_trips(network.links, zones, flows, trips, seed))


def _require_options(name: str, options: dict[str, Any], known: list[str]) -> None:
    for option in options.keys() - known:
        raise InputError(f"{name} has no option {option!r}; it takes {', '.join(known) or 'none'}")
