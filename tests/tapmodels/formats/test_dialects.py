"""One network, rewritten as each tool would hold it, has the same flows."""

import gzip
import zipfile

import geopandas
import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import pytest
from shapely import LineString

import tapmodels as tm

ENDS = ["from_node", "to_node"]
MILE = 1609.344
ZONE = 700  # a zone's number is its node's, plus this
WRITERS = {}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def roads(links):
    """One row for each road, with the columns of the other direction ending in _ba."""
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    both = links.merge(back, "left", ENDS, suffixes=("", "_ba"))
    return both[both["capacity_ba"].isna() | (both["from_node"] < both["to_node"])]


def nodes_of(links):
    ids = np.unique(links[ENDS])
    return pd.DataFrame({"node_id": ids, "zone_id": ids + ZONE})


def gmns_folder(folder, links, trips, nodes, **others):
    tables = {
        "link": links.rename(columns={"from_node": "from_node_id", "to_node": "to_node_id"}),
        "node": nodes,
        "demand": pd.DataFrame(
            {
                "o_zone_id": trips["origin"] + ZONE,
                "d_zone_id": trips["destination"] + ZONE,
                "volume": trips["trips"],
            }
        ),
        **others,
    }
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return tm.read_network(folder), tm.read_demand(folder)


@writer
def gmns(folder, links, trips):
    """Equal directions share a row that is not directed. Capacity is by the lane."""
    rows = roads(links)
    equal = (rows["capacity"] == rows["capacity_ba"]) & (
        rows["free_flow_time"] == rows["free_flow_time_ba"]
    )
    shared = set(map(frozenset, rows[equal][ENDS].to_numpy()))
    is_shared = np.array([frozenset(ends) in shared for ends in links[ENDS].to_numpy()])
    table = links[ENDS].assign(
        directed=~is_shared,
        dir_flag=-1,
        lanes=3,
        capacity=links["capacity"] / 3,
        length=links["free_flow_time"] * 1000 / 0.3048,
        free_speed=60,
    )
    table = table[~is_shared | (links["from_node"] < links["to_node"])]
    config = {"long_length": ["foot"], "speed": ["kph"]}
    return gmns_folder(folder, table, trips, nodes_of(links), config=config)


@writer
def dtalite(folder, links, trips):
    """The units and a factor for the trips are in settings.yml. Some rows run backwards."""
    turned = np.arange(len(links)) % 3 == 0
    table = pd.DataFrame(
        {
            "from_node": np.where(turned, links["to_node"], links["from_node"]),
            "to_node": np.where(turned, links["from_node"], links["to_node"]),
            "dir_flag": np.where(turned, -1, 1),
            "length": links["free_flow_time"] / 2,
            "free_speed": 30,
            "lanes": 2,
            "capacity": links["capacity"] / 2,
            "VDF_alpha": 0.15,
            "VDF_beta": 4,
        }
    )
    (folder / "settings.yml").write_text(
        "assignment:\n  length_unit: mile\n  speed_unit: mph\n"
        "demand_files:\n  - file_name: demand.csv\n    scale_factor: 4\n"
    )
    return gmns_folder(folder, table, trips.assign(trips=trips["trips"] / 4), nodes_of(links))


@writer
def path4gmns(folder, links, trips):
    """The delay function has columns of its own, and zone.csv gives each zone's node."""
    table = links[ENDS].assign(
        length=1,
        free_speed=1,
        lanes=5,
        capacity=1,
        VDF_fftt1=links["free_flow_time"],
        VDF_cap1=links["capacity"],
        VDF_alpha1=0.15,
        VDF_beta1=4,
    )
    nodes = nodes_of(links)
    zones = {"zone_id": nodes["zone_id"], "activity_nodes": nodes["node_id"]}
    return gmns_folder(folder, table, trips, nodes[["node_id"]], zone=zones)


