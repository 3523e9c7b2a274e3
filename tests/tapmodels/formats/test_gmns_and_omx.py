import numpy as np
import openmatrix
import pandas as pd
import pytest

import tapmodels as tm

pytestmark = pytest.mark.filterwarnings("ignore::tapmodels.DataWarning")
GMNS = "gmns/sioux_falls_path4gmns"


@pytest.mark.parametrize(
    ("links", "trips"),
    [(GMNS, GMNS), (None, "omx/SiouxFalls.omx"), (None, "tntp/SiouxFalls/SiouxFalls_od.csv")],
)
def test_sioux_falls_has_the_published_flows_from_every_format(data, sioux_falls, links, trips):
    roads = tm.read_network(data / links) if links else sioux_falls.network
    result = tm.UserEquilibrium(roads, tm.read_demand(data / trips)).solve(gap=1e-13)
    published = tm.read_flows(data / "tntp/SiouxFalls/SiouxFalls_flow.tntp")
    both = result.links.merge(published, on=["from_node", "to_node"])
    assert len(both) == 76
    assert both["flow_x"].to_numpy() == pytest.approx(both["flow_y"], abs=1e-4)


def test_lima_solves_with_a_warning_about_its_units(data, cli):
    status, _, errors = cli("solve", data / "gmns/lima")
    assert status == 0
    assert "disagree with the coordinates" in errors
    assert "disagree" not in cli("solve", data / "gmns/lima", "--length-unit", "foot")[2]


def test_arlington_and_the_visum_matrix_load(data):
    assert len(tm.read_network(data / "gmns/arlington").links) == 10
    path = data / "omx/visum_example.omx"
    with pytest.raises(tm.InputError, match="choose a matrix.*IVT"):
        tm.read_demand(path)
    with openmatrix.open_file(path) as file:
        total, zones = file["IVT"][:].sum(), set(file.mapping("NO"))
    trips = tm.read_demand(path, matrix="IVT").trips
    assert (trips["trips"].sum(), set(trips["origin"])) == (pytest.approx(total), zones)


def test_units_lanes_uses_and_two_way_links(tmp_path):
    files = {
        "LINK.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,"
        "allowed_uses\nx,1,2,false,30,60,2,900,auto\ny,2,3,true,1,5,1,100,walk\n",
        "node.csv": "node_id,zone_id\n1,71\n2,72\n3,\n",
        "config.csv": "long_length,speed\nkm,kph\n",
        "demand.csv": "o_zone_id,d_zone_id,volume\n72,71,5\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    links = tm.read_network(tmp_path).links[["from_node", "to_node", "free_flow_time", "capacity"]]
    assert links.to_numpy().tolist() == [[1, 2, 30, 1800], [2, 1, 30, 1800]]
    assert tm.read_demand(tmp_path).trips.to_numpy().tolist() == [[2, 1, 5]]
    (tmp_path / "config.csv").write_text("speed\nkph\n")
    assert tm.read_network(tmp_path).links["free_flow_time"][0] == pytest.approx(30 * 1.609344)


@pytest.mark.parametrize("zones", [[7, 3], ["Köln", "=1+1"]])
def test_our_omx_opens_in_openmatrix_and_reads_back(tmp_path, zones):
    table = pd.DataFrame([[0, 1.5], [2, 0]], zones, zones)
    tm.write_matrix({"a": table, "b": table.replace(2, np.inf)}, tmp_path / "m.omx")
    with openmatrix.open_file(tmp_path / "m.omx") as file:
        assert (file.list_matrices(), tuple(file.shape())) == (["a", "b"], (2, 2))
        assert file["b"][:].tolist() == [[0, 1.5], [np.inf, 0]]
        assert list(file.mapping("zone").values()) == [0, 1]
    trips = tm.read_demand(tmp_path / "m.omx", matrix="a").trips
    assert trips.iloc[1].tolist() == [*zones, 1.5]
