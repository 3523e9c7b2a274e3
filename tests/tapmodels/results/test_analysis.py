import numpy as np
import pytest
from hypothesis import given, settings

import tapmodels as tm
from tests.support import demand, distances_from, network, parallel, random_cases


@settings(max_examples=40)
@given(random_cases())
def test_skims_agree_with_networkx_and_selections_with_flows(case):
    result = tm.UserEquilibrium(*case, drop_unreachable=True).solve(gap=1e-11)
    skim = result.skim()
    for origin, row in zip(skim.index, skim.to_numpy(), strict=True):
        least = distances_from(case[0], result.links["cost"].to_numpy(), origin)
        assert row == pytest.approx([least.get(zone, np.inf) for zone in skim.columns])
    assert result.skim("cost").to_numpy() == pytest.approx(skim.to_numpy(), rel=1e-6, abs=1e-8)
    flow = result.links["flow"].to_numpy()
    chosen = result.select_link(np.arange(len(flow)) == flow.argmax())
    assert chosen.od["flow"].sum() == pytest.approx(flow.max())
    assert chosen.links["selected_flow"].iloc[flow.argmax()] == pytest.approx(flow.max())
    assert (chosen.links["selected_flow"] <= flow + 1e-9).all()


def test_a_skim_along_routes_is_the_mean_over_the_trips():
    case = parallel(trips=9.0, slope=[1, 2], length=[10, 40])
    skim = tm.UserEquilibrium(*case, "slope * flow").solve(gap=1e-12).skim("length")
    assert skim.to_numpy().ravel() == pytest.approx([0, (6 * 10 + 3 * 40) / 9, np.inf, 0])


def test_a_difference_covers_links_that_were_added_or_closed():
    before, after = (
        tm.UserEquilibrium(network(ends), demand((1, 3, 4.0)), "1 + flow").solve()
        for ends in ([(1, 2), (2, 3)], [(2, 3), (1, 3)])
    )
    change = after.difference(before)[["from_node", "to_node", "flow_change"]]
    assert change.to_numpy().tolist() == [[2, 3, -4], [1, 3, 4], [1, 2, -4]]


def test_parallel_links_are_told_apart_by_their_ids(tmp_path):
    roads, trips = parallel(trips=9.0, slope=[1, 2], link_id=["p", "q"])
    before, swapped, alone = (
        tm.UserEquilibrium(tm.Network(roads.links.iloc[rows]), trips, "slope * flow")
        for rows in ([0, 1], [1, 0], [1])
    )
    (base := before.solve(gap=1e-12)).write(tmp_path)
    assert tm.certify(swapped, tmp_path / "links.csv").converged
    change = alone.solve().difference(base).set_index("link_id")["flow_change"]
    assert change.to_dict() == pytest.approx({"q": 6, "p": -6})


def test_the_limits_of_an_earlier_result_do_not_stay_in_its_folder(tmp_path):
    for limits in (["flow <= 6"], None):
        tm.UserEquilibrium(*parallel(), "1 + flow", limits=limits).solve().write(tmp_path)
    assert len((tmp_path / "limits.csv").read_text().splitlines()) == 1
