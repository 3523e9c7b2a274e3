import pytest
from support import parallel

import tapmodels as tm


def test_two_values_of_time_by_hand():
    roads, trips = parallel(trips=4)
    classes = [
        tm.VehicleClass("car", trips, value_of_time=0.5),
        tm.VehicleClass("lorry", trips, pce=2, value_of_time=3, extra_cost=1),
    ]
    result = tm.UserEquilibrium(roads, classes, "flow", tolls=[6, 0], preload=[0, 2]).solve(
        gap=1e-12
    )
    # Lorries balance v + 2 against 12 - v + 2, so v = 6. Cars would pay 6 + 12 against 8.
    assert result.links["vehicles_lorry"].tolist() == pytest.approx([3, 1])
    assert result.links["flow"].tolist() == pytest.approx([6, 6])
    assert result.od[["class", "trips"]].to_numpy().tolist() == [["car", 4], ["lorry", 4]]
    assert result.od["cost"].tolist() == pytest.approx([8, 9])
    assert (result.revenue, result.total_cost) == pytest.approx((18, 3 * 6 + 5 * 8 + 4))


def test_two_equal_halves_change_no_total(city):
    halves = [tm.VehicleClass(name, city.demand.scaled(0.5)) for name in "ab"]
    whole = tm.UserEquilibrium(city.network, city.demand, tolls="0.1 * length").solve(gap=1e-12)
    split = tm.UserEquilibrium(city.network, halves, tolls="0.1 * length").solve(gap=1e-12)
    for total in ("objective", "total_cost", "revenue"):
        assert getattr(split, total) == pytest.approx(getattr(whole, total), rel=1e-7)


def test_two_classes_on_sioux_falls_agree_with_ipopt(data):
    roads, trips = tm.load("sioux-falls")
    ban = "from_node == 10 and to_node == 15"
    classes = [
        tm.VehicleClass("car", trips.scaled(0.7), value_of_time=0.5),
        tm.VehicleClass("lorry", trips.scaled(0.1), pce=2.5, value_of_time=2, barred=ban),
    ]
    problem = tm.UserEquilibrium(roads, classes, tolls={(6, 8): 3, (16, 17): 5})
    ours, ipopt = problem.solve(gap=1e-10), problem.solve("nlp/ipopt")
    assert tm.compare(ours, ipopt).max_difference < 0.01
    assert ours.links.query(ban)["vehicles_lorry"].item() == 0


def test_a_ban_binds_warm_starts_and_the_certificate():
    roads, trips = parallel()
    free, banned = (
        tm.UserEquilibrium(roads, [tm.VehicleClass("lorry", trips, barred=ban)], "1 + flow")
        for ban in (0, [0, 1])
    )
    assert banned.solve(start=free.solve()).links["flow"].tolist() == [10, 0]
    assert tm.certify(banned, [5, 5]).conservation_error == 0.5
