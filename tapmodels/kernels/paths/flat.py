"""Sums over paths that are written out link by link."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.jit import kernel
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths


@kernel
def link_flows(paths: Paths, links: int) -> Floats:
    """The flow on each link."""
    flow = np.zeros(links)
    for path in range(len(paths.flow)):
        amount = paths.flow[path]
        if amount != 0:
            for i in range(np.uint64(paths.start[path]), np.uint64(paths.start[path + 1])):
                flow[np.uint32(paths.links[i])] += amount
    return flow


@kernel
def path_sums(paths: Paths, chosen: Ints, values: Floats) -> Floats:
    """The sum of a value over the links of each chosen path."""
    sums = np.zeros(len(chosen))
    for k, path in enumerate(chosen):
        for i in range(paths.start[path], paths.start[path + 1]):
            sums[k] += values[paths.links[i]]
    return sums


def select(paths: Paths, chosen: Ints) -> Paths:
    """A compact copy of some paths, in the order given."""
    start = np.append(0, np.cumsum(np.diff(paths.start)[chosen]))
    copy = Paths(paths.pair[chosen], start, np.empty(start[-1], np.int32), paths.flow[chosen])
    _copy_links(paths, chosen, copy)
    return copy


@kernel
def _copy_links(paths: Paths, chosen: Ints, into: Paths) -> None:
    for new, old in enumerate(chosen):
        source, target = np.uint64(paths.start[old]), np.uint64(into.start[new])
        for i in range(np.uint64(into.start[new + 1] - into.start[new])):
            into.links[target + i] = paths.links[source + i]
