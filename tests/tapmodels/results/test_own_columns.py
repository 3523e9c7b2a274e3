"""A user's columns and our results are kept apart, and so are a user's edits and what we write."""

import json

import pandas as pd
import pytest
from support import demand, parallel

import tapmodels as tm

OURS = ["flow", "cost", "toll", "preload", "vehicles", "flow_car", "shadow_toll", "input_flow"]


def test_columns_with_our_names_are_kept():
    roads, _ = parallel(t=[1, 2], **dict.fromkeys(OURS, (70, 80)))
    trips = tm.Demand(demand((1, 2, 10)).trips.assign(cost=6, **{"class": "mine"}))
    classes = [tm.VehicleClass("car", trips.elastic("trips - od_cost"))]
    problem = tm.UserEquilibrium(roads, classes, "t + flow", 0, preload=1, limits="flow <= 99")
    result = problem.solve()
    assert result.links["flow"].tolist() == pytest.approx([3, 2])
    theirs = [column for column in result.links if result.links[column].tolist() == [70, 80]]
    assert theirs == ["input_input_flow", *(f"input_{name}" for name in OURS[1:-1]), "input_flow"]
    row = result.od.iloc[0]
    figures = row[["cost", "input_cost", "trips", "input_trips"]].tolist()
    assert figures == pytest.approx([5, 6, 5, 10])
    assert row[["class", "input_class"]].tolist() == ["car", "mine"]


def test_a_column_named_like_a_result_is_not_compared():
    roads, trips = parallel(shadow_toll=[7, 8])
    result = tm.UserEquilibrium(roads, trips, "flow").solve()
    assert "shadow_toll" not in result.difference(result)


def test_a_skim_tells_the_toll_column_from_the_toll_charged():
    problem = tm.UserEquilibrium(*parallel(1, toll=[4]), "1 + toll", tolls=9)
    result = problem.solve()
    assert result.skim(tm.toll).loc[1, 2] == 9
    assert result.skim(tm.col("toll")).loc[1, 2] == 4 == result.skim("col('toll')").loc[1, 2]
    assert result.skim(problem.cost).loc[1, 2] == 5
    with pytest.warns(tm.DataWarning, match=r"your column is col\('toll'\)"):
        assert result.skim("toll").loc[1, 2] == 9


@pytest.mark.parametrize("column", [[0, 4], [0, 0]])
def test_an_objective_tells_the_toll_column_from_the_toll_designed(column):
    """The marginal costs are 1 + 2 a and 10 + 0.2 (10 - a) + the second link's own toll."""
    roads, trips = parallel(t=[1, 10], s=[1, 0.1], toll=column)
    problem = tm.UserEquilibrium(roads, trips, "t + s * flow + toll")
    result = tm.SecondBestTolls(problem, [0], (0, 20), objective=tm.flow * problem.cost).solve()
    assert result.links["flow"][0] == pytest.approx((11 + column[1]) / 2.2, rel=1e-5)


@pytest.mark.parametrize(("column", "option"), [("toll", "tolls"), ("preload", "preload")])
def test_a_column_that_nothing_uses_is_mentioned(tmp_path, column, option):
    data = {"free_flow_time": 1, "capacity": 5, "b": 1, "power": 1, column: [50, 0]}
    roads, trips = parallel(**data)
    advice = f"--{option} {column}"
    assert advice in tm.check(roads, trips)["finding"].sum()
    assert advice in tm.UserEquilibrium(roads, trips).solve().summary()
    assert advice not in tm.UserEquilibrium(roads, trips, **{option: column}).solve().summary()
    roads.links.to_csv(tmp_path / "links.csv", index=False)
    with pytest.warns(tm.DataWarning, match=advice):
        tm.UserEquilibrium(tm.read_network(tmp_path / "links.csv"), trips)
    tm.UserEquilibrium(tm.read_network(tmp_path / "links.csv"), trips, **{option: 0})


def written(result, folder):
    equilibrium = getattr(result, "equilibrium", result)
    result.write(folder)
    result.report(folder / "report.html")
    tm.write_flows(result, folder / "flows.tntp")
    equilibrium.write_geojson(folder / "links.geojson")
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    return files, equilibrium.listing(), json.dumps(result.to_dict())


def spoil(table):
    for name in table.select_dtypes("number"):
        table[name] *= 0
    table.index.name = "spoilt"


@pytest.mark.parametrize("designed", [False, True])
def test_editing_tables_changes_nothing_that_is_written(tmp_path, designed):
    limits = None if designed else "flow <= 650"
    problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"), limits=limits)
    result = (tm.FirstBestTolls(problem) if designed else problem).solve()
    before = written(result, tmp_path)
    equilibrium = getattr(result, "equilibrium", result)
    for name in ("links", "od", "paths", "limits", "history"):
        spoil(getattr(equilibrium, name))
    assert not equilibrium.links["flow"].any()  # the user's own copy keeps the edit
    assert written(result, tmp_path) == before
    assert problem.network.links.index.name is None
    assert pd.read_csv(tmp_path / "links.csv")["flow"].sum() > 0