@writer
def taplite(folder, links, trips):
    """Capacity is for an hour, and the trips are those of a longer period."""
    table = links[ENDS].assign(
        length=links["free_flow_time"] * 1000,
        free_speed=60,
        lanes=2,
        capacity=links["capacity"] / (2 * 4 * 0.5),
        vdf_plf=0.5,
        vdf_alpha=0.15,
        vdf_beta=4,
    )
    settings = {"demand_period_starting_hours": [6], "demand_period_ending_hours": [10]}
    return gmns_folder(folder, table, trips, nodes_of(links), settings=settings)


@writer
def zipped_gmns(folder, links, trips):
    gmns(folder, links, trips)
    tables = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for table in tables:
            archive.write(table, f"town/{table.name}")
            table.unlink()
    return tm.read_network(folder / "all.zip"), tm.read_demand(folder / "all.zip")


def aequilibrae_table(links):
    """Every second one-way road is written backwards."""
    rows = roads(links).reset_index(drop=True)
    one_way = rows["capacity_ba"].isna()
    turned = one_way & (one_way.cumsum() % 2 == 0)
    table = pd.DataFrame({"link_id": rows.index + 1, "direction": one_way - 2 * turned})
    for ab, ba, forwards, backwards in (
        ("a_node", "b_node", "from_node", "to_node"),
        ("capacity_ab", "capacity_ba", "capacity", "capacity_ba"),
        ("travel_time_ab", "travel_time_ba", "free_flow_time", "free_flow_time_ba"),
    ):
        table[ab] = rows[forwards].where(~turned, rows[backwards])
        table[ba] = rows[backwards].where(~turned, rows[forwards])
    return table.assign(b=0.15, power=4, modes="cb")


@writer
def aequilibrae(folder, links, trips):
    footpath = {"link_id": 0, "direction": 0, "a_node": 1, "b_node": 7, "modes": "w"}
    table = pd.concat([aequilibrae_table(links), pd.DataFrame([footpath])])
    table.to_csv(folder / "roads.csv", index=False)
    return tm.read_network(folder / "roads.csv"), tm.Demand(trips)


