"""A pool of prefix trees holds the same paths as plain lists do."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from tapmodels.kernels.master.merging import find_moves
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.paths import Paths

LINKS, PAIRS = 7, 40
EVERY = np.arange(PAIRS)
route = st.lists(st.integers(0, LINKS - 1), min_size=1, max_size=4, unique=True)
listed = st.lists(st.tuples(st.integers(0, PAIRS - 1), route, st.integers(0, 3)), max_size=80)


def pool_of(paths):
    """Each pair has an origin of its own, so there are three blocks."""
    flat = Paths(
        np.array([pair for pair, _, _ in paths], np.int32),
        np.cumsum([0, *(len(links) for _, links, _ in paths)]),
        np.array([link for _, links, _ in paths for link in links], np.int32),
        np.array([flow for _, _, flow in paths], np.float64),
    )
    pairs = Pairs(EVERY, EVERY, np.ones(PAIRS), EVERY, np.zeros(PAIRS, np.int16))
    return PathPool.of(flat, pairs, LINKS)


def as_lists(pool):
    pair, start, links, flow = pool.flat()
    return [(pair[k], links[start[k] : start[k + 1]].tolist(), flow[k]) for k in range(len(pool))]


def incidence(paths):
    return np.array([np.bincount(links, minlength=LINKS) for _, links, _ in paths]).reshape(
        -1, LINKS
    )


@settings(max_examples=50)
@given(listed)
def test_sums_flows_and_dropping(paths):
    pool, paths = pool_of(paths), sorted(paths, key=lambda path: path[0])
    assert as_lists(pool) == paths
    assert (pool.sums(2.0 ** np.arange(LINKS)) == incidence(paths) @ 2 ** np.arange(LINKS)).all()
    assert (pool.class_flows(1)[0] == pool.flow @ incidence(paths)).all()
    before = pool.snapshot()
    pool.drop(pool.flow == 0)
    assert as_lists(pool) == [path for path in paths if path[2]]
    assert as_lists(before) == paths


@settings(max_examples=50)
@given(listed)
def test_paths_share_a_move_exactly_when_they_differ_alike_from_their_bases(paths):
    pool = pool_of([(pair % 20, links, flow) for pair, links, flow in paths])
    active, first = pool.active_pairs(), pool.stored.first
    move, sign, path, base = find_moves(
        pool.stored, active, first[active], np.zeros(PAIRS, np.int16)
    )
    start, row, weight = pool.differences(path, base)
    moves = sparse.csc_array((weight, row, start), (LINKS, len(path))).toarray().T
    uses = incidence(as_lists(pool))
    for k in np.flatnonzero(np.arange(len(pool)) != first[pool.pair()]):
        assert (uses[k] - uses[first[pool.pair()[k]]] == sign[k] * moves[move[k]]).all()
    assert len({max(tuple(column), tuple(-column)) for column in moves}) == len(moves)
