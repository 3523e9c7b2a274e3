"""Small networks, random networks, and Wardrop's conditions checked with NetworkX."""

import json
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import tapmodels as tm


def network(ends, no_through=None, **columns):
    tails, heads = zip(*ends, strict=True)
    return tm.Network({"from_node": tails, "to_node": heads, **columns}, no_through)


def demand(*rows):
    return tm.Demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def parallel(count=2, trips=10.0, **columns):
    """`count` links from 1 to 2, and the trips between them."""
    return network([(1, 2)] * count, **columns), demand((1, 2, trips))


def case(data, name):
    """A reference case's network, demand and expected values."""
    stem = data / "cases" / name / name
    expected = json.loads((stem.parent / "expected.json").read_text())["values"]
    return (
        tm.read_network(f"{stem}_net.tntp"),
        tm.read_demand(f"{stem}_trips.tntp"),
        {key: entry["value"] for key, entry in expected.items()},
    )


ID_KINDS = [
    lambda i: i,
    lambda i: 2_146_237_932 * (i - 3),
    lambda i: f"node {i}",
    lambda i: (i // 3, i % 3),
    lambda i: i if i % 2 else f"={i}",
]


@st.composite
def random_cases(draw, max_nodes=25):
    """Networks with parallel links, loops, zero-cost cycles, ties, odd ids and barred zones."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, name = draw(st.integers(2, max_nodes)), draw(st.sampled_from(ID_KINDS))
    ends = random.integers(0, count, (int(count * draw(st.floats(1, 4))), 2))
    free = ends[random.random(len(ends)) < draw(st.sampled_from([0, 0.1, 0.4]))]
    ends = np.vstack([ends, ends[:2], free, free[:, ::-1]])
    paying = np.arange(len(ends)) < len(ends) - 2 * len(free)
    nodes = np.unique(ends)
    barred = nodes[random.random(len(nodes)) < draw(st.sampled_from([0, 0.25]))]
    roads = network(
        [(name(tail), name(head)) for tail, head in ends.tolist()],
        [name(node) for node in barred.tolist()],
        free_flow_time=paying * random.integers(1, 5, len(ends)) * 0.1,
        capacity=random.uniform(5, 40, len(ends)),
        b=random.choice([0, 0.15, 1], len(ends)),
        power=random.choice([0.5, 1, 2, 4, 4.5], len(ends)),
    )
    pairs = np.unique(random.choice(nodes, (3 * count, 2)), axis=0)
    rows = [
        (name(o), name(d), random.uniform(0, 12)) for o, d in random.permutation(pairs).tolist()
    ]
    return roads, demand(*rows)


def distances_from(roads, cost, origin):
    """Least costs by NetworkX, never passing through a barred node."""
    barred = set(roads.no_through) - {origin}
    graph = nx.MultiDiGraph()
    graph.add_node(origin)
    links = roads.links
    for tail, head, weight in zip(links["from_node"], links["to_node"], cost, strict=True):
        if tail not in barred and head != origin:
            graph.add_edge(tail, head, weight=weight)
    if min(cost) >= 0:
        return nx.single_source_dijkstra_path_length(graph, origin)
    return nx.goldberg_radzik(graph, origin)[1]  # its Bellman-Ford misses nodes behind zero cycles


def assert_wardrop(roads, result, paid, tolerance=1e-8):
    """Paths are real and simple, carry the trips, add up to the flows, and are shortest."""
    links, flow = result.links, np.zeros(len(paid))
    ends = list(zip(links["from_node"], links["to_node"], strict=True))
    least = {o: distances_from(roads, paid, o) for o in set(result.od["origin"])}
    carried, excess = {}, 0.0
    for path in result.paths.itertuples():
        assert [ends[link] for link in path.links] == list(pairwise(path.nodes))
        assert (path.nodes[0], path.nodes[-1]) == (path.origin, path.destination)
        assert len(set(path.nodes)) == len(path.nodes)
        assert not set(path.nodes[1:-1]) & set(roads.no_through)
        flow[list(path.links)] += path.flow
        pair = path.origin, path.destination
        carried[pair] = carried.get(pair, 0) + path.flow
        excess += path.flow * (paid[list(path.links)].sum() - least[path.origin][path.destination])
    assert excess <= tolerance * np.abs(paid) @ flow + 1e-13
    assert flow == pytest.approx(links["flow"].to_numpy(), abs=1e-9)
    for pair in result.od.itertuples():
        assert carried.get((pair.origin, pair.destination), 0) == pytest.approx(pair.trips)
        assert pair.cost == pytest.approx(least[pair.origin][pair.destination], abs=1e-10)


def bpr_times(links):
    ratio = links["flow"] / links["capacity"]
    return (links["free_flow_time"] * (1 + links["b"] * ratio ** links["power"])).to_numpy()
