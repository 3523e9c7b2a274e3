"""What would change the answer in a file's own tool is used, or named in a warning."""

import gzip
import zipfile
from pathlib import Path

import pytest

import tapmodels as tm
from tapmodels.formats import text

# A direct road from 1 to 2, and a way round by 3. All costs are constant unless a test says so.
PLAIN = "from,to,fft,capacity,b,power\n1,2,10,100,0,1\n1,3,4,100,0,1\n3,2,4,100,0,1\n"
GMNS = (
    "from_node_id,to_node_id,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1,{}\n"
    "1,2,10,100,0,1,0\n1,3,4,100,0,1,5\n3,2,4,100,0,1,0\n"
)
TNTP = "<NUMBER OF ZONES> 4\n<END OF METADATA>\n1 2 9 1 10 0 1 0 0 1;\n1 3 9 9 4 0 1 0 0 1;\n"
TNTP += "3 2 9 9 4 0 1 0 7 1;\n"
TRIPS = "origin,destination,trips\n1,2,10\n"
BY_ZONE = "o_zone_id,d_zone_id,volume\n{},{},10\n"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Write files into the working folder. The name's last underscore stands for a dot."""
    monkeypatch.chdir(tmp_path)

    def write(**contents):
        for name, content in contents.items():
            Path(".".join(name.rsplit("_", 1))).write_text(content)

    return write


def total(links=".", trips=".", **options):
    problem = tm.UserEquilibrium(tm.read_network(links), tm.read_demand(trips), **options)
    return problem.solve().total_cost


@pytest.mark.parametrize(("column", "option"), [("toll", "tolls"), ("VDF_preload", "preload")])
def test_a_column_that_counts_elsewhere_is_named_with_its_option(files, column, option):
    files(link_csv=GMNS.format(column), node_csv="node_id\n1\n2\n3\n", demand_csv=TRIPS)
    with pytest.warns(tm.DataWarning, match=f"{column} is not used.*{option}='{column}'"):
        assert total() == 80
    assert total(**{option: column}) == (100 if column == "toll" else 80)
    assert total(**{option: 0}) == 80


@pytest.mark.parametrize(
    ("tags", "expected"),
    [("<DEMAND MULTIPLIER> 0.5", 40), ("<DISTANCE FACTOR> 1", 110), ("<TOLL FACTOR> 0.1", 87)],
)
def test_the_tags_of_a_trips_file_count(files, tags, expected):
    files(net_tntp=TNTP, trips_tntp=f"{tags}\n<END OF METADATA>\nOrigin 1\n2 : 10;\n")
    assert total("net.tntp", "trips.tntp") == pytest.approx(expected)


def test_each_class_has_the_weights_of_its_own_trips_file(files):
    body = "<END OF METADATA>\nOrigin 1\n2 : 10;\n"
    files(net_tntp=TNTP, a_tntp=body, b_tntp=f"<DISTANCE FACTOR> 1\n{body}")
    classes = [tm.VehicleClass(name, tm.read_demand(f"{name}.tntp")) for name in "ab"]
    result = tm.UserEquilibrium(tm.read_network("net.tntp"), classes).solve()
    assert result.links["flow"].tolist() == [10, 10, 10]
    with pytest.warns(tm.DataWarning, match="DISTANCE FACTOR> is not used"):
        total("net.tntp", "b.tntp", cost="free_flow_time")


def test_a_zone_without_links_is_unreachable(files):
    files(net_tntp=TNTP, trips_tntp="<END OF METADATA>\nOrigin 1\n2 : 10;\nOrigin 4\n2 : 3;\n")
    with pytest.raises(tm.InputError, match="drop_unreachable"):
        total("net.tntp", "trips.tntp")
    network, demand = tm.read_network("net.tntp"), tm.read_demand("trips.tntp")
    result = tm.UserEquilibrium(network, demand, drop_unreachable=True).solve()
    assert (result.total_cost, result.to_dict()["unreachable_trips"]) == (80, 3)