@writer
def osmnx(folder, links, trips):
    """Every value is text, and a merged road has a list of limits, whose mean is 30 mph."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node in np.unique(links[ENDS]).tolist():
        graph.add_node(node, x=str(node / 100), y="50.0")
    two_way = links.merge(roads(links), "left", ENDS)["capacity_y"].isna().to_numpy()
    pairs = set(map(frozenset, links[two_way][ENDS].to_numpy()))
    for row, link in enumerate(links.itertuples()):
        graph.add_edge(
            link.from_node,
            link.to_node,
            highway="primary",
            oneway=str(frozenset((link.from_node, link.to_node)) not in pairs),
            length=str(link.free_flow_time * MILE / 2),
            maxspeed="30 mph" if row % 2 else "['20 mph', '40 mph']",
            capacity=str(link.capacity),
        )
    nx.write_graphml(graph, folder / "town.graphml")
    return tm.read_network(folder / "town.graphml"), tm.Demand(trips)


@writer
def tap_b(folder, links, trips):
    """Packed, with a multiplier in the file of trips."""
    tm.write_network(tm.Network(links.assign(b=0.15, power=4, length=1)), folder / "net.txt")
    tm.write_demand(tm.Demand(trips.assign(trips=trips["trips"] * 8)), folder / "trips.txt")
    text = "<DEMAND MULTIPLIER> 0.125\n" + (folder / "trips.txt").read_text()
    (folder / "trips.txt.gz").write_bytes(gzip.compress(text.encode()))
    return tm.read_network(folder / "net.txt"), tm.read_demand(folder / "trips.txt.gz")


@writer
def omx(folder, links, trips):
    """The zones are in falling order, and a code stands for each cell without trips."""
    zones = np.unique(links[ENDS])[::-1]
    square = trips.pivot(index="origin", columns="destination", values="trips")
    square = square.reindex(index=zones, columns=zones).fillna(-1)
    with openmatrix.open_file(folder / "trips.omx", "w") as file:
        file["car"] = square.to_numpy()
        file["car"].attrs["NA"] = -1
        file.create_mapping("taz", zones)
    return tm.Network(links.assign(b=0.15, power=4)), tm.read_demand(folder / "trips.omx")


def layer(folder, links, trips, ending):
    lines = [LineString([(a / 100, 50), (0, 51), (b / 100, 50)]) for a, b in links[ENDS].to_numpy()]
    frame = geopandas.GeoDataFrame(links.assign(b=0.15, power=4), geometry=lines, crs=4326)
    if ending is None:
        return tm.read_network(frame), tm.Demand(trips)
    frame.rename(columns={"free_flow_time": "fft"}).to_file(folder / f"roads.{ending}")
    return tm.read_network(folder / f"roads.{ending}"), tm.Demand(trips)


for ending in ("gpkg", "shp", "geojson", None):
    WRITERS[ending or "geodataframe"] = lambda *given, ending=ending: layer(*given, ending)


def town():
    """A ring with equal and unequal directions, and one-way roads across it."""
    ring = [(k, k % 8 + 1) for k in range(1, 9)]
    ends = [*ring, *((b, a) for a, b in ring), (1, 5), (6, 2), (3, 7), (8, 4)]
    links = pd.DataFrame(ends, columns=ENDS)
    total = links.sum(axis="columns")
    uneven = (total % 3 == 0) & (links["from_node"] > links["to_node"])
    links["capacity"] = 300.0 + 40 * total + 200 * uneven
    links["free_flow_time"] = 2.0 + total % 4 + uneven
    trips = [(a, b, 20.0 * a + b) for a in range(1, 9) for b in range(1, 9) if a != b]
    return links, pd.DataFrame(trips, columns=["origin", "destination", "trips"])


def flows(network, demand):
    links = tm.UserEquilibrium(network, demand).solve(gap=1e-13).links
    return links.set_index(ENDS)["flow"].sort_index()


@pytest.mark.parametrize("dialect", WRITERS)
def test_a_town_has_the_same_flows_in_each_dialect(tmp_path, dialect):
    links, trips = town()
    expected = flows(tm.Network(links.assign(b=0.15, power=4)), tm.Demand(trips))
    found = flows(*WRITERS[dialect](tmp_path, links, trips))
    pd.testing.assert_series_equal(found, expected, atol=1e-5)


@pytest.mark.parametrize("dialect", WRITERS)
def test_sioux_falls_has_the_published_flows_in_each_dialect(tmp_path, data, sioux_falls, dialect):
    links = sioux_falls.network.links[[*ENDS, "capacity", "free_flow_time"]]
    found = flows(*WRITERS[dialect](tmp_path, links, sioux_falls.demand.trips))
    published = tm.read_flows(data / "tntp/SiouxFalls/SiouxFalls_flow.tntp")
    expected = published.set_index(ENDS)["flow"].sort_index()
    pd.testing.assert_series_equal(found, expected, rtol=0, atol=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_aequilibrae_builds_the_same_links_from_all_three_directions():
    paths = pytest.importorskip("aequilibrae.paths", reason="needs the extra 'bench'")
    table = aequilibrae_table(town()[0]).drop(columns="modes")
    assert set(table["direction"]) == {-1, 0, 1}
    graph = paths.Graph()
    graph.network = table.copy()
    graph.prepare_graph(np.arange(1, 9))
    theirs = graph.graph.assign(
        from_node=graph.all_nodes[graph.graph["a_node"]],
        to_node=graph.all_nodes[graph.graph["b_node"]],
        free_flow_time=graph.graph["travel_time"],
    )
    compared = [*ENDS, "link_id", "capacity", "free_flow_time"]
    ours = tm.read_network(table).links
    assert sorted(ours[compared].to_numpy().tolist()) == sorted(
        theirs[compared].to_numpy().tolist()
    )
