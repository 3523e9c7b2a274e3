"""Turn penalties and bans, against NetworkX on the line graph and against closed forms."""

import json
import pickle
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import bpr_times, demand, network, random_cases

import tapmodels as tm

ND = tm.load("nguyen-dupuis")
KEYS = ["from_node", "via_node", "to_node"]


def turns(*rows, **columns):
    return pd.DataFrame(rows, columns=[*KEYS, "penalty"][: len(rows[0])]).assign(**columns)


def fork(**rules):
    """From 1 to 4 through 2 in 2 minutes and a turn, or through 3 in 12."""
    roads = network([(1, 2), (2, 4), (1, 3), (3, 4)], t=[1, 1, 6, 6])
    return roads.with_turns(**rules), demand((1, 4, 30))


def busy_turn(**more):
    """The turn costs its flow, so 10 take it. The total cost is 30 x 12."""
    return tm.UserEquilibrium(*fork(turns=turns((1, 2, 4, "flow"))), "t", **more)


def line_graph(roads, cost, penalty):
    """A node for each link. `penalty` is by two link positions."""
    links, graph = roads.links, nx.DiGraph()
    ends = list(zip(links["from_node"], links["to_node"], strict=True))
    for a, (tail, head) in enumerate(ends):
        graph.add_edge(("from", tail), a, weight=cost[a])
        graph.add_edge(a, ("to", head), weight=0.0)
        for b, (next_tail, _) in enumerate(ends):
            if next_tail == head and head not in roads.no_through and penalty(a, b) < np.inf:
                graph.add_edge(a, b, weight=penalty(a, b) + cost[b])
    return graph


@settings(max_examples=40)
@given(random_cases(max_nodes=9), st.integers(0, 2**32), st.sampled_from([None, "ban", 0.25]))
def test_routes_are_shortest_on_the_line_graph(case, seed, u_turns):
    (plain, trips), random = case, np.random.default_rng(seed)
    tail, head = (plain.links[end].tolist() for end in ("from_node", "to_node"))
    meeting = [(a, b) for a in range(len(head)) for b in range(len(tail)) if head[a] == tail[b]]
    listed = {k: random.choice([0, 0.3, 2, np.inf]) for k in meeting if random.random() < 0.4}
    table = pd.DataFrame(
        [(*key, value) for key, value in listed.items()],
        columns=["from_link", "to_link", "penalty"],
    )
    roads = plain.with_turns(table, u_turns=u_turns)
    problem = tm.UserEquilibrium(roads, trips, drop_unreachable=True) if trips.total else None
    if (
        problem is None
        or len(problem.unreachable) == (trips.trips.eval("origin != destination")).sum()
    ):
        return
    result = problem.solve(gap=1e-10)

    def penalty(a, b):
        of_u_turn = {None: 0.0, "ban": np.inf}.get(u_turns, u_turns)
        return listed.get((a, b), of_u_turn if tail[a] == head[b] else 0.0)

    times = bpr_times(result.links)
    graph = line_graph(roads, times, penalty)
    for pair in result.od.itertuples():
        least = nx.dijkstra_path_length(graph, ("from", pair.origin), ("to", pair.destination))
        assert pair.cost == pytest.approx(least, abs=1e-9)
    for pair in problem.unreachable.itertuples():
        ends = ("from", pair.origin), ("to", pair.destination)
        assert not (all(end in graph for end in ends) and nx.has_path(graph, *ends))
    turning, paid = dict.fromkeys(meeting, 0.0), 0.0
    for path in result.paths.itertuples():
        assert [(tail[a], head[a]) for a in path.links] == list(pairwise(path.nodes))
        cost = times[list(path.links)].sum() + sum(penalty(*turn) for turn in pairwise(path.links))
        assert path.cost == pytest.approx(cost)
        paid += path.flow * cost
        for turn in pairwise(path.links):
            turning[turn] += path.flow
    assert paid == pytest.approx(result.total_cost)
    assert paid == pytest.approx(result.od["trips"] @ result.od["cost"], rel=1e-8, abs=1e-9)
    for turn in result.turns.itertuples():
        assert turn.flow == pytest.approx(turning[turn.from_link, turn.to_link], abs=1e-9)
        assert turn.cost == penalty(turn.from_link, turn.to_link)


