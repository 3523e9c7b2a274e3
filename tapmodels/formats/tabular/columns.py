"""The usual names of columns. Case, spaces, punctuation and a unit in brackets do not matter."""

from dataclasses import replace

from tapmodels.formats.tabular.spreadsheet import Schema

_ENDS = {
    "from_node": "from_node_id init_node a_node from tail source start_node from_id start a i u",
    "to_node": "to_node_id term_node b_node to head target end_node to_id end b j v",
}
_IDS = ("from_node", "to_node", "link_id")

LINKS = Schema(
    tuple(_ENDS),
    _IDS,
    {
        **_ENDS,
        "link_id": "link id",
        "capacity": "cap",
        "free_flow_time": "fft fftt fftime t0 free_time free_flow_travel_time time travel_time",
        "length": "distance dist len",
        "b": "alpha bpr_alpha bpr_b",
        "power": "beta bpr_beta bpr_power",
        "speed": "free_speed free_flow_speed speed_limit",
        "toll": "",
        "link_type": "type",
    },
    rare={"from_node": "origin fnode orig", "to_node": "destination tnode dest"},
)
MEASURES = Schema((), (), {k: v for k, v in LINKS.aliases.items() if k not in _IDS})
GMNS_LINKS = Schema(
    tuple(_ENDS),
    _IDS,
    {
        **dict.fromkeys(("link_id", "directed", "length", "lanes", "capacity", "free_speed"), ""),
        "allowed_uses": "allowed_use vdf_allowed_uses1",
        "from_node": "from_node_id",
        "to_node": "to_node_id",
        "free_flow_time": "vdf_fftt1 vdf_fftt",
        "link_capacity": "vdf_cap1 vdf_cap",
        "b": "vdf_alpha1 vdf_alpha",
        "power": "vdf_beta1 vdf_beta",
    },
)
NODES = Schema(
    ("node", "x", "y"),
    ("node", "zone_id"),
    {
        "node": "node_id id n osmid",
        "x": "x_coord lon lng longitude easting",
        "y": "y_coord lat latitude northing",
    },
)
GMNS_NODES = replace(
    NODES, required=("node",), aliases={**NODES.aliases, "zone_id": "", "node_type": ""}
)
TRIPS = Schema(
    ("origin", "destination", "trips"),
    ("origin", "destination"),
    {
        "origin": "o_node_id o_zone_id orig_taz origin_zone origin_id "
        "from_zone orig from o from_node i",
        "destination": "d_node_id d_zone_id dest_taz destination_zone destination_id "
        "to_zone dest to d to_node j",
        "trips": "demand volume flow total od_flow vehicles value ton",
    },
    rare={
        "origin": "init_node from_node_id a_node source start_node o_taz origin_taz from_taz",
        "destination": "term_node to_node_id b_node target end_node d_taz destination_taz to_taz",
    },
)
FLOWS = Schema(
    (*_ENDS, "flow"),
    _IDS,
    {**_ENDS, "flow": "volume flows vol link_flow total_flow level", "cost": ""},
    rare=LINKS.rare,
)
TOLLABLE = Schema(
    tuple(_ENDS),
    (*_IDS, "group"),
    {
        **_ENDS,
        "link_id": "link id",
        "lower": "min min_toll low",
        "upper": "max max_toll high",
        "group": "cordon",
    },
)
COUNTS = Schema(
    (*_ENDS, "count"),
    _IDS,
    {
        **_ENDS,
        "link_id": "link",  # a plain id is more likely that of the site
        "count": "counts counted observed obs observed_flow obs_volume volume flow aadt vehicles",
    },
    rare=LINKS.rare,
)
