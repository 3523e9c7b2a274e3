import pytest

import tapmodels as tm


def test_a_seed_fixes_the_city():
    first, again, other = (tm.load("city", zones=20, seed=seed) for seed in (1, 1, 2))
    assert first[0].links.equals(again[0].links) and first[1].trips.equals(again[1].trips)
    assert not first[1].trips.equals(other[1].trips)


@pytest.mark.parametrize(("zones", "pairs"), [(2, None), (7, None), (150, 2000)])
def test_cities_are_connected_and_congested(zones, pairs):
    network, demand = tm.load("city", zones=zones, pairs=pairs)
    result = tm.UserEquilibrium(network, demand).solve()
    assert len(result.od) == (pairs or zones * (zones - 1))
    assert 0.7 < (result.links["flow"] / result.links["capacity"]).max() < 5


@pytest.mark.parametrize("options", [{"zones": 1}, {"seed": -1}, {"load": 0}, {"size": 3}])
def test_bad_options_are_named(options):
    with pytest.raises(tm.InputError, match=next(iter(options))):
        tm.load("city", **options)


def test_synthetic_demand_is_asked_for_or_warned_of(data):
    with pytest.warns(tm.DataWarning, match="SYNTHETIC.*fetch gold-coast"):
        tm.load("gold-coast")
    assert tm.load("gold-coast", trips=1000)[1].total == pytest.approx(1000)