def round_the_block():
    roads = network([(1, 2), (2, 5), (2, 3), (3, 4), (4, 2)], t=[1] * 5)
    return roads.with_turns(turns((1, 2, 5, np.inf))), demand((1, 5, 7))


def test_a_route_may_pass_a_node_twice(tmp_path):
    result = tm.UserEquilibrium(*round_the_block(), "t").solve()
    result.save(tmp_path / "saved.tap")
    for each in (result, tm.read_result(tmp_path / "saved.tap"), result.proportional()):
        assert each.paths["nodes"].tolist() == [(1, 2, 3, 4, 2, 5)]
        assert each.skim().loc[1, 5] == 5
        assert each.select_link([(3, 4)]).links["selected_flow"].tolist() == [7] * 5
    free = tm.UserEquilibrium(round_the_block()[0].with_turns([]), demand((1, 5, 7)), "t")
    with pytest.raises(tm.InputError, match="no path"):
        free.solve(start=result)


def test_turns_without_penalties_change_nothing():
    plain = tm.UserEquilibrium(*ND).solve()
    result = tm.UserEquilibrium(ND[0].with_turns(turns((5, 6, 7, 0))), ND[1]).solve()
    pd.testing.assert_frame_equal(result.links, plain.links, check_exact=True)
    pd.testing.assert_frame_equal(result.turns, plain.turns, check_exact=True)


def test_sioux_falls_has_its_known_objective(data):
    links = data / "cases/siouxfalls_turns/links.csv"
    roads = tm.read_network(links, turns=True)
    result = tm.UserEquilibrium(roads, tm.load("sioux-falls")[1]).solve(gap=1e-13)
    assert result.objective == pytest.approx(4571926.114384, rel=1e-9)
    assert result.links["flow"].to_numpy() == pytest.approx(roads.links["reference_flow"], abs=1e-3)


def test_a_penalty_may_depend_on_the_turns_own_flow(tmp_path):
    result = busy_turn().solve()
    assert result.links["flow"].tolist() == pytest.approx([10, 10, 20, 20])
    assert result.turns[["via_node", "flow", "cost"]].to_numpy().ravel() == pytest.approx(
        [2, 10, 10, 3, 20, 0]
    )
    assert (result.total_cost, result.evaluate(tm.total_cost)) == pytest.approx((360, 360))
    assert result.evaluate("flow * t").tolist() == pytest.approx([10, 10, 120, 120])
    assert result.skim("cost").loc[1, 4] == pytest.approx(12)
    assert result.skim("cost / 60 + toll").loc[1, 4] == pytest.approx(12 / 60)
    with pytest.warns(tm.DataWarning, match="leaves out turns"):
        result.skim("cost ** 2")
    assert result.skim("t").loc[1, 4] == pytest.approx(260 / 30)
    result.write(tmp_path)
    result.report(tmp_path / "page.html")
    assert len(pd.read_csv(tmp_path / "turns.csv")) == 2
    assert "start_" not in result.listing() + (tmp_path / "page.html").read_text()[:9000]
    assert tm.compare(result, result).max_difference == 0
    assert tm.check(busy_turn().network, busy_turn().demand, "t").query("level == 'error'").empty


