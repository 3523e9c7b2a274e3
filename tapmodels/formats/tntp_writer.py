"""Writing the TNTP formats, at full precision."""

from __future__ import annotations

import gzip
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import replacing
from tapmodels.formats.gis import writing
from tapmodels.formats.text import FilePath
from tapmodels.formats.tntp import FACTOR_TAGS, weights_of
from tapmodels.formats.tntp_layout import LINK_COLUMNS, LINK_COLUMNS_WITH_LANES
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.arrays import Ints
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import DataWarning, InputError, some, warn
from tapmodels.model.network import Network, roads_of
from tapmodels.model.tables import Table
from tapmodels.model.types import TableLike

_NEEDED = ("capacity", "free_flow_time", "b", "power")
_ORIGINAL_NAMES = {"from_node": "init_node", "to_node": "term_node"}
_OTHER_FORMATS = (".csv", ".xlsx", ".omx", ".zip")


class HasLinkTable(Protocol):
    """The result of an equilibrium or of a design."""

    def link_table(self) -> pd.DataFrame: ...


def write_network(network: Network, path: FilePath, *, nodes: FilePath | None = None) -> None:
    """Write a TNTP network file, and a node file too if `nodes` names one.

    Args:
        network: For TNTP, it needs whole numbers as node ids, and the columns capacity,
            free_flow_time, b and power.
        path: The file to write. A name that ends in .gz is packed, and one that ends in .geojson,
            .gpkg or .shp gets a map layer instead.
        nodes: The file for the nodes' coordinates.

    Raises:
        InputError: If the format cannot hold the network, or a file cannot be written.

    Warns:
        DataWarning: For columns, turns or a cost that the format has no place for.

    Example:
        >>> import tapmodels as tm
        >>> links = {"from_node": [1, 2], "to_node": [2, 3], "free_flow_time": [5, 7]}
        >>> network = tm.Network(links).assign(capacity=900, b=0.15, power=4)
        >>> tm.write_network(network, "net.tntp")
        >>> tm.read_network("net.tntp")
        <Network: 3 nodes, 2 links>
    """
    if roads_of(network).turns is not None:
        warn(f"{path} has no place for turns: neither their table, nor the rules for other turns")
    if writing.is_layer(path):
        _write_layer(network, path, nodes)
        return
    table = roads_of(network).table
    names: tuple[str, ...] = LINK_COLUMNS
    if {"critical_speed", "lanes"} <= set(table.frame) and "toll" not in table.frame:
        names = LINK_COLUMNS_WITH_LANES
    columns = [
        *(_whole(table.frame[end]) for end in table.ends),
        *(
            table.numbers(name) if name in _NEEDED or name in table.frame else np.zeros(len(table))
            for name in names[2:]
        ),
    ]
    topology = roads_of(network).topology
    ids = _whole(topology.ids)
    barred = topology.barred
    first_through = max(ids[barred].max() + 1, 2) if barred.any() else 1
    if barred.any() and (ids[~barred] < first_through).any():
        raise InputError("TNTP can bar through traffic from the lowest-numbered nodes only")
    tags = {
        "NUMBER OF ZONES": barred.sum() or len(ids),
        "NUMBER OF NODES": max(len(ids), ids.max()),
        "FIRST THRU NODE": first_through,
        "NUMBER OF LINKS": len(table),
        **_factors(network),
    }
    header = ["~", *(_ORIGINAL_NAMES.get(name, name) for name in names)]
    texts = {path: _metadata(tags) + _rows(header, columns)}
    if nodes is not None:
        texts[nodes] = _node_text(network)
    _warn_of_lost_columns(table, names)
    _write(texts)


def _write(texts: dict[FilePath, str]) -> None:
    with replacing(*texts) as drafts:
        for draft, (path, text) in zip(drafts, texts.items(), strict=True):
            ending = Path(path).suffix.lower()
            content = text.encode()
            if ending in _OTHER_FORMATS:
                warn(f"{path} is written as TNTP, whatever its ending")
            draft.write_bytes(gzip.compress(content, mtime=0) if ending == ".gz" else content)


def _write_layer(network: Network, path: FilePath, nodes: FilePath | None) -> None:
    if nodes is not None:
        raise InputError(
            "a map layer holds its nodes as the ends of its lines; leave out nodes=", path
        )
    writing.write_links(roads_of(network), network.links, path)
    lost = []
    if network.no_through:
        lost.append("the nodes that bar through traffic")
    if repr(network.cost) != repr(bpr()):
        lost.append(f"the cost {network.cost!r}")
    if lost:
        warn(f"{path}: a map layer has no place for {' or '.join(lost)}")


