"""Small networks from the literature."""

from __future__ import annotations

import pandas as pd

from instances.entries import Case

_LINEAR = ["from_node", "to_node", "free_flow_time", "slope"]
_TRIPS = ["origin", "destination", "trips"]
_NODES = ["node", "x", "y"]


def nguyen_dupuis() -> Case:
    """The data of Blanco Bueno (2006), table 3.3, with the slopes of 11-3 and 12-6 corrected.

    Each cost is free_flow_time + slope * flow, which the BPR columns also give.
    """
    links = pd.DataFrame(
        {
            "from_node": [1, 1, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 9, 10, 11, 11, 12, 12, 13],
            "to_node": [5, 12, 5, 9, 6, 9, 7, 10, 8, 11, 2, 10, 13, 11, 2, 3, 6, 8, 3],
            "free_flow_time": [7, 9, 9, 12, 3, 9, 5, 13, 5, 9, 9, 10, 9, 6, 9, 8, 7, 14, 11],
            "slope": [k / 400 for k in (5, 4, 4, 2, 3, 3, 5, 2, 5, 5, 5, 2, 2, 1, 2, 4, 1, 4, 4)],
        }
    )
    links = links.assign(capacity=links["free_flow_time"] / links["slope"], b=1.0, power=1.0)
    trips = pd.DataFrame([(1, 2, 400), (1, 3, 800), (4, 2, 600), (4, 3, 200)], columns=_TRIPS)
    x, y = [1, 4, 3, 0, 1, 2, 3, 4, 1, 2, 3, 2, 2], [3, 1, 0, 2, 2, 2, 2, 2, 1, 1, 1, 3, 0]
    return Case(links, trips, pd.DataFrame({"node": range(1, 14), "x": x, "y": y}))


def braess() -> Case:
    """Six trips cost 92 each with the link from 3 to 4, and 83 without it."""
    links = [(1, 3, 0, 10), (1, 4, 50, 1), (3, 2, 50, 1), (3, 4, 10, 1), (4, 2, 0, 10)]
    return Case(
        pd.DataFrame(links, columns=_LINEAR),
        pd.DataFrame([(1, 2, 6)], columns=_TRIPS),
        pd.DataFrame([(1, 0, 0), (2, 4, 0), (3, 2, 1), (4, 2, -1)], columns=_NODES),
        cost="free_flow_time + slope * flow",
    )


def pigou() -> Case:
    """One trip, and two parallel roads that cost 1 and their own flow.

    At equilibrium all of it takes the second, and pays 1. The optimum splits it, and pays 3/4.
    """
    return Case(
        pd.DataFrame([(1, 2, 1, 0), (1, 2, 0, 1)], columns=_LINEAR),
        pd.DataFrame([(1, 2, 1)], columns=_TRIPS),
        pd.DataFrame([(1, 0, 0), (2, 4, 0)], columns=_NODES),
        cost="free_flow_time + slope * flow",
    )
