"""Networks and demand by name."""

from __future__ import annotations

from inspect import signature
from typing import Any

import instances
from tapmodels.formats.readers import read_demand, read_network
from tapmodels.formats.tntp import generalised_cost
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network


def load(name: str, **options: Any) -> tuple[Network, Demand]:
    """A network and its demand from the catalogue. This never touches the internet.

    Options go to a generator: `load("city", zones=400, seed=1)`.
    """
    try:
        entry = instances.find(name)
        if isinstance(entry, instances.Published):
            _require_options(entry.name, options, [])
            return _published(entry)
        _require_options(entry.name, options, list(signature(entry.build).parameters))
        case = entry.build(**options)
    except instances.CatalogueError as error:
        raise InputError(str(error)) from None
    network = Network(case.links, case.no_through, nodes=case.nodes, cost=case.cost)
    return network, Demand(case.trips)


def _published(entry: instances.Published) -> tuple[Network, Demand]:
    files = instances.locate(entry)
    network = read_network(files["network"], nodes=files.get("nodes"))
    network._cost = generalised_cost(entry.toll_factor, entry.distance_factor)
    return network, read_demand(files["trips"])


def _require_options(name: str, options: dict[str, Any], known: list[str]) -> None:
    for option in options.keys() - known:
        raise InputError(f"{name} has no option {option!r}; it takes {', '.join(known) or 'none'}")