def test_a_penalty_may_hold_a_parameter(tmp_path):
    """With k times the flow as its penalty, 10 / k take the turn."""
    k = tm.Parameter("k", 1.0)
    roads, trips = fork(
        turns=turns((1, 2, 4), lanes=2), turn_cost=2 * k * tm.flow / tm.col("lanes")
    )
    result = pickle.loads(pickle.dumps(tm.UserEquilibrium(roads, trips, "t").at(k=2))).solve()
    result.save(tmp_path / "saved.tap")
    for each in (result, tm.read_result(tmp_path / "saved.tap")):
        assert each.converged
        assert each.links["flow"].iloc[0] == pytest.approx(5)
        assert each.gradient(tm.total(tm.flow * [1, 0, 0, 0]))["k"] == pytest.approx(-10 / 4)
        assert each.gradient(tm.total_cost)["k"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", ["sensitivity", "relaxation", "inexact-restoration", "global"])
def test_a_design_sees_the_penalties(method, tmp_path):
    """At a toll of 5, half as many take the turn, which is the optimum: 5 x 7 + 25 x 12."""
    priced = busy_turn(tolls=tm.Parameter("price", 0, links=[(1, 2)]))
    best = tm.Design(priced, {"price": (0, 9)}, minimise=tm.total_cost).solve(method)
    assert best.objective == pytest.approx(335)
    assert best.bound == pytest.approx(335, rel=1e-4)
    assert best.links["flow_before"].tolist() == pytest.approx([10, 10, 20, 20])
    best.report(tmp_path / "page.html")
    short = tm.SecondBestTolls(busy_turn(), [(1, 2)], (0, 9)).solve(method)
    assert short.tolls.tolist() == pytest.approx([5, 0, 0, 0], abs=1e-2)


def test_closures_and_capacities_are_proved_with_turns():
    roads = ND[0].with_turns(turns((5, 6, 7, 3), (12, 6, 10, np.inf)))
    keep, added = tm.Parameter("keep", 1, links=[(6, 10)]), tm.Parameter("added", links=[(1, 5)])
    cost = tm.bpr(0.15, 4, capacity=tm.col("capacity") + added)
    closed = ((tm.col("from_node") == 6) & (tm.col("to_node") == 10)) * (1 - keep)
    problem = tm.UserEquilibrium(roads, ND[1], cost, closed=closed)
    objective = tm.total_cost + tm.total(5 * added + 9 * keep)
    design = tm.Design(problem, {"keep": "binary", "added": (0, 300)}, minimise=objective)
    grid = (problem.at(keep=k, added=y) for k in (0, 1) for y in range(0, 301, 50))
    least = min(each.solve().evaluate(objective) for each in grid)
    assert least * 0.98 < design.solve("global", optimality=1e-2).bound <= least


@pytest.mark.parametrize(
    "goal", ["marginal", "min-revenue", "min-max", "min-booths", "zero-revenue"]
)
def test_first_best_tolls_are_on_links_alone(goal):
    problem = tm.UserEquilibrium(ND[0].with_turns(turns((5, 6, 7, 3), (12, 6, 10, 9))), ND[1])
    best = tm.FirstBestTolls(problem, goal).solve()
    assert best.total_cost == pytest.approx(best.optimum.total_cost, rel=1e-7)
    assert tm.toll_sensitivity(best.before, [(5, 6)]).shape == (19, 1)
    with pytest.raises(tm.Unsupported, match="congested turns"):
        tm.FirstBestTolls(busy_turn())


def test_a_start_carries_over_between_networks_with_other_turns():
    plain = tm.UserEquilibrium(*ND)
    banned = tm.UserEquilibrium(ND[0].with_turns(turns((5, 6, 7, np.inf))), ND[1])
    for first, second in ((plain, banned), (banned, plain)):
        warm = second.solve(start=first.solve(), gap=1e-11)
        assert warm.objective == pytest.approx(second.solve(gap=1e-11).objective)
    with pytest.raises(tm.Unsupported, match="other turns"):
        tm.certify(banned, plain.solve())
    with pytest.raises(tm.Unsupported, match="who turns where"):
        tm.certify(banned, plain.solve().links["flow"])


def test_a_method_of_ones_own_works_on_links_and_turns():
    def successive_averages(problem):
        flows = problem.all_or_nothing(problem.costs(0))
        for count in range(2, 100):
            yield (flows := flows + (problem.all_or_nothing(problem.costs(flows)) - flows) / count)

    assert busy_turn().solve(successive_averages).links["flow"].iloc[0] == pytest.approx(10)


def test_turns_survive_changes_to_the_network(tmp_path):
    roads, trips = fork(turns=turns((1, 2, 4, np.inf)))
    more = {"from_node": 4, "to_node": 1, "t": 1}
    for changed in (
        roads.assign(length=1),
        roads.assign(link_id=[5, 6, 7, 8]),
        roads.add_links(more),
        roads.with_turns(u_turns="ban"),
        roads.with_turns({(1, 2, 4): "banned"}),
        tm.Network.from_networkx(roads.to_networkx()),
    ):
        assert tm.UserEquilibrium(changed, trips, "t").solve().total_cost == 360
    with pytest.warns(tm.DataWarning, match="no place for turns"):
        tm.write_network(tm.load("city")[0].with_turns(u_turns="ban"), tmp_path / "net.tntp")


def test_a_ban_on_unlisted_turns_holds_only_at_listed_junctions():
    roads = network([(1, 2), (2, 3), (2, 4), (3, 4), (9, 2)], [9], t=[1, 1, 1, 1, 1])
    roads = roads.with_turns(turns((1, 2, 3)), unlisted_turns="ban")
    result = tm.UserEquilibrium(roads, demand((1, 4, 1), (9, 4, 1)), "t").solve()
    assert result.paths["nodes"].tolist() == [(1, 2, 3, 4), (9, 2, 4)]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"turns": turns((1, 2, 3, 1))}, "no two links of the network meet on turn 1 -> 2 -> 3"),
        ({"turns": turns((1, 7, 4, 1))}, "via_node is not in the network"),
        ({"turns": turns((1, 2, 4, 1), (1, 2, 4, 2))}, "more than one row"),
        ({"turns": turns((1, 2, 4, np.nan))}, "penalty is missing"),
        ({"turns": turns((1, 2, 4))}, "no column 'penalty'"),
        ({"turns": turns((1, 2, 4, "opposite_flow"))}, "own flow only"),
        ({"turns": turns((1, 2, 4, "1 / lanes"), lanes=0)}, "zero on turn 1 -> 2 -> 4"),
        ({"turns": {"a": [1], "b": [2]}}, "from_link and to_link"),
        ({"turns": "turns.csv"}, "read_network"),
        ({"u_turns": "no"}, "'allow', 'ban' or a penalty"),
        ({"unlisted_turns": "ban"}, "there is none"),
        ({"turns": turns((1, 2, 4, np.inf), (1, 3, 4, np.inf))}, "given the banned turns"),
    ],
)
def test_bad_turns_are_refused(rules, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.UserEquilibrium(*fork(**rules), "t")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("penalty (s)\n5,6,7,30", "penalty / 60"),
        ("penalty,banned\n5,6,7,0,yes", "column banned is not used"),
        ("penalty\n5,6,7,-1", "reward"),
    ],
)
def test_what_another_tool_would_read_differently_is_warned_of(cli, text, doubt):
    Path("turns.csv").write_text(f"from_node,via_node,to_node,{text}\n")
    assert doubt in cli("solve", "nguyen-dupuis", "--turns", "turns.csv")[2]


