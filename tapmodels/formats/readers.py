"""Reading networks, demand and flows. The format is recognised from the content."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from tapmodels.formats import gams, spreadsheet, tntp
from tapmodels.formats.text import FilePath, read_text
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.tables import Source


def read_network(path: FilePath, *, nodes: FilePath | None = None) -> Network:
    """Read a TNTP network file, with the coordinates in a node file if one is given."""
    table = None if nodes is None else tntp.nodes(_text_of("nodes", nodes), nodes)
    return tntp.network(_text_of("network", path), path, table)


def read_demand(path: FilePath) -> Demand:
    """Read a TNTP trips file."""
    return tntp.demand(_text_of("trips", path), path)


def read_flows(
    path: FilePath, *, variable: str | None = None, network: Network | None = None
) -> pd.DataFrame:
    """Read link flows as from_node, to_node, flow and any other columns.

    Args:
        path: A TNTP flow file, a CSV file or a GAMS listing.
        variable: The variable in a listing, or the column in a table, that holds the flows.
        network: Needed for a listing, whose labels are matched to its links.
    """
    text = read_text(path)
    if gams.is_listing(text):
        if network is None:
            raise InputError("pass the network, to read flows from a GAMS listing", path)
        return gams.flows(text, path, variable, network)
    if tntp.kind(text) is not None and variable is None:
        return tntp.flows(_text_of("flows", path), path)
    renamed = {} if variable is None else {"flow": variable}
    return spreadsheet.table(spreadsheet.grids(text), path, spreadsheet.FLOWS, renamed)[0]


def read_tollable(path: FilePath) -> tuple[pd.DataFrame, Source]:
    """Links by their nodes or by link_id, with any of the columns lower, upper and group."""
    text = read_text(path)
    try:
        frame, lines = spreadsheet.table(spreadsheet.grids(text), path, spreadsheet.TOLLABLE, {})
    except InputError as error:
        try:
            by_id = replace(spreadsheet.TOLLABLE, required=("link_id",))
            frame, lines = spreadsheet.table(spreadsheet.grids(text), path, by_id, {})
        except InputError:
            raise error from None
    return frame, Source(str(path), lines)


def _text_of(expected: str, path: FilePath) -> str:
    text = read_text(path)
    found = tntp.kind(text)
    if found is None:
        raise InputError(f"this is not a TNTP {expected} file", path)
    if found != expected and {found, expected} != {"nodes", "flows"}:
        raise InputError(f"expected a {expected} file, but this looks like a {found} file", path)
    return text
