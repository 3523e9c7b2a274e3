import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import demand, network, random_cases

import tapmodels as tm


@settings(max_examples=25)
@given(random_cases())
def test_networkx_round_trip_keeps_links_order_and_zones(case):
    roads = case[0]
    graph = roads.to_networkx()
    again = tm.Network.from_networkx(graph)
    assert graph.number_of_edges() == len(roads.links)
    assert again.links.to_dict("list") == roads.links.to_dict("list")
    assert set(again.no_through) == set(roads.no_through)


def test_an_undirected_graph_gives_links_both_ways():
    graph = nx.grid_2d_graph(3, 3)
    nx.set_edge_attributes(graph, 1.0, "time")
    roads = tm.Network.from_networkx(graph, cost="time + flow")
    result = tm.UserEquilibrium(roads, demand(((0, 0), (2, 2), 12))).solve()
    assert len(roads.links) == 24
    assert result.od["cost"][0] == pytest.approx(4 + 6 + 3 + 3 + 6)


def test_a_network_shares_nothing_with_its_tables():
    links = pd.DataFrame({"from_node": [1], "to_node": [2], "time": [3.0]})
    roads = tm.Network(links)
    links.loc[0, "time"] = 4
    handed_out = roads.links
    handed_out.loc[0, "time"] = 5
    assert roads.assign(time=6).links["time"][0] == 6
    assert roads.links["time"][0] == 3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tm.Network({"from": [1], "to_node": [2]}), "no column 'from_node'"),
        (lambda: tm.Network({"from_node": [], "to_node": []}), "no links"),
        (lambda: tm.Network("net.tntp"), "must be a table"),
        (lambda: network([(1, 2), (2, None)]), "to_node is missing"),
        (lambda: network([(1, 2)], no_through=[7]), "unknown nodes: 7"),
        (lambda: demand((1, 2, -1)), "negative on pair 1 -> 2"),
        (lambda: demand((1, 2, np.nan)), "NaN"),
        (lambda: demand((1, 2, np.inf)), "infinite"),
        (lambda: demand((1, 2, "many")), "not a number"),
        (lambda: demand((1, 2, 1)).scaled(-1), "from 0 up"),
    ],
)
def test_bad_tables_are_refused(make, cause):
    with pytest.raises(tm.InputError, match=cause):
        make()


def test_repeated_pairs_are_added_up_with_a_warning():
    with pytest.warns(tm.DataWarning, match="1 -> 2"):
        trips = demand((1, 2, 3), (2, 1, 1), (1, 2, 4)).trips
    assert trips["trips"].tolist() == [7, 1]
