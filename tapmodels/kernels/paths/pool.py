"""The paths found so far and their flows, in one prefix tree for each block of origins."""

from __future__ import annotations

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from tapmodels.kernels.intrinsics import LANES
from tapmodels.kernels.jit import in_parallel, inlined, kernel, spans
from tapmodels.kernels.paths import trees
from tapmodels.kernels.paths.trees import Tree
from tapmodels.model.arrays import Flags, Floats, Ints, offsets
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.paths import Paths

_NODES_PER_JOB = 100_000  # for fewer, a thread costs more than it saves
_MAX_JOBS = 8  # each job needs its own array of link flows
_HEADROOM = 1.3  # a tree's arrays are this much larger than needed, so that it is seldom copied
_OVERGROWN = 1.2  # a tree is pruned once it has grown by this factor

_Value = TypeVar("_Value")


class Block(NamedTuple):
    """Up to LANES origins of one class, and their pairs."""

    kind: int
    origins: slice
    pairs: slice


_blocks: WeakKeyDictionary[Pairs, list[Block]] = WeakKeyDictionary()


def blocks_of(pairs: Pairs) -> list[Block]:
    if pairs not in _blocks:
        _blocks[pairs] = _cut_into_blocks(pairs)
    return _blocks[pairs]


def _cut_into_blocks(pairs: Pairs) -> list[Block]:
    start = pairs.origin_starts
    kind = pairs.kind[start[:-1]]
    edges = [*np.flatnonzero(np.diff(kind, prepend=-1)).tolist(), len(kind)]
    cuts = [first for begin, end in pairwise(edges) for first in range(begin, end, LANES)]
    return [
        Block(int(kind[first]), slice(first, stop), slice(int(start[first]), int(start[stop])))
        for first, stop in pairwise([*cuts, len(kind)])
    ]


class Stored(NamedTuple):
    """The paths of pair k are first[k]:first[k + 1], the newest last."""

    first: Ints
    tip: Ints
    key: Ints
    flow: Floats


class Found(NamedTuple):
    """New paths for one block, in the order of their pairs, and the nodes that its tree gains."""

    block: int
    nodes: Tree
    pair: Ints
    tip: Ints
    key: Ints
    flow: Floats


