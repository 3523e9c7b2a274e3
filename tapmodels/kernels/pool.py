"""The paths found so far: one pool that grows at its end, and is compacted now and then."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import in_parallel, kernel, spans
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths

_ENTRIES_A_JOB = 200_000
_MAX_JOBS = 8
_HEADROOM = 3


class Chains(NamedTuple):
    """Each pair's paths as a linked list that ends in -1."""

    first: Ints
    following: Ints


class PathPool:
    """Paths and their flows. Only flows are ever overwritten, so a snapshot is cheap."""

    def __init__(self, pairs: int) -> None:
        self.live = 0
        self._store, self._size = Paths.empty(), 0
        self._dead_entries = 0
        self.chains = Chains(np.full(pairs, -1, np.int32), np.empty(0, np.int32))

    @property
    def paths(self) -> Paths:
        """A view of the pool. Paths that were dropped remain in it, with no flow."""
        pair, start, links, flow = self._store
        size = self._size
        return Paths(pair[:size], start[: size + 1], links[: start[size]], flow[:size])

    def snapshot(self) -> Paths:
        """The paths with their flows as they are now, safe from later changes."""
        paths = self.paths
        return paths._replace(flow=paths.flow.copy())

    def active_pairs(self) -> int:
        """How many pairs have a choice of path. Every pair must have one path at least."""
        return int(np.count_nonzero(self.chains.following[self.chains.first] >= 0))

    def in_pair_order(self) -> Ints:
        """The paths that have not been dropped."""
        return _in_pair_order(self.chains, self.live)

    def add(self, batches: list[Paths]) -> None:
        self.reserve(sum(len(b.pair) for b in batches), sum(len(b.links) for b in batches))
        pair, start, links, flow = self._store
        for batch in batches:
            old, new = self._size, self._size + len(batch.pair)
            pair[old:new], flow[old:new] = batch.pair, batch.flow
            start[old + 1 : new + 1] = start[old] + batch.start[1:]
            links[start[old] : start[new]] = batch.links
            _chain(self.chains, pair, old, new)
            self._size, self.live = new, self.live + new - old

    def drop(self, unused: Ints) -> None:
        """Drop some paths that carry no flow. The others may be renumbered."""
        self.live -= len(unused)
        self._dead_entries += _unchain(self.paths, self.chains, unused)
        if self._dead_entries > 0.4 * self._store.start[self._size]:
            old, order = self.paths, self.in_pair_order()
            entries = len(old.links) - self._dead_entries
            self._store, self._size, self._dead_entries = Paths.empty(), 0, 0
            self.reserve(self.live, entries)
            _copy(old, order, self._store)
            self._size, self.chains.first[:] = self.live, -1
            _chain(self.chains, self._store.pair, 0, self.live)

    def reserve(self, paths: int, entries: int) -> None:
        """Make room for more. Room that is never written to takes no memory, so take plenty."""
        pair, start, links, flow = self._store
        size, used = self._size, int(start[self._size])
        if size + paths > len(pair):
            room = _HEADROOM * (size + paths)
            pair, start, flow = (
                _longer(array, size + extra, room + extra)
                for array, extra in ((pair, 0), (start, 1), (flow, 0))
            )
            self.chains = Chains(self.chains.first, _longer(self.chains.following, size, room))
        if used + entries > len(links):
            links = _longer(links, used, _HEADROOM * (used + entries))
        self._store = Paths(pair, start, links, flow)


def _longer(array: np.ndarray, used: int, room: int) -> np.ndarray:
    longer = np.empty(room, array.dtype)  # NumPy, unlike Numba, asks for huge pages
    longer[:used] = array[:used]
    return longer


def link_flows(paths: Paths, links: int, threads: int = 1) -> Floats:
    """The flow on each link. The sum is split by size alone, so threads do not change it."""
    jobs = spans(0, len(paths.pair), min(len(paths.links) // _ENTRIES_A_JOB, _MAX_JOBS))
    parts = in_parallel(lambda span: _load(paths, *span, links), jobs, threads)
    return sum(parts, np.zeros(links))


@kernel
def _load(paths: Paths, first: int, stop: int, links: int) -> Floats:
    flow = np.zeros(links)
    for path in range(first, stop):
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


@kernel
def cheapest_paths(paths: Paths, chains: Chains, cost: Floats) -> Ints:
    """Each pair's stored path of least cost."""
    length = path_sums(paths, np.arange(len(paths.pair)), cost)
    best = chains.first.astype(np.int64)
    for pair, path in enumerate(chains.first):
        while path >= 0:
            if length[path] < length[best[pair]]:
                best[pair] = path
            path = chains.following[path]
    return best


def select(paths: Paths, chosen: Ints) -> Paths:
    """A compact copy of some paths, in the order given."""
    count, entries = len(chosen), int(np.diff(paths.start)[chosen].sum())
    start, links = np.zeros(count + 1, np.int64), np.empty(entries, np.int32)
    copy = Paths(np.empty(count, np.int32), start, links, np.empty(count))
    _copy(paths, chosen, copy)
    return copy


@kernel
def _copy(paths: Paths, chosen: Ints, into: Paths) -> None:
    for new, old in enumerate(chosen):
        into.pair[new], into.flow[new] = paths.pair[old], paths.flow[old]
        into.start[new + 1] = into.start[new] + paths.start[old + 1] - paths.start[old]
        source, target = np.uint64(paths.start[old]), np.uint64(into.start[new])
        for i in range(np.uint64(into.start[new + 1] - into.start[new])):
            into.links[target + i] = paths.links[source + i]


@kernel
def _chain(chains: Chains, pair: Ints, first: int, stop: int) -> None:
    for path in range(stop - 1, first - 1, -1):
        chains.following[path] = chains.first[pair[path]]
        chains.first[pair[path]] = path


@kernel
def _unchain(paths: Paths, chains: Chains, unused: Ints) -> int:
    entries = 0
    for path in unused:
        entries += paths.start[path + 1] - paths.start[path]
        previous = chains.first[paths.pair[path]]
        if previous == path:
            chains.first[paths.pair[path]] = chains.following[path]
        else:
            while chains.following[previous] != path:
                previous = chains.following[previous]
            chains.following[previous] = chains.following[path]
    return entries


@kernel
def _in_pair_order(chains: Chains, live: int) -> Ints:
    order, done = np.empty(live, np.int64), 0
    for path in chains.first:
        while path >= 0:
            order[done] = path
            done, path = done + 1, chains.following[path]
    return order
