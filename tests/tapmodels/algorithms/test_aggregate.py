import pytest
from support import distances_from

import instances
import tapmodels as tm

MASTERS = ["projection", "accpm-v1", "accpm-v2", "accpm-v3", "accpm-v4"]


@pytest.mark.parametrize("gamma", [None, 0.95])
@pytest.mark.parametrize(
    ("name", "master"),
    [(name, m) for name in ("sioux-falls", "winnipeg") for m in MASTERS]
    + [("barcelona", "accpm-v4")],
)
def test_every_master_reaches_one_percent(data, name, master, gamma):
    problem = tm.UserEquilibrium(*tm.load(name), gamma and tm.junction_bpr(gamma))
    result = problem.solve(f"sd/{master}", gap=0.01, tolerance=0.01 if "v3" in master else None)
    if gamma is None:  # the gap bounds the error of the objective
        assert result.objective == pytest.approx(instances.find(name).objective, rel=0.02)
    if name == "sioux-falls" and "v3" not in master:
        least = {o: distances_from(problem.network, result.links["cost"], o) for o in range(1, 25)}
        shortest = sum(t * least[o][d] for o, d, t in problem.demand.trips.itertuples(index=False))
        assert result.total_cost / shortest - 1 == pytest.approx(result.relative_gap)
    assert result.details["columns"] == result.iterations + 1


def test_variant_3_shows_its_demand_error(sioux_falls):
    with pytest.raises(tm.NotConverged, match="demand error") as caught:
        sioux_falls.solve("sd/accpm-v3", gap=0.01)
    assert 0.005 < caught.value.result.certificate.demand_error < 0.01


@pytest.mark.parametrize("master", ["projection", tm.ACCPM(4)], ids=str)
def test_restriction_keeps_few_columns(sioux_falls, master):
    result = sioux_falls.solve(tm.SD(master, columns=4), gap=3e-3)
    assert result.history["columns"].max() == 5 < result.iterations
    assert result.objective == pytest.approx(4231335.287, rel=3e-3)


@pytest.mark.parametrize("centre", ["clarabel", "ipopt"])
def test_a_declared_centre_serves_as_a_master(nguyen_dupuis, centre):
    result = nguyen_dupuis.solve(tm.SD(tm.ACCPM(1, centre=centre)), gap=0.02)
    assert result.objective == pytest.approx(85028.07, rel=0.02)
    assert centre in result.details["solver"].lower()