def write_demand(demand: Demand, path: FilePath) -> None:
    """Write a TNTP trips file.

    Args:
        demand: Its zones must be whole numbers.
        path: The file to write. A name that ends in .gz is packed.

    Raises:
        InputError: If a zone is not a whole number, or the file cannot be written.

    Warns:
        DataWarning: For other columns or an elastic demand, which TNTP has no place for.

    Example:
        >>> import tapmodels as tm
        >>> demand = tm.Demand({"origin": [1, 1], "destination": [2, 3], "trips": [40, 60]})
        >>> tm.write_demand(demand, "trips.tntp")
        >>> tm.read_demand("trips.tntp").total
        100.0
    """
    table = trips_of(demand).table
    origin, destination = (_whole(table.frame[end]) for end in table.ends)
    tags = {"NUMBER OF ZONES": len(np.union1d(origin, destination)), "TOTAL OD FLOW": demand.total}
    weights = table.source.weights if table.source else {}
    tags |= {f"{FACTOR_TAGS[name]} FACTOR": weight for name, weight in weights.items()}
    entries = pd.Series(
        [f"    {d} : {t!r};\n" for d, t in zip(destination, demand.trips["trips"], strict=True)]
    )
    blocks = (f"Origin {o}\n{''.join(rows)}\n" for o, rows in entries.groupby(origin, sort=False))
    _warn_of_lost_columns(table, (*table.ends, "trips"))
    if (curve := trips_of(demand).curve) is not None:
        warn(f"TNTP cannot hold the elastic demand {curve!r}; the column trips is written")
    _write({path: _metadata(tags) + "".join(blocks)})


def write_flows(links: HasLinkTable | TableLike, path: FilePath) -> None:
    """Write a TNTP flow file.

    Args:
        links: A result, or a table with from_node, to_node, flow and cost.
        path: The file to write. A name that ends in .gz is packed.

    Raises:
        InputError: If a column is missing, a node id is not a whole number, or the file cannot
            be written.

    Example:
        >>> import tapmodels as tm
        >>> links = {"from_node": [1], "to_node": [2], "flow": [40.5], "cost": [7]}
        >>> tm.write_flows(links, "flows.tntp")
        >>> tm.read_flows("flows.tntp")["flow"].tolist()
        [40.5]
    """
    given = links.link_table() if hasattr(links, "link_table") else links
    table = Table(given, "link", ("from_node", "to_node", "flow", "cost"))
    ends = [_whole(table.frame[end]) for end in table.ends]
    columns = [*ends, table.numbers("flow"), table.numbers("cost")]
    _write({path: _rows(["From", "To", "Volume", "Cost"], columns, end="")})


def _node_text(network: Network) -> str:
    known = network.nodes
    if not {"x", "y"} <= set(known):
        raise InputError("the network's nodes have no coordinates x and y to write")
    known = known.dropna(subset=["x", "y"])
    return _rows(["Node", "X", "Y"], [_whole(known["node"]), known["x"], known["y"]])


def _factors(network: Network) -> dict[str, float]:
    """The tags that give the network's own cost, if TNTP can express it."""
    if (weights := weights_of(network.cost)) is not None:
        return {f"{FACTOR_TAGS[name]} FACTOR": weight for name, weight in weights.items() if weight}
    warnings.warn(
        f"TNTP cannot hold the cost {network.cost!r}; readers of the file will assume BPR",
        DataWarning,
        stacklevel=3,
    )
    return {}


def _warn_of_lost_columns(table: Table, written: Iterable[str]) -> None:
    lost = table.frame.columns.difference(list(written), sort=False)
    if len(lost):
        message = f"TNTP has no place for the columns {some(lost, len(lost))}"
        warnings.warn(message, DataWarning, stacklevel=3)


def _whole(ids: Any) -> Ints:
    values = pd.Series(np.asarray(ids)).infer_objects()
    if not pd.api.types.is_numeric_dtype(values) or (values % 1 != 0).any():
        raise InputError("TNTP needs node ids that are whole numbers")
    return values.to_numpy(dtype=np.int64)


def _metadata(tags: dict[str, Any]) -> str:
    return "".join(f"<{tag}> {value}\n" for tag, value in tags.items()) + "<END OF METADATA>\n\n"


def _rows(header: list[str], columns: list[Any], end: str = "\t;") -> str:
    fields = [[repr(value).removesuffix(".0") for value in column.tolist()] for column in columns]
    return "".join("\t".join(row) + end + "\n" for row in (header, *zip(*fields, strict=True)))
