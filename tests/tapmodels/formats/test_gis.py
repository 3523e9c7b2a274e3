import json

import geopandas
import numpy as np
import pytest
from shapely import LineString, Point

import tapmodels as tm

BRITISH = "EPSG:27700"
BEND = [(530_000, 180_000), (530_500, 180_900), (531_000, 180_000)]
LONDON = (-0.1284, 51.5040)  # the first of those points, in degrees
TRIPS = tm.Demand({"origin": [1, 2], "destination": [2, 1], "trips": [5, 7]})


@pytest.fixture
def road():
    columns = {"a_node": [1], "b_node": [2], "direction": [0], "fft": [3.0], "name": ["=Strand"]}
    return geopandas.GeoDataFrame(columns, geometry=[LineString(BEND)], crs=BRITISH)


@pytest.fixture
def result(road):
    return tm.UserEquilibrium(tm.read_network(road), TRIPS, "free_flow_time").solve()


@pytest.mark.filterwarnings("ignore:.*cannot hold every name")
@pytest.mark.parametrize(("ending", "start"), [("gpkg", b"SQLite"), ("shp", b"\0\0\x27\x0a")])
def test_a_layer_keeps_shapes_and_system_in_the_format_of_its_name(result, tmp_path, ending, start):
    path = tmp_path / f"flows.{ending}"
    result.write_geojson(path)
    assert path.read_bytes().startswith(start)
    written = geopandas.read_file(path)
    assert written.crs == BRITISH
    assert [list(line.coords) for line in written.geometry] == [BEND, BEND[::-1]]
    assert written["flow"].tolist() == [5, 7]
    assert written["name"].tolist() == ["=Strand"] * 2
    assert len(tm.read_network(path).links) == 2


def test_geojson_is_in_degrees(result, tmp_path):
    result.write_geojson(tmp_path / "flows.geojson")
    line = json.loads((tmp_path / "flows.geojson").read_text())["features"][0]["geometry"]
    assert len(line["coordinates"]) == 3
    assert line["coordinates"][0] == pytest.approx(LONDON, abs=1e-3)


def test_an_ending_that_we_cannot_write_is_refused(result, tmp_path):
    with pytest.raises(tm.InputError, match="must end in"):
        result.write_geojson(tmp_path / "flows.kml")


def test_a_saved_result_keeps_shapes_and_system(result, tmp_path):
    result.save(tmp_path / "run.tap")
    layer = tm.read_result(tmp_path / "run.tap").to_geodataframe()
    assert layer.crs == BRITISH
    assert list(layer.geometry.iloc[1].coords) == BEND[::-1]


def test_lines_find_their_nodes_in_another_system(road, tmp_path):
    points = [Point(BEND[0]), Point(BEND[-1])]
    nodes = geopandas.GeoDataFrame({"id": [8, 9]}, geometry=points, crs=BRITISH)
    nodes.to_crs(4326).to_file(tmp_path / "nodes.geojson")
    lines = road[["fft", "geometry"]]
    network = tm.read_network(lines, nodes=tmp_path / "nodes.geojson")
    assert network.links[["from_node", "to_node"]].to_numpy().tolist() == [[8, 9]]
    assert network.nodes[["x", "y"]].to_numpy() == pytest.approx(np.array(BEND[::2]), abs=0.1)
    with pytest.raises(tm.InputError, match="nodes="):
        tm.read_network(lines)


def test_a_shapefile_needs_its_table(road, tmp_path):
    road.to_file(tmp_path / "roads.shp")
    (tmp_path / "roads.dbf").unlink()
    with pytest.raises(tm.InputError, match="needs its .dbf"):
        tm.read_network(tmp_path / "roads.shp")
