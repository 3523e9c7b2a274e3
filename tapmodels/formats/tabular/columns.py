"""The usual names of columns. Case, spaces, punctuation and a unit in brackets do not matter."""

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
)
NODES = Schema(
    ("node", "x", "y"),
    ("node", "zone_id"),
    {
        "node": "node_id id n",
        "x": "x_coord lon lng longitude easting",
        "y": "y_coord lat latitude northing",
    },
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
)
FLOWS = Schema(
    (*_ENDS, "flow"),
    _IDS,
    {**_ENDS, "flow": "volume flows vol link_flow total_flow level", "cost": ""},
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
