import numpy as np
import pandas as pd
import pytest
from support import demand, network

import instances
import tapmodels as tm
from tapmodels.formats import text, tntp

NET = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<SOMETHING ELSE> x
<END OF METADATA> and a remark

~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
\t1\t3\t1.5e+003\t2\t4\t0.15\t4\t0\t10\t1\t;
3 2146237932 100 3 0 0 0 0 0 1;
2146237932  2  100  1  1  1  1  0  0  2 ;"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 1.25e+001
<END OF METADATA>
~ Origin 7 is a comment
Origin 2

Origin \t1
  1 : 2.5;    2:10;
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "file.txt"
        path.write_bytes(content.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_read_alike_however_they_were_saved(saved, encoding, ending):
    roads = tm.read_network(saved(NET.replace("\n", ending), encoding))
    assert roads.links["capacity"].tolist() == [1500, 100, 100]
    assert roads.links["to_node"].tolist() == [3, 2146237932, 2]
    assert sorted(roads.no_through) == [1, 2]
    trips = tm.read_demand(saved(TRIPS.replace("\n", ending), encoding))
    assert trips.trips.to_numpy().tolist() == [[1, 1, 2.5], [1, 2, 10]]


def test_tolls_and_lengths_count_only_with_a_weight(saved):
    def cost(content):
        roads = tm.read_network(saved(content))
        return tm.UserEquilibrium(roads, demand((1, 2, 1e-9))).solve().od["cost"][0]

    assert cost(NET) == pytest.approx(5)
    assert cost("<TOLL FACTOR> 0.1\n<DISTANCE FACTOR> 2\n" + NET) == pytest.approx(5 + 1 + 12)


def test_critical_speed_and_lanes_do_not_become_tolls(saved):
    links = tm.read_network(saved(NET.replace("toll link_type", "critical_speed lanes"))).links
    assert list(links)[-2:] == ["critical_speed", "lanes"]


@pytest.mark.parametrize(
    ("read", "content", "line", "cause"),
    [
        (tm.read_network, NET.rpartition("\n")[0], 3, "cut off"),
        (tm.read_network, NET[:-12], 10, "cut off"),
        (tm.read_network, NET.replace("\t2\t4", "\t\t4"), 8, "blank"),
        (tm.read_network, NET.replace("0.15", "0,15"), 8, "b is not a number.*decimal point"),
        (tm.read_network, NET.replace("3 214", "3.5 214"), 9, "whole number"),
        (tm.read_network, NET.replace("NODE> 3", "NODE> three"), 2, "should be a number"),
        (tm.read_network, TRIPS, None, "looks like a trips file"),
        (tm.read_network, " \n", None, "empty"),
        (tm.read_network, "\x89PNG\0\0" + "x" * 50, None, "not a text file"),
        (tm.read_demand, NET, None, "looks like a network file"),
        (tm.read_demand, TRIPS.replace("2:10;", ""), 2, "cut off"),
        (tm.read_demand, TRIPS.replace("10;", ""), 8, "cut off"),
        (tm.read_demand, TRIPS.replace("2:10", "2 10"), 8, "expected :"),
        (tm.read_demand, TRIPS.replace("2.5", "x"), 8, "trips is not a number"),
        (tm.read_demand, TRIPS.replace("2.5", "-2.5"), 8, "negative"),
        (tm.read_demand, TRIPS.replace("2.5", "nan"), 8, "NaN"),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)[-18:]),
)
def test_faults_are_named_with_their_line(saved, read, content, line, cause):
    path = saved(content)
    with pytest.raises(tm.InputError, match=cause) as caught:
        read(path)
    assert (caught.value.file, caught.value.line) == (str(path), line)


def test_a_fault_found_later_still_has_its_line(saved):
    roads = tm.read_network(saved(NET.replace("2  100", "2  0")))
    with pytest.raises(tm.InputError, match="line 10.*capacity"):
        tm.UserEquilibrium(roads, demand((1, 2, 1)))


def test_an_oversized_file_is_refused_unread(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    with pytest.raises(tm.InputError, match="larger than the limit"):
        tm.read_network(saved(NET))


def test_every_public_file_loads_except_munichs_network(data):
    readers = {
        "network": tntp.network,
        "trips": tntp.demand,
        "nodes": lambda *file: tntp.listed(*file, "nodes"),
        "flows": lambda *file: tntp.listed(*file, "flows"),
    }
    for path in sorted(data.glob("tntp/*/*.tntp")):
        content = path.read_text()
        kind = tntp.kind(content)
        assert f"_{kind[:3]}" in path.name
        if path.name != "munich_net.tntp":
            readers[kind](content, path)
    with pytest.raises(tm.InputError, match=r"line 1418.*blank.*zero on.*is inf on lines 1345"):
        tm.read_network(data / "tntp/Munich/munich_net.tntp")


def test_chicago_regionals_flows_give_its_published_objective(data):
    entry = instances.find("chicago-regional")
    files = instances.locate(entry)
    cost = tntp.generalised_cost(entry.toll_factor, entry.distance_factor)
    problem = tm.UserEquilibrium(tm.read_network(files["network"]), demand((1, 2, 1)), cost)
    assert tm.certify(problem, files["flows"]).objective == pytest.approx(
        30792611.3864393, rel=1e-12
    )


def test_what_is_written_reads_back_exactly(city, tmp_path):
    roads = tm.Network(
        city.network.links.assign(toll=1 / 3),
        city.network.no_through,
        nodes=city.network.nodes,
        cost=tntp.generalised_cost(0.02, 0.04),
    )
    tm.write_network(roads, tmp_path / "net", nodes=tmp_path / "node")
    tm.write_demand(city.demand, tmp_path / "trips")
    result = city.solve()
    tm.write_flows(result, tmp_path / "flow")
    again = tm.read_network(tmp_path / "net", nodes=tmp_path / "node")
    assert np.array_equal(again.links[list(roads.links)], roads.links)
    assert (again.no_through, repr(again.cost)) == (roads.no_through, repr(roads.cost))
    pd.testing.assert_frame_equal(again.nodes, roads.nodes, check_exact=True)
    assert tm.read_demand(tmp_path / "trips").trips.equals(city.demand.trips)
    assert tm.read_flows(tmp_path / "flow").equals(result.links.iloc[:, :4])


@pytest.mark.parametrize(
    ("ends", "barred", "cause"),
    [([("a", "b")], [], "whole numbers"), ([(1, 2)], [2], "lowest-numbered")],
)
def test_what_tntp_cannot_hold_is_refused(tmp_path, ends, barred, cause):
    roads = network(ends, barred, capacity=1, free_flow_time=1, b=1, power=1)
    with pytest.raises(tm.InputError, match=cause):
        tm.write_network(roads, tmp_path / "net")
    assert not list(tmp_path.iterdir())
