import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import distances_from, random_cases

import tapmodels as tm
from tapmodels.kernels.paths.flat import path_sums
from tapmodels.kernels.routing.router import Router, best_layout, contracted_layout, plain_layout
from tapmodels.model.declared.pairs import locate_pairs


@pytest.mark.parametrize("layout", [plain_layout, contracted_layout])
@settings(max_examples=80)
@given(case=random_cases(max_nodes=60), subsidised=st.booleans())
def test_distances_and_paths_agree_with_networkx(layout, case, subsidised):
    roads, trips = case
    topology, pairs = roads._roads.topology, locate_pairs(roads._roads, trips._trips)
    cost = np.round(roads.links["free_flow_time"].to_numpy() * 10)
    if subsidised:  # differences of potential make links negative, but no cycle
        potential = np.arange(len(topology.ids)) * 7 % 11
        cost += potential[topology.tail] - potential[topology.head]
    ids = topology.ids.tolist()
    trees = {o: distances_from(roads, cost, ids[o]) for o in set(pairs.origin)}
    ends = zip(pairs.origin, pairs.destination, strict=True)
    expected = np.array([trees[o].get(ids[d], np.inf) for o, d in ends]) / 10
    cost /= 10  # tenths do not add up exactly, which tests the tracing of ties

    assert Router(roads._roads, pairs, 2, layout(topology)).distances(cost) == pytest.approx(
        expected
    )
    reached = np.flatnonzero(np.isfinite(expected))
    pairs = pairs.take(reached)
    paths = Router(roads._roads, pairs, 2, layout(topology)).shortest_paths(cost).flat()
    assert path_sums(paths, np.arange(len(pairs)), cost) == pytest.approx(expected[reached])
    for pair, links in zip(paths.pair, np.split(paths.links, paths.start[1:-1]), strict=False):
        nodes = [pairs.origin[pair], *topology.head[links]]
        assert topology.tail[links].tolist() == nodes[:-1]
        assert nodes[-1] == pairs.destination[pair] and len(set(nodes)) == len(nodes)
        assert not topology.barred[nodes[1:-1]].any()


def test_a_graph_that_contracts_badly_falls_back_to_the_plain_routine():
    graph = nx.random_regular_graph(8, 4000, seed=1)
    roads = tm.Network.from_networkx(graph)
    assert best_layout(roads._roads.topology, 4000).hierarchy is None
    trips = tm.Demand({"origin": 0, "destination": range(1, 4000), "trips": 1.0})
    hops = nx.single_source_shortest_path_length(graph, 0)
    assert tm.UserEquilibrium(roads, trips, cost=1).solve().total_cost == sum(hops.values())


def test_a_city_is_contracted_once(city):
    layout = best_layout(city.network._roads.topology, 70)
    assert layout.hierarchy is not None
    assert best_layout(city.network.assign(b=0.3)._roads.topology, 70) is layout
