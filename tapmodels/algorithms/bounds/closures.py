"""What one system optimum proves about every way to close more of its links.

Its prices stay a valid dual point when a link closes. That link's own term goes, and its price may
rise without limit, so that each pair pays for its next best route. Where several links close, a
pair pays at least as much as for any one of them. So each pair counts for one closure alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.algorithms.bounds.blend import Blend, Blender
from tapmodels.algorithms.bounds.box import Box, Plane
from tapmodels.model.arrays import dot


def with_plane(box: Box, blender: Blender, blend: Blend) -> Box:
    """The box with a plane under its objective, and the switch that matters most marked."""
    structure = blender.structure
    count = len(box.point)
    switches = structure.switches
    is_open = ~blend.closed
    rises = np.zeros((2, count))  # of the bound, if each value is set off or on
    # For each pair, the closure that costs it most, as an index into the flattened `rises`.
    worst_closure = np.zeros(len(blend.shortest), int)
    worst_rise = np.zeros(len(blend.shortest))
    looseness = np.zeros(count)
    for k in np.flatnonzero(structure.is_switch & box.is_free).tolist():
        for end, closes in enumerate((switches.when_off, switches.when_on)):
            links = is_open & closes & (switches.owner == k)
            if not blend.flow[links].any():
                continue
            by_pair = blend.pair_floors_at(blender.distances(blend, links)) - blend.pair_floors
            rises[end, k] = -blend.link_floors[links].sum()
            looseness[k] += rises[end, k] + by_pair.sum()
            worst_closure[by_pair > worst_rise] = end * count + k
            worst_rise = np.maximum(worst_rise, by_pair)
    rises += np.bincount(worst_closure, worst_rise, 2 * count).reshape(2, count)
    when_off, when_on = structure.weight * rises
    outlay, slopes = blender.outlay(box.point)
    height = blender.in_objective(blend.floor, blend) + when_off.sum()
    plane = Plane(height + outlay - dot(slopes, box.point), slopes + when_on - when_off)
    return replace(box, plane=plane, looseness=looseness)
