"""Appraisals and fits, against calculations by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import demand, network, parallel

import tapmodels as tm

LINEAR = tm.col("a") + tm.col("b") * tm.flow
MEASURES = ["trips", "time", "distance", "tolls", "surplus", "welfare"]


def two_routes(toll):
    """A bridge that takes 10 + flow minutes over 2 km, and a road that takes 30 over 5 km."""
    roads, trips = parallel(2, 15, a=[10, 30], b=[1, 0], length=[2, 5], kind=["bridge", "road"])
    classes = [
        tm.VehicleClass("rich", trips.scaled(8 / 15), value_of_time=2),
        tm.VehicleClass("poor", trips, value_of_time=0.5),
    ]
    return tm.UserEquilibrium(roads, classes, LINEAR, [toll, 0]).solve(gap=1e-13)


def test_two_routes_and_two_classes_agree_with_a_calculation_by_hand():
    """At a toll of 2, the 8 rich and 8 poor cross in 26 minutes, and 7 poor go round.

    At a toll of 5, the 8 rich and 2 poor cross in 20 minutes, and 13 poor go round. The rich save
    6 minutes, worth 12, and pay 3 more. The poor pay 30 minutes in all, before and after.
    """
    appraisal = two_routes(5).appraise(two_routes(2))
    rich, poor = [0, -48, 0, 24, 72, 96], [0, 12, 18, -6, 0, -6]
    assert list(appraisal.total.index) == MEASURES
    assert appraisal.by_class.to_numpy() == pytest.approx(np.array([rich, poor]), abs=1e-7)
    assert appraisal.total.to_numpy() == pytest.approx(np.add(rich, poor), abs=1e-7)
    assert appraisal.by_origin.loc[1].to_numpy() == pytest.approx(np.add(rich, poor), abs=1e-7)
    bridge, road = [0, -216, -12, 18, 162, 180], [0, 180, 30, 0, -90, -90]
    assert appraisal.by("kind").to_numpy() == pytest.approx(np.array([bridge, road]), abs=1e-7)
    assert appraisal.levels.loc["time"].tolist() == pytest.approx([626, 590, -36])


@pytest.mark.parametrize("is_base_fixed", [True, False])
def test_elastic_trips_lose_the_area_under_their_demand(is_base_fixed):
    """Trips are 100 / cost, and a toll of 10 doubles the cost."""
    roads, trips = parallel(1, 10, t=[10])
    elastic = trips.elastic("100 / od_cost")
    before = tm.UserEquilibrium(roads, trips if is_base_fixed else elastic, "t").solve()
    after = tm.UserEquilibrium(roads, elastic, "t", tolls=10).solve()
    lost = 100 * np.log(2)
    known = {"trips": -5, "time": -50, "tolls": 50, "surplus": -lost, "welfare": 50 - lost}
    assert after.appraise(before).total.to_dict() == pytest.approx(known)
    assert (-before.appraise(after).total).to_dict() == pytest.approx(known)
    assert after.appraise(before).notes == []


def test_other_trips_are_valued_by_the_rule_of_a_half():
    before, after = (tm.UserEquilibrium(*parallel(1, trips), tm.flow).solve() for trips in (10, 14))
    appraisal = after.appraise(before)
    assert appraisal.total["surplus"] == pytest.approx(-12 * 4)
    assert "rule of a half" in appraisal.notes[0]


@pytest.mark.parametrize("family", ["wardrop", "limits", "logit", "optimum"])
def test_the_parts_add_up_to_the_change_of_welfare(family, tmp_path):
    roads, trips = tm.load("city", zones=6)
    roads = roads.assign(band=roads.links["capacity"] // 2000).with_turns(u_turns=0.1)
    elastic = trips.scaled(0.5).elastic("trips * exp(-0.02 * od_cost)")
    pce = 1 if family == "optimum" else 2
    classes = [tm.VehicleClass("car", elastic), tm.VehicleClass("van", trips.scaled(0.2), pce=pce)]

    def solved(roads, tolls):
        return {
            "wardrop": lambda: tm.UserEquilibrium(roads, classes, tolls=tolls),
            "limits": lambda: tm.UserEquilibrium(
                roads, classes, None, tolls, limits="flow <= 9000"
            ),
            "logit": lambda: tm.LogitEquilibrium(roads, classes, tolls=tolls, theta=0.5),
            "optimum": lambda: tm.SystemOptimum(roads, classes, tolls=tolls),
        }[family]().solve(gap=1e-10)

    before = solved(roads.add_links(roads.links.nlargest(1, "length").assign(band=-1)), 0)
    before.save(tmp_path / "before.tap")
    after = solved(roads, "0.2 * length")
    appraisal = after.appraise(tm.read_result(tmp_path / "before.tap"))
    total = appraisal.total
    assert total["welfare"] == pytest.approx(after.welfare - before.welfare, abs=1e-3)
    assert total["time"] == pytest.approx(after.total_cost - before.total_cost, abs=1e-3)
    assert total["tolls"] == pytest.approx(after.revenue)
    for parts in (appraisal.by_class, appraisal.by_origin, appraisal.by("band")):
        assert parts.sum().to_dict() == pytest.approx(total.to_dict(), rel=1e-6, abs=1e-4)
    appraisal.write_geojson(tmp_path / "change.geojson")
    features = json.loads((tmp_path / "change.geojson").read_text())["features"]
    assert len(features) == len(before.links)
    assert features[-1]["properties"]["band"] == -1


def test_other_classes_are_refused():
    plain = tm.UserEquilibrium(*parallel(2), tm.flow).solve()
    with pytest.raises(tm.InputError, match="same classes"):
        two_routes(1).appraise(plain)


def test_the_command_writes_tables_and_a_report(cli):
    two_routes(2).save("before.tap")
    two_routes(5).save("after.tap")
    flags = ["--by", "kind", "--out", "out", "--report", "page.html", "--unit", "money=euros"]
    status, output, _ = cli("appraise", "after.tap", "before.tap", *flags)
    assert status == 0 and "+90" in output
    assert pd.read_csv("out/by_links.csv")["welfare"].tolist() == pytest.approx([180, -90])
    opening = Path("page.html").read_text("utf-8").partition("<h2>Maps")[0]
    assert "Welfare <b>+90</b> <small>euros" in opening and "<math" not in opening


@pytest.fixture(scope="module")
def chain():
    """The flows are 100, 200, 300 and 400."""
    roads = network([(1, 2), (2, 3), (3, 4), (4, 5)], link_id=[*"abcd"], seen=[150, None, 300, 350])
    return tm.UserEquilibrium(roads, demand(*[(k, 5, 100) for k in (1, 2, 3, 4)]), 1).solve()


BY_NODES = pd.DataFrame({"from_node": [4, 1, 3], "to_node": [5, 2, 4], "count": [350, 150, 300]})


@pytest.mark.parametrize(
    "counts",
    [
        BY_NODES,
        BY_NODES.set_index(["from_node", "to_node"]),
        BY_NODES.set_index(["from_node", "to_node"])["count"],
        pd.DataFrame({"link_id": [*"dabc"], "Observed": [350, 150, None, 300]}),
        {(4, 5): 350, (1, 2): 150, (3, 4): 300},
        {"d": 350, "a": 150, "c": 300},
        [150, np.nan, 300, 350],
        "seen",
    ],
)
def test_a_fit_agrees_with_a_calculation_by_hand(chain, counts):
    fit = chain.fit(counts)
    assert fit.rmse == pytest.approx(np.sqrt(5000 / 3))
    assert fit.links.sort_values("count")["geh"].tolist() == pytest.approx(np.sqrt([20, 0, 20 / 3]))
    assert fit.r_squared == pytest.approx(np.corrcoef([150, 300, 350], [100, 300, 400])[0, 1] ** 2)
    assert (fit.geh_under_5, fit.worst(1)["link_id"].item()) == (1, "a")


def test_a_count_is_of_vehicles_on_all_the_links_that_it_names():
    roads, trips = parallel(2)
    result = tm.UserEquilibrium(roads, [tm.VehicleClass("lorry", trips, pce=3)], tm.flow).solve()
    assert result.fit({(1, 2): 10}).rmse == pytest.approx(0, abs=1e-6)
    assert result.fit({(1, 2): 10}, modelled="flow").rmse == pytest.approx(20)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({(1, 5): 3}, "no link from 1 to 5"),
        ({(1, 2): -1}, "from 0 up on link 1 -> 2"),
        ({(1, 2): "many"}, "from 0 up"),
        (pd.concat([BY_NODES] * 2, ignore_index=True), "more than one count"),
        (BY_NODES.rename(columns={"count": "n"}), "count"),
        ([np.nan] * 4, "no counts"),
    ],
)
def test_bad_counts_are_refused(chain, counts, cause):
    with pytest.raises(tm.InputError, match=cause):
        chain.fit(counts)


def test_the_command_fits_a_network_or_a_saved_result(cli):
    Path("counts.csv").write_text("A;B;AM\n1;3;4,5\n3;4;2\n")
    assert cli("solve", "braess", "--save", "base.tap")[0] == 0
    for name in ("braess", "base.tap"):
        flags = ["--count-column", "AM", "--plot", "fit.png", "--json"]
        status, output, errors = cli("fit", name, "counts.csv", *flags)
        assert status == 0, errors
        assert json.loads(output)["rmse"] == pytest.approx(np.sqrt(0.125))
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_count_may_be_of_both_directions():
    roads = network([(1, 2), (1, 2), (2, 1)])
    result = tm.UserEquilibrium(roads, demand((1, 2, 20), (2, 1, 10)), tm.flow).solve()
    counts = {"from_node": [1], "to_node": [2], "count": [30]}
    assert result.fit(counts, two_way=True).rmse == pytest.approx(0, abs=1e-9)
    with pytest.raises(tm.InputError, match="network has no link_id"):
        result.fit({"link_id": [1], "count": [30]})


def test_a_pair_that_is_cut_off_loses_its_surplus_or_is_warned_of():
    """Trips of 20 - cost, at a cost of 10, have a surplus of 50."""
    roads, trips = network([(1, 2), (1, 3)]), demand((1, 2, 10), (1, 3, 10))

    def appraised(trips):
        after = tm.UserEquilibrium(roads, trips, 10, closed=[(1, 3)], drop_unreachable=True).solve()
        return after.appraise(tm.UserEquilibrium(roads, trips, 10).solve())

    elastic = appraised(trips.elastic("20 - od_cost"))
    assert (elastic.total["welfare"], elastic.warnings) == (pytest.approx(-50), [])
    assert "10 trips have a route in only one" in appraised(trips).warnings[0]


def test_doubtful_results_are_warned_of(nguyen_dupuis):
    exact, rough = nguyen_dupuis.solve(), nguyen_dupuis.solve(max_iterations=0, check=False)
    logit = tm.LogitEquilibrium(*tm.load("nguyen-dupuis"), theta=1).solve()
    assert "route choice" in logit.appraise(exact).warnings[0]
    assert "has not converged" in str(rough.appraise(exact))
    assert "has not converged" in str(rough.fit({(1, 5): 600}))
