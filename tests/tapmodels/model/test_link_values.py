"""A value or a set of links means the same in every form, and in every argument."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import demand, network, parallel

import tapmodels as tm

ENDS = ["from_node", "to_node"]
NETWORK, DEMAND = tm.load("nguyen-dupuis")
# Each link has its own id and its own amount, so that no value can land elsewhere unseen.
LINKS = NETWORK.links.assign(
    link_id=np.arange(19) * 7 + 100,
    amount=np.arange(19) * 0.37 % 3,
    marked=np.isin(np.arange(19), [6, 12]),
)


@st.composite
def edited_links(draw):
    """The links shuffled, with one taken out and put back, and perhaps with other labels."""
    links = LINKS.iloc[draw(st.permutations(range(19)))]
    links = pd.concat([links.iloc[1:], links.iloc[:1].set_axis([40])])
    return draw(
        st.sampled_from(
            [
                links,
                links.reset_index(drop=True),
                links.rename(index="road {}".format),
                links.set_index("link_id", drop=False),
                links.set_index(ENDS, drop=False).rename_axis(["u", "v"]),
            ]
        )
    )


def value_forms(links, other):
    """The column `amount`, in each form. `other` is the same table in another order."""
    return {
        "text": "amount",
        "expression": tm.col("amount"),
        "array": links["amount"].to_numpy(),
        "list": links["amount"].tolist(),
        "by row label": other["amount"],
        "by ends": other.set_index(ENDS)["amount"],
        "by ends reversed": other.set_index(ENDS[::-1])["amount"],
        "by id": other.set_index("link_id")["amount"],
        "mapping of ends": other.set_index(ENDS)["amount"].to_dict(),
        "mapping of ids": other.set_index("link_id")["amount"].to_dict(),
        "table": other[[*ENDS, "amount"]].reset_index(drop=True),
    }


def set_forms(links, other):
    chosen = other[other["marked"]]
    return {
        "text": "marked",
        "condition": tm.col("marked") > 0,
        "flags": links["marked"].to_numpy(),
        "zeros and ones": links["marked"].astype(int).tolist(),
        "float array": links["marked"].to_numpy(float),
        "flags by row label": other["marked"],
        "ones by row label": other["marked"].astype(int),
        "flags by ends": other.set_index(ENDS)["marked"],
        "ends": list(zip(chosen["from_node"], chosen["to_node"], strict=True)),
        "ids": chosen["link_id"],
        "set of ids": set(chosen["link_id"]),
        "table": chosen[ENDS],
    }


def by_id(result, column="flow"):
    return result.links.set_index("link_id")[column].sort_index().to_numpy()


def equilibrium(roads, trips=DEMAND, **arguments):
    return tm.UserEquilibrium(roads, trips, **arguments).solve(gap=1e-12)


def as_operand(value):
    """In an expression, text is parsed by a ready-made function, and a table is one column."""
    return tm.polynomial(value.set_index(ENDS)["amount"] if hasattr(value, "columns") else value)


def design(roads, *arguments, **named):
    problem = tm.SecondBestTolls(tm.UserEquilibrium(roads, DEMAND), *arguments, **named)
    return by_id(problem.solve(tm.Sensitivity(restarts=0)), "toll")


def certified_gap(roads, value):
    flows = roads.links["amount"] if isinstance(value, str | tm.Expression) else value
    flows = flows.rename(columns={"amount": "flow"}) if hasattr(flows, "columns") else flows
    return tm.certify(tm.UserEquilibrium(roads, DEMAND), flows).relative_gap


def assigned(roads, value):
    column = roads.links["amount"] if isinstance(value, str | tm.Expression) else value
    if isinstance(value, pd.DataFrame | dict):
        column = LINKS.set_index(ENDS)["amount"].to_dict()
    return by_id(equilibrium(roads.assign(charge=column), tolls="charge"))


VALUE_USES = {
    "cost": lambda roads, v: by_id(equilibrium(roads, cost=v), "cost"),
    "in a cost": lambda roads, v: by_id(equilibrium(roads, cost=tm.bpr() + as_operand(v))),
    "tolls": lambda roads, v: by_id(equilibrium(roads, tolls=v)),
    "preload": lambda roads, v: by_id(equilibrium(roads, preload=v)),
    "extra cost": lambda roads, v: by_id(
        equilibrium(roads, [tm.VehicleClass("car", DEMAND, extra_cost=v)])
    ),
    "limit": lambda roads, v: by_id(equilibrium(roads, limits=tm.flow <= 660 + as_operand(v))),
    "skim": lambda roads, v: equilibrium(roads).skim(v).to_numpy(),
    "toll bounds": lambda roads, v: design(roads, "marked", (v, v)),
    "certify": certified_gap,
    "assign": assigned,
}
SET_USES = {
    "barred": lambda roads, s: by_id(
        equilibrium(roads, [tm.VehicleClass("car", DEMAND, barred=s)])
    ),
    "tollable": lambda roads, s: design(roads, s, (1, 1)),
    "group": lambda roads, s: design(roads, groups={"cordon": s}, bounds=(2, 2)),
    "select link": lambda roads, s: equilibrium(roads).select_link(s).od["flow"].sum(),
    "sensitivity": lambda roads, s: tm.toll_sensitivity(equilibrium(roads), s).abs().sum().sum(),
    "priority": lambda roads, s: by_id(
        equilibrium(roads, cost=tm.priority_junctions(roads, priority=s))
    ),
}


@cache
def expected(use):
    uses, text = (VALUE_USES, "amount") if use in VALUE_USES else (SET_USES, "marked")
    return uses[use](tm.Network(LINKS), text)


@pytest.mark.parametrize("use", [*VALUE_USES, *SET_USES])
@settings(max_examples=6)
@given(edited_links(), st.permutations(range(19)))
def test_every_form_gives_the_same_answer_on_edited_links(use, links, order):
    uses, forms = (VALUE_USES, value_forms) if use in VALUE_USES else (SET_USES, set_forms)
    for name, value in forms(links, links.iloc[order]).items():
        found = uses[use](tm.Network(links), value)
        assert found == pytest.approx(expected(use), rel=1e-6, abs=1e-6), name


@settings(max_examples=10)
@given(edited_links())
def test_results_carry_over_to_edited_links(links):
    limit = tm.flow <= 650
    before = equilibrium(tm.Network(LINKS), limits=limit)
    edited = tm.UserEquilibrium(tm.Network(links), DEMAND, limits=limit)
    assert tm.certify(edited, before).converged
    assert edited.solve(start=before).iterations == 0
    tolled = equilibrium(tm.Network(LINKS), tolls="amount")
    plain = tm.UserEquilibrium(tm.Network(links), DEMAND)
    search = tm.SecondBestTolls(plain, "marked", (0, 3), objective=0 * tm.flow - 1e-9 * tm.toll**2)
    assert by_id(search.solve(tm.Sensitivity(restarts=0), start=tolled), "toll")[6] > 0


def test_labels_that_contradict_positions_are_refused():
    toll = NETWORK.links["free_flow_time"]
    edited = tm.Network(pd.concat([LINKS.drop(0), LINKS.loc[[0]].set_axis([19])]))
    with pytest.raises(tm.InputError, match="labels are not those of the links: it has 0"):
        tm.UserEquilibrium(edited, DEMAND, tolls=toll)
    with pytest.raises(tm.InputError, match="19 values, but there are 18"):
        tm.UserEquilibrium(tm.Network(LINKS.drop(3).reset_index()), DEMAND, tolls=toll)


def test_labels_that_say_nothing_go_by_position():
    named = tm.Network(LINKS.rename(index="road {}".format))
    assert by_id(equilibrium(named, tolls=LINKS["amount"]), "toll") == pytest.approx(
        LINKS["amount"]
    )
    with pytest.warns(tm.DataWarning, match="read in order"):
        result = equilibrium(NETWORK, tolls=LINKS["amount"].rename(lambda k: 2 * k))
    assert result.links["toll"].tolist() == LINKS["amount"].tolist()


def test_links_that_are_left_out_have_no_toll_and_no_limit_but_need_a_cost():
    some = pd.Series({(5, 6): 400.0})
    result = equilibrium(NETWORK, tolls=some / 100, limits=tm.flow <= some)
    assert result.links.query("toll > 0")[[*ENDS, "toll"]].to_numpy().tolist() == [[5, 6, 4]]
    assert result.limits[[*ENDS, "bound"]].to_numpy().tolist() == [[5, 6, 400]]
    with pytest.raises(tm.InputError, match="no value is given for links 1 -> 5"):
        equilibrium(NETWORK, cost=some)
    with pytest.raises(tm.InputError, match="no link from 6 to 5"):
        equilibrium(NETWORK, tolls=pd.Series({(6, 5): 1.0}))


def test_parallel_links_are_told_apart_by_their_labels():
    roads, trips = parallel(3, t=[1, 2, 3])
    result = tm.UserEquilibrium(roads, trips, "t + flow", {(1, 2): [0, 0, 9]}).solve()
    assert result.links["flow"].tolist() == pytest.approx([5.5, 4.5, 0])
    turned = tm.Network(roads.links.iloc[::-1])
    assert tm.certify(
        tm.UserEquilibrium(turned, trips, "t + flow", "9 * (t == 3)"), result
    ).converged


@pytest.mark.parametrize(
    "numbers", ["free_flow_time", LINKS["free_flow_time"].tolist(), [0, 1] * 4]
)
def test_other_numbers_are_no_mask(nguyen_dupuis, numbers):
    uses = [
        lambda: tm.SecondBestTolls(nguyen_dupuis, numbers),
        lambda: tm.SecondBestTolls(nguyen_dupuis, groups=[numbers]),
        lambda: nguyen_dupuis.solve().select_link(numbers),
        lambda: tm.UserEquilibrium(NETWORK, [tm.VehicleClass("car", DEMAND, barred=numbers)]),
    ]
    for use in uses:
        with pytest.raises(tm.InputError, match="only true and false|8 values, but there are 19"):
            use()


def test_on_two_links_a_list_of_both_ids_is_not_a_mask():
    result = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow").solve()
    assert tm.toll_sensitivity(result, [0, 1]).shape == (2, 2)
    assert tm.toll_sensitivity(result, [False, True]).shape == (2, 1)
    with pytest.warns(tm.DataWarning, match="ids of both links"):
        assert tm.toll_sensitivity(result, [1, 0]).shape == (2, 2)


def test_a_tables_bounds_do_not_reach_other_groups(nguyen_dupuis):
    table = pd.DataFrame({"from_node": [5], "to_node": [6], "upper": [7]})
    model = tm.SecondBestTolls(nguyen_dupuis, table, (1, 2), groups={"g": [(9, 10)]}).to_pyomo()
    assert (model.toll[5, 6].bounds, model.toll["g"].bounds) == ((1, 7), (1, 2))


def test_a_labelled_matrix_is_aligned():
    roads = network([(1, 2)] * 2)
    weights = pd.DataFrame([[1, 0], [0, 2]], [1, 0], [1, 0])
    result = tm.UserEquilibrium(roads, demand((1, 2, 9)), tm.weighted_flow(weights)).solve()
    assert result.links["flow"].tolist() == pytest.approx([3, 6])


def test_a_series_over_pairs_is_aligned(nguyen_dupuis):
    today = nguyen_dupuis.solve(gap=1e-12).od
    turned = tm.Demand(DEMAND.trips.iloc[::-1])
    pivot = tm.exponential_demand(0.1, today.set_index(["origin", "destination"])["cost"])
    assert equilibrium(NETWORK, turned.elastic(pivot)).od["trips"].sum() == pytest.approx(2000)
    with pytest.warns(tm.DataWarning, match="result.od"):
        turned.elastic(tm.exponential_demand(0.1, today["cost"]))


def test_multipliers_follow_their_labels():
    problem = tm.UserEquilibrium(NETWORK, DEMAND, limits="flow <= 650")
    result = problem.solve(gap=1e-11)
    prices = result.limits["multiplier"].sort_values()
    assert tm.certify(problem, result.links, multipliers=prices).converged


@pytest.mark.parametrize("names", [["car"], ["car", "van"]])
def test_a_result_starts_classes_of_other_names(nguyen_dupuis, names):
    classes = [tm.VehicleClass(name, DEMAND.scaled(1 / len(names))) for name in names]
    named = tm.UserEquilibrium(NETWORK, classes).solve(start=nguyen_dupuis.solve(gap=1e-12))
    assert named.iterations == 0 == nguyen_dupuis.solve(start=named).iterations


def test_a_scaled_elastic_demand_is_scaled_everywhere(tmp_path):
    doubled = demand((1, 2, 10), (1, 1, 3)).elastic("trips - od_cost").scaled(2)
    assert (doubled.total, doubled.trips["trips"].tolist()) == (26, [20, 6])
    roads = network([(1, 2)])
    tm.UserEquilibrium(roads, doubled, 4).solve().save(tmp_path / "saved")
    figures = tm.read_result(tmp_path / "saved").to_dict()
    assert (figures["trips"], figures["intrazonal_trips"]) == (12, 6)
    again = tm.UserEquilibrium(roads, doubled.elastic("trips - od_cost"), 4).solve()
    assert again.od["trips"].tolist() == [16]


class TestTablesOfLinks:
    links = pd.DataFrame({"from_node": [1, 1, 1, 2], "to_node": [2, 2, 3, 3], "t": [1, 2, 9, 1]})
    trips = tm.Demand({"origin": [1], "destination": [3], "trips": [1]})

    def problem(self, links=links, **options):
        return tm.UserEquilibrium(tm.Network(links), self.trips, "t + flow", **options)

    def tolled(self, tollable, links=links, bounds=(1, 1)):
        design = tm.SecondBestTolls(self.problem(links), tollable=tollable, bounds=bounds)
        return design.solve().equilibrium.links["toll"].tolist()

    def test_bounds_from_the_tollable_table_stay_with_its_rows(self):
        table = pd.DataFrame({"from_node": [2, 1, 1], "to_node": [3, 3, 2], "fee": [3, 2, 1]})
        assert self.tolled(table, self.links[1:], (table["fee"], table["fee"])) == [1, 2, 3]

    def test_a_column_of_true_and_false_is_a_mask(self):
        table = self.links[2:].assign(t=[False, True])
        assert self.tolled(table) == [0, 0, 0, 1]
        assert self.tolled(pd.array([None, None, False, True], "boolean")) == [0, 0, 0, 1]
        with pytest.warns(tm.DataWarning, match="every row names a link"):
            self.tolled(table.assign(t=[0, 1]))

    def test_a_row_of_the_networks_table_is_one_of_two_parallel_links(self):
        row = self.links.query("t == 2").rename(columns={"t": "toll"})
        assert self.tolled(row) == [0, 1, 0, 0]
        assert self.problem(tolls=row).solve().links["toll"].tolist() == [0, 2, 0, 0]

    def test_row_labels_are_not_mistaken(self):
        with pytest.raises(tm.InputError, match="repeated"):
            self.tolled([0], self.links.set_axis([0, 1, 0, 1]))
        with_ids = self.links.assign(link_id=[1, 2, 3, 4])
        with pytest.warns(tm.DataWarning, match="read as values of link_id"):
            self.tolled(with_ids.index[2:], with_ids)
        with pytest.warns(tm.DataWarning, match="keys as row labels"):
            tm.Network(with_ids).assign(toll={1: 5})