@pytest.mark.parametrize(
    ("nodes", "zones", "expected"),
    [
        ("node_id,zone_id\n1,7\n2,8\n3,7\n", None, 40),
        ("node_id\n1\n2\n3\n", "zone_id,activity_nodes\n7,3\n8,2\n", 40),
        ("node_id\n1\n2\n3\n", "zone_id,activity_nodes\n7,1\n8,2;3\n", 40),
        ("node_id,zone_id,node_type\n1,7,centroid\n2,8,\n3,7,\n", None, 80),
    ],
)
def test_zones_are_at_their_nodes(files, nodes, zones, expected):
    files(link_csv=GMNS.format("rank"), node_csv=nodes, demand_csv=BY_ZONE.format(7, 8))
    if zones:
        files(zone_csv=zones)
    assert total() == expected


def test_leading_zones_bar_through_traffic(files):
    rows = [(1, 4, 0), (4, 5, 10), (5, 2, 0), (4, 3, 0), (3, 5, 0)]
    links = "".join(f"{a},{b},{time},9,0,1\n" for a, b, time in rows)
    files(
        link_csv=f"from_node_id,to_node_id,vdf_fftt,capacity,vdf_alpha,vdf_beta\n{links}",
        node_csv="node_id,zone_id\n1,1\n2,2\n3,3\n4,\n5,\n",
        demand_csv=BY_ZONE.format(1, 2),
    )
    assert total() == 100


@pytest.mark.parametrize("flag", [["--no-through"], ["--no-through", "3"], ["--no-through", "1-3"]])
def test_the_command_line_bars_nodes(cli, files, flag):
    files(links_csv=PLAIN, trips_csv=TRIPS + "3,2,1\n")
    status, out, _ = cli("solve", "links.csv", "trips.csv", *flag)
    assert status == 0
    assert "total cost          104\n" in out


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_header_is_never_passed_over(files, separator):
    rows = ["Node1 Node2 length capacity free_flow_time b power", "1 2 5 100 10 0.15 4"]
    files(links_csv="\n".join(rows).replace(" ", separator))
    with pytest.raises(tm.InputError, match="from_node.*Node1"):
        tm.read_network("links.csv")


def test_a_list_without_a_header_is_no_matrix(files):
    files(trips_csv="1,2,1500\n2,3,3\n3,3,3\n3,3,3\n")
    with pytest.raises(tm.InputError, match="header is missing"):
        tm.read_demand("trips.csv")


def test_margins_are_left_out_only_if_they_add_up(files):
    files(good_csv=",1,2,Oi\n1,0,5,5\n2,7,0,7\nDj,7,5,12\n", bad_csv=",1,2,Oi\n1,0,5,50\n2,7,0,7\n")
    assert tm.read_demand("good.csv").total == 12
    with pytest.raises(tm.InputError, match="Oi"):
        tm.read_demand("bad.csv")


def test_coefficients_named_a_and_b_are_not_nodes(files):
    files(links_csv="origin,destination,a,b\n1,2,3,0.5\n", trips_csv=TRIPS)
    assert total("links.csv", "trips.csv", cost="a + b * flow") == 80


def test_a_value_is_a_fault_only_where_it_is_used(files):
    files(
        link_csv="from_node_id,to_node_id,length,free_speed,capacity\n1,2,1,60,9\n2,1,1,,9\n",
        config_csv="long_length,speed\nkm,kph\n",
        demand_csv=TRIPS,
    )
    assert total(cost="length") == 10
    with pytest.raises(tm.InputError, match=r"link.csv, line 3: free_speed"):
        total()


def test_an_error_in_flows_names_their_file(cli, files):
    files(links_csv=PLAIN, trips_csv=TRIPS, flows_csv="from,to,flow\n1,3,10\n3,2,10\n1,2,\n")
    assert "flows.csv, line 4" in cli("compare", "links.csv", "trips.csv", "flows.csv")[2]


