import numpy as np
import pytest
from support import demand, network, parallel

import instances
import tapmodels as tm


def test_the_figures_match_a_calculation_by_hand():
    problem = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow", tolls=[0, 1])
    check = tm.certify(problem, [8, 2])  # travellers pay 9 and 5
    assert not check.converged
    assert check.relative_gap == pytest.approx((82 - 50) / 50)
    assert (check.total_cost, check.revenue) == (80, 2)
    assert check.objective == pytest.approx(8 + 32 + 6 + 2)
    assert tm.certify(problem, [6, 4]).converged


def test_lost_flow_gives_a_negative_gap_and_no_certificate():
    check = tm.certify(tm.UserEquilibrium(*parallel(), "1 + flow"), [4, 4], gap=0.5)
    assert (check.relative_gap, check.demand_error) == pytest.approx((-0.2, 0.2))
    assert not check.converged


def test_negative_flow_is_caught_even_at_zero_gap():
    check = tm.certify(tm.UserEquilibrium(*parallel(), cost=1), [11, -1])
    assert (check.relative_gap, check.negative_flow, check.converged) == (0, 0.1, False)


def test_flow_through_a_barred_zone_is_caught():
    problem = tm.UserEquilibrium(
        network([(1, 2), (2, 3), (1, 3)], [2]), demand((1, 3, 5)), [1, 1, 2]
    )
    assert tm.certify(problem, [0, 0, 5]).converged
    assert tm.certify(problem, [5, 5, 0]).conservation_error == 1


def test_empty_roads_do_not_serve_balanced_demand():
    problem = tm.UserEquilibrium(network([(1, 2), (2, 1)]), demand((1, 2, 5), (2, 1, 5)), cost=0)
    assert not tm.certify(problem, [0, 0]).converged


def test_flows_are_matched_by_their_nodes(nguyen_dupuis):
    result = nguyen_dupuis.solve()
    assert tm.certify(nguyen_dupuis, result).converged
    assert tm.certify(nguyen_dupuis, result.links.iloc[::-1]).converged
    for flows, cause in [
        (result.links.iloc[1:], "no flow is given for link 1 -> 5"),
        (np.full(19, np.nan), "not a finite number"),
        ([1, 2], "19 links"),
    ]:
        with pytest.raises(tm.InputError, match=cause):
            tm.certify(nguyen_dupuis, flows)


@pytest.mark.parametrize("name", ["sioux-falls", "anaheim", "barcelona", "chicago-sketch"])
def test_published_flows_pass(data, name):
    entry = instances.find(name)
    check = tm.certify(
        tm.UserEquilibrium(*tm.load(name)), instances.locate(entry)["flows"], gap=1e-10
    )
    assert check.converged
    assert check.objective == pytest.approx(entry.objective, rel=1e-11)


def test_a_falling_cost_is_noted():
    result = tm.UserEquilibrium(*parallel(t=[20, 30]), "t - flow").solve()
    assert "other equilibria" in result.summary()


def test_tables_keep_the_users_order_and_labels(nguyen_dupuis):
    links = nguyen_dupuis.network.links.rename(index="link {}".format).assign(toll=99, name="x")
    trips = demand((4, 2, 600), (1, 3, 800), (4, 3, 200), (1, 2, 400))
    result = tm.UserEquilibrium(tm.Network(links), trips).solve()
    assert result.links.index.equals(links.index)
    assert list(result.links)[:5] == ["from_node", "to_node", "flow", "cost", "toll"]
    assert (result.links["toll"] == 0).all() and (result.links["name"] == "x").all()
    assert result.od["cost"].round(2).tolist() == [47.17, 55.57, 43.91, 47.53]
