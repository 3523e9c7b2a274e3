import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings

import tapmodels as tm
from tests.support import demand, network, random_cases

VERSION_1 = Path(__file__).with_name("version_1.tap")


def assert_reads_back(result, path):
    result.save(path)
    again = tm.read_result(path)
    for table in ("links", "od", "paths", "limits", "history"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(result, table), atol=1e-9)
    assert (again.converged, again.method) == (result.converged, result.method)
    assert again.objective == pytest.approx(result.objective)


@settings(max_examples=25)
@given(random_cases())
def test_a_saved_result_reads_back(tmp_path_factory, case):
    result = tm.UserEquilibrium(*case, drop_unreachable=True).solve()
    assert_reads_back(result, tmp_path_factory.mktemp("saved") / "result")


DECLARED = {
    "optimum": tm.SystemOptimum,
    "elastic": lambda n, d: tm.UserEquilibrium(n, d.elastic("trips - 2 * od_cost")),
    "limits": lambda n, d: tm.UserEquilibrium(n, d, limits=["flow <= 650"]),
    "junctions": lambda n, d: tm.UserEquilibrium(n, d, "1 + flow + 0.3 * junction_flow", [1] * 19),
    "classes": lambda n, d: tm.UserEquilibrium(
        n, [tm.VehicleClass("car", d), tm.VehicleClass("lorry", d, pce=2)]
    ),
}


@pytest.mark.parametrize("kind", DECLARED)
def test_every_kind_of_declaration_is_saved(kind, tmp_path):
    assert_reads_back(DECLARED[kind](*tm.load("nguyen-dupuis")).solve(), tmp_path / "result")


def test_format_version_1_opens():
    """Two links that cost x and 2 x, and nine trips from "A" to "=B"."""
    result = tm.read_result(VERSION_1)
    assert result.converged
    assert result.paths["flow"].tolist() == pytest.approx([6, 3])
    assert result.od.iloc[0, :2].tolist() == ["A", "=B"]


def test_format_version_1_keeps_its_reading_of_labels_and_bans():
    """Three links that cost x. A Series put a toll of 3 on the first, and a 3 barred the last."""
    result = tm.read_result(VERSION_1.with_name("version_1_labels.tap"))
    assert result.converged
    assert result.links["flow"].tolist() == pytest.approx([3, 6, 0])


def test_a_saved_start_survives_edits(city, tmp_path):
    city.solve(gap=1e-10).save(path := tmp_path / "start")
    assert city.solve(start=path).iterations == 0
    links = city.network.links
    closed = links.drop(city.solve().links["flow"].idxmax()).iloc[::-1]
    trips = tm.Demand(city.demand.trips.iloc[5:].eval("trips = 1.1 * trips"))
    edited = tm.UserEquilibrium(
        tm.Network(closed, city.network.no_through), trips, drop_unreachable=True
    )
    warm, cold = edited.solve(start=path, gap=1e-11), edited.solve(gap=1e-11)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-10)


def test_a_start_from_another_network_is_refused():
    with pytest.raises(tm.InputError, match="start"):
        tm.UserEquilibrium(network([(1, 2)]), demand((1, 2, 1)), "flow").solve(start=VERSION_1)


def test_damage_and_later_versions_are_refused(tmp_path):
    (path := tmp_path / "bad").write_bytes(VERSION_1.read_bytes()[:-200])
    with pytest.raises(tm.InputError, match="damaged"):
        tm.read_result(path)
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'_version": 1', b'_version": 9'))
    with pytest.raises(tm.InputError, match="version 9"):
        tm.read_result(path)


def test_format_version_2_opens():
    """An optimum on a kink, whose certificate needs the stored sides."""
    result = tm.read_result(VERSION_1.with_name("version_2.tap"))
    assert result.converged
    assert result.links["marginal_cost"].tolist() == pytest.approx([3, 3, 1])
    assert set(result.limits["name"]) == {"cap"}


def test_format_version_3_opens():
    """Links of cost x and 2 x, and a closed one. Lorries pay twice the second link's toll."""
    result = tm.read_result(VERSION_1.with_name("version_3.tap"))
    assert result.converged
    assert result.links["flow"].tolist() == pytest.approx([7, 2, 0])
    assert (result.parameters["growth"], result.parameters["toll"].to_dict()) == (3, {1: 1.5})
    assert result.gradient(tm.revenue)["toll"].tolist() == pytest.approx([2])