class PathPool:
    """Nothing but flows is ever overwritten, so a snapshot is cheap.

    Work is split by size alone and joined in order, so threads never change an answer.
    """

    def __init__(self, pairs: Pairs, links: int, threads: int = 1) -> None:
        self.blocks = blocks_of(pairs)
        self.links = links
        self.threads = threads
        first = np.zeros(len(pairs) + 1, np.int64)
        self.stored = Stored(first, np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0))
        self._active = first, first[:0]  # `stored.first` as it was, and the active pairs then
        self.trees = [trees.bare_tree() for _ in self.blocks]
        self._room = list(self.trees)  # the arrays of which the trees are the first part
        self._pruned_size = [0] * len(self.blocks)
        self._first_pairs = [*(block.pairs.start for block in self.blocks), len(pairs)]

    @classmethod
    def of(cls, paths: Paths, pairs: Pairs, links: int, threads: int = 1) -> PathPool:
        """A pool that holds these paths."""
        order = np.argsort(paths.pair, kind="stable")
        parts = []
        first = offsets(paths.pair, len(pairs))
        for block in blocks_of(pairs):
            own = order[first[block.pairs.start] : first[block.pairs.stop]]
            parent, link, tip, key = trees.plant(paths, own, links)
            parts.append((Tree(parent, link), paths.pair[own], tip, key))
        pool = cls.of_trees(parts, pairs, links)
        pool.flow[:] = paths.flow[order]
        pool.threads = threads
        return pool

    @classmethod
    def of_trees(cls, parts: list[tuple[Any, ...]], pairs: Pairs, links: int) -> PathPool:
        """A pool without flows, from each block's tree and its paths' pairs, tips and keys."""
        pool = cls(pairs, links)
        if parts:
            found, *paths = zip(*parts, strict=True)
            pair, tip, key = map(np.concatenate, paths)
            order = np.argsort(pair, kind="stable")
            pool.stored = Stored(
                offsets(pair, len(pairs)), tip[order], key[order], np.zeros(len(tip))
            )
            pool.trees, pool._room = list(found), list(found)
        return pool

    def __len__(self) -> int:
        return len(self.stored.tip)

    @property
    def flow(self) -> Floats:
        return self.stored.flow

    def counts(self) -> Ints:
        """How many paths each pair has."""
        return self.stored.first[1:] - self.stored.first[:-1]

    def active_pairs(self) -> Ints:
        """Pair identification: the pairs that have a choice of path."""
        if self._active[0] is not self.stored.first:
            self._active = self.stored.first, np.flatnonzero(self.counts() > 1)
        return self._active[1]

    def pair(self) -> Ints:
        """The pair of each path."""
        return np.arange(len(self.stored.first) - 1, dtype=np.int32).repeat(self.counts())

    def carried(self, pairs: int) -> Floats:
        """The trips of each pair."""
        return np.bincount(self.pair(), self.flow, pairs).astype(np.float64, copy=False)

    def scale_to(self, trips: Floats) -> None:
        """Make each pair carry these trips, if it has any now."""
        carried = self.carried(len(trips))
        self.flow[:] *= np.repeat(trips / np.where(carried > 0, carried, 1), self.counts())

    def snapshot(self) -> PathPool:
        """A pool of its own, with the paths and flows as they are now."""
        other = copy.copy(self)
        other.detach()
        return other

    def detach(self) -> None:
        """Stop sharing anything that may change with the pool of which this is a shallow copy."""
        self.stored = self.stored._replace(flow=self.flow.copy())
        self._room = list(self.trees)
        self.trees = list(self.trees)
        self._pruned_size = list(self._pruned_size)

    def _places(self) -> list[slice]:
        """Where each block's paths are."""
        return [slice(*ends) for ends in pairwise(self.stored.first[self._first_pairs].tolist())]

    def _jobs(self) -> list[tuple[int, int]]:
        return spans(0, len(self.trees), self._job_count())

    def _job_count(self) -> int:
        return min(sum(len(tree.link) for tree in self.trees) // _NODES_PER_JOB, _MAX_JOBS)

    def _each_block(self, work: Callable[[int], _Value]) -> list[_Value]:
        return in_parallel(work, range(len(self.trees)), min(self.threads, self._job_count()))

    def class_flows(self, classes: int) -> Floats:
        """The flow of each class on each link."""
        places = self._places()
        tip, flow = self.stored.tip, self.stored.flow

        def load(job: tuple[int, int]) -> Floats:
            flows = np.zeros((classes, self.links))
            for k in range(*job):
                own = flows[self.blocks[k].kind]
                trees.load(self.trees[k], tip[places[k]], flow[places[k]], own)
            return flows

        return sum(in_parallel(load, self._jobs(), self.threads), np.zeros((classes, self.links)))

    def link_flows(self) -> Floats:
        """The flow of all classes together."""
        classes = 1 + max((block.kind for block in self.blocks), default=0)
        return self.class_flows(classes).sum(axis=0)

    def link_flows_of(self, found: list[Found]) -> Floats:
        """The flow that some paths would add."""
        flow = np.zeros(self.links)
        for each in found:
            tree = Tree(*map(np.concatenate, zip(self.trees[each.block], each.nodes, strict=True)))
            trees.load(tree, each.tip, each.flow, flow)
        return flow

    def sums(self, values: Floats) -> Floats:
        """The sum over each path of a value for each link, or for each class and link."""
        places = self._places()
        sums = np.empty(len(self))

        def add_up(k: int) -> None:
            own = values if values.ndim == 1 else values[self.blocks[k].kind]
            sums[places[k]] = trees.node_sums(self.trees[k], own)[self.stored.tip[places[k]]]

        self._each_block(add_up)
        return sums

    def cheapest(self, values: Floats) -> Ints:
        """Each pair's path of least sum. Every pair must have a path."""
        return np.lexsort((self.sums(values), self.pair()))[self.stored.first[:-1]]

    def flat(self) -> Paths:
        """Every path, link by link."""
        start = np.append(0, np.cumsum(self.sums(np.ones(self.links)).astype(np.int64)))
        places = self._places()
        links = np.empty(start[-1], np.int32)
        tip = self.stored.tip
        self._each_block(
            lambda k: trees.write_out(self.trees[k], tip[places[k]], start[1:][places[k]], links)
        )
        return Paths(self.pair(), start, links, self.flow.copy())

    def differences(self, paths: Ints, others: Ints | None) -> tuple[Ints, Ints, Ints]:
        """The starts, rows and signs of sparse columns: each path less another of its pair, if any.

        The paths must be in the order of their pairs.
        """
        tips = self.stored.tip[paths]
        other_tips = np.full_like(tips, trees.ROOT) if others is None else self.stored.tip[others]
        edges = np.searchsorted(paths, self.stored.first[self._first_pairs]).tolist()

        def compare(k: int) -> tuple[Ints, Ints, Ints]:
            own = slice(edges[k], edges[k + 1])
            return trees.differences(self.trees[k], tips[own], other_tips[own], self.links)

        starts = [np.zeros(1, np.int64)]
        rows = [tips[:0]]
        signs = [np.empty(0, np.int8)]
        entries = 0
        for ends, row, sign in self._each_block(compare):
            starts.append(entries + ends)
            rows.append(row)
            signs.append(sign)
            entries += len(row)
        return np.concatenate(starts), np.concatenate(rows), np.concatenate(signs)

    def add(self, found: list[Found]) -> None:
        """Take in new paths, block by block in order. Other paths move up to make room."""
        for each in found:
            self._extend(each.block, each.nodes)
        if not found:
            return
        pair, *new = map(np.concatenate, zip(*(each[2:] for each in found), strict=True))
        old = self.stored
        size = len(self) + len(pair)
        self.stored = _room_for(len(old.first), size)
        _merge(old, pair, Stored(old.first, *new), self.stored)

    def _extend(self, block: int, nodes: Tree) -> None:
        tree = self.trees[block]
        old, size = len(tree.link), len(tree.link) + len(nodes.link)
        if size > len(self._room[block].link):
            self._room[block] = room = _tree_room(int(_HEADROOM * size))
            room.parent[:old], room.link[:old] = tree
        room = self._room[block]
        room.parent[old:size], room.link[old:size] = nodes
        self.trees[block] = Tree(room.parent[:size], room.link[:size])
        self._pruned_size[block] = self._pruned_size[block] or size

    def drop(self, unwanted: Flags) -> None:
        """Drop some paths that carry no flow."""
        kept = len(self) - int(np.count_nonzero(unwanted))
        if kept < len(self):
            room = _room_for(len(self.stored.first), kept + 1)
            _keep(self.stored, unwanted, room)
            self.stored = Stored(room.first, *(array[:kept] for array in room[1:]))
        places = self._places()

        def prune(k: int) -> None:
            if len(self.trees[k].link) > _OVERGROWN * self._pruned_size[k]:
                self._room[k] = room = _tree_room(len(self.trees[k].link))
                size = trees.prune(self.trees[k], self.stored.tip[places[k]], room)
                self.trees[k] = Tree(room.parent[:size], room.link[:size])
                self._pruned_size[k] = size

        self._each_block(prune)


def _tree_room(nodes: int) -> Tree:
    return Tree(np.empty(nodes, np.int32), np.empty(nodes, np.int32))


def _room_for(firsts: int, paths: int) -> Stored:
    first = np.empty(firsts, np.int64)
    return Stored(first, np.empty(paths, np.int32), np.empty(paths, np.int64), np.empty(paths))


@kernel
def _merge(old: Stored, pairs: Ints, new: Stored, into: Stored) -> None:
    """Put a new path behind the old ones of each of these pairs."""
    begin = 0
    for added in range(len(pairs) + 1):
        end = pairs[added] + 1 if added < len(pairs) else len(old.first) - 1
        for pair in range(np.uint64(begin), np.uint64(end)):
            into.first[pair] = old.first[pair] + added
        for path in range(np.uint64(old.first[begin]), np.uint64(old.first[end])):
            _copy(old, path, into, path + np.uint64(added))
        if added < len(pairs):
            _copy(new, np.uint64(added), into, np.uint64(old.first[end] + added))
        begin = end
    into.first[-1] = len(into.tip)


@kernel
def _keep(old: Stored, unwanted: Flags, into: Stored) -> None:
    """Each path is written, and kept by moving on past it; so `into` needs one spare place."""
    kept_before = np.zeros(len(unwanted) + 1, np.int64)
    kept = np.uint64(0)
    for path in range(np.uint64(len(unwanted))):
        _copy(old, path, into, kept)
        kept += np.uint64(not unwanted[path])
        kept_before[path + np.uint64(1)] = kept
    for pair in range(len(old.first)):
        into.first[pair] = kept_before[np.uint64(old.first[pair])]


@inlined
def _copy(old: Stored, path: Any, into: Stored, place: Any) -> None:
    into.tip[place] = old.tip[path]
    into.key[place] = old.key[path]
    into.flow[place] = old.flow[path]