def write_gmns(movements):
    Path("net").mkdir()
    Path("net/node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,1,1\n3,1,-1\n4,2,0\n")
    Path("net/link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,VDF_fftt1,capacity\n"
        "a,1,2,0,1,1e9\nb,2,4,0,1,1e9\nc,1,3,1,6,1e9\nd,3,4,1,6,1e9\n"
    )
    Path("net/demand.csv").write_text("o_node_id,d_node_id,volume\n1,4,1\n")
    Path("net/movement.csv").write_text(
        "mvmt_id,node_id,ib_link_id,ob_link_id,penalty,allowed_uses\n" + movements
    )


@pytest.mark.parametrize(
    ("movements", "cost"),
    [("1,2,a,b,90,\n2,2,a,b,30,\n", 2.5), ("1,2,a,b,,bus\n", 12), ("1,2,b,a,0,\n", 12)],
    ids=["two lanes", "buses only", "unlisted"],
)
def test_gmns_movements_are_read_on_request(cli, movements, cost):
    write_gmns(movements)
    status, output, errors = cli("solve", "net", "--turns", "--json")
    assert (status, json.loads(output)["total_cost"]) == (0, pytest.approx(cost)), errors
    assert "not used" not in errors
    with pytest.warns(tm.DataWarning, match="turns=True"):
        assert tm.read_network("net").turns is None


def test_a_file_of_turns_works_from_the_command_line_and_in_a_study(cli):
    Path("turns.csv").write_text("From;Via;To;Penalty\n5;6;7;2,5\n12;6;10;inf\n")
    table = turns((5, 6, 7, 2.5), (12, 6, 10, np.inf))
    known = tm.UserEquilibrium(ND[0].with_turns(table), ND[1]).solve().total_cost
    output = cli("solve", "nguyen-dupuis", "--turns", "turns.csv", "--json")[1]
    assert json.loads(output)["total_cost"] == pytest.approx(known)
    Path("p.toml").write_text('network = "nguyen-dupuis"\nturns = "turns.csv"')
    runs = tm.Study(["p.toml"], gap=1e-9).run("runs")
    assert runs["total_cost"].item() == pytest.approx(known)