@pytest.mark.parametrize("rows", ["1,1,5\n", "1,2,0\n"])
def test_a_run_without_trips_says_so(files, rows):
    files(links_csv=PLAIN, trips_csv=f"origin,destination,trips\n{rows}")
    with pytest.warns(tm.DataWarning, match="no trips"):
        assert total("links.csv", "trips.csv") == 0


def test_a_missing_value_code_is_named_if_the_cost_uses_it(files):
    files(links_csv=PLAIN.replace("1,2,10,100,0,1", "1,2,10,-1,0.15,4"), trips_csv=TRIPS)
    assert total("links.csv", "trips.csv", cost="free_flow_time") == 80
    with pytest.warns(tm.DataWarning, match="capacity is -1 on link 1 -> 2"):
        total("links.csv", "trips.csv")


@pytest.mark.parametrize(("value", "count"), [("no", 2), ("yes", 1), ("FALSE", 2), ("0", 2)])
def test_a_road_that_is_not_one_way_has_two_links(files, value, count):
    files(links_csv=f"from,to,fft,oneway\n1,2,3,{value}\n")
    assert len(tm.read_network("links.csv").links) == count


def test_the_size_limit_is_on_what_is_unpacked(files, monkeypatch):
    content = (TRIPS + "\n" * 5000).encode()
    Path("trips.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile("trips.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    for name in ("trips.gz", "trips.zip", "trips.zip/a.csv"):
        assert tm.read_demand(name).total == 10
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    for name in ("trips.gz", "trips.zip", "trips.zip/a.csv"):
        with pytest.raises(tm.InputError, match="unpacked, it is larger"):
            tm.read_demand(name)


def test_a_packed_file_that_is_cut_off_is_refused(files):
    Path("trips.gz").write_bytes(gzip.compress(TRIPS.encode())[:-9])
    with pytest.raises(tm.InputError, match="cut off"):
        tm.read_demand("trips.gz")


def test_a_column_can_be_made_from_others(files):
    files(links_csv=PLAIN)
    network = tm.read_network("links.csv").assign(capacity=900 * tm.col("free_flow_time"))
    assert network.links["capacity"].tolist() == [9000, 3600, 3600]
    with pytest.raises(tm.InputError, match="not flows"):
        network.assign(capacity=tm.flow)


def test_a_row_of_totals_is_left_out_though_it_adds_up_the_nodes(files):
    files(links_csv="name,from,to,fft\nx,1,2,3\ny,2,3,4\nTotal,3,5,7\n")
    assert len(tm.read_network("links.csv").links) == 2


def test_each_two_way_road_gets_both_directions_once(files):
    files(links_csv="from,to,fft,two_way\n1,2,1,yes\n2,1,1,yes\n2,3,1,yes\n3,4,1,no\n")
    with pytest.warns(tm.DataWarning, match="added to the rest: link 2 -> 3"):
        ends = tm.read_network("links.csv").links[["from_node", "to_node"]]
    assert ends.to_numpy().tolist() == [[1, 2], [2, 1], [2, 3], [3, 4], [3, 2]]


def test_a_row_of_units_may_put_capacity_by_the_lane(files):
    files(links_csv="from,to,capacity,lanes\n,,veh/h/lane,\n1,2,900,2\n")
    assert tm.read_network("links.csv").links["capacity"].tolist() == [1800]


@pytest.mark.parametrize(
    ("matrix", "doubt", "trips"),
    [
        (",1,2,3\n1,0,10,10\n2,0,0,0\n3,0,10,10\n", "zone 3 holds the sums", 40),
        (",1,2,99\n1,0,10,10\n2,0,0,0\n99,0,10,10\n", "left out as a total", 10),
        ("To/From,1,2\n1,0,10\n2,20,0\n", "origins are read from the rows", 30),
    ],
)
def test_a_matrix_in_doubt_gives_a_warning(files, matrix, doubt, trips):
    files(trips_csv=matrix)
    with pytest.warns(tm.DataWarning, match=doubt):
        assert tm.read_demand("trips.csv").total == trips
