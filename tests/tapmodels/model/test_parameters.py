"""A problem at some values of its parameters is the problem declared with those numbers."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tapmodels as tm
from tapmodels.kernels import costs
from tapmodels.kernels.routing import router
from tests.support import demand, network, parallel

ROADS, TRIPS = tm.load("nguyen-dupuis")
ON_FIRST = (tm.col("from_node") == 1) & (tm.col("to_node") == 5)
ELASTIC = TRIPS.elastic(tm.linear_demand(3))


def two_classes(**second):
    return [
        tm.VehicleClass("a", TRIPS.scaled(0.5)),
        tm.VehicleClass("b", TRIPS.scaled(0.5), **second),
    ]


# Each takes a number or a parameter.
PLACES = {
    "cost": lambda p: {"cost": tm.bpr(capacity=tm.col("capacity") * (1 + p))},
    "exponent": lambda p: {"cost": tm.bpr(power=1 + p)},
    "junctions": lambda p: {"cost": tm.junction_bpr(0.1 * p), "preload": 50 * p},
    "toll": lambda p: {"tolls": 3 * p * ON_FIRST},
    "preload": lambda p: {"preload": 100 * p * ON_FIRST},
    "limit": lambda p: {"limits": tm.flow <= 600 + 20 * p},
    "total": lambda p: {"limits": tm.total(tm.flow * ON_FIRST) / 2 - 10 * p <= 250},
    "extra cost": lambda p: {"demand": two_classes(extra_cost=p * ON_FIRST)},
    "value of time": lambda p: {"demand": two_classes(value_of_time=2 + p), "tolls": 4 * ON_FIRST},
    "toll factor": lambda p: {"demand": two_classes(toll_factor=p), "tolls": 4 * ON_FIRST},
    "scale": lambda p: {"demand": TRIPS.scaled(p)},
    "curve": lambda p: {"demand": TRIPS.elastic(tm.linear_demand(1 + p))},
    "scaled curve": lambda p: {"demand": ELASTIC.scaled(0.5 + p)},
    "curve of scaled": lambda p: {"demand": TRIPS.scaled(0.5 + p).elastic(tm.linear_demand(3))},
    "elastic toll": lambda p: {"demand": ELASTIC, "tolls": 10 - 5 * p},
}


def declared(place, value):
    return tm.UserEquilibrium(**{"network": ROADS, "demand": TRIPS} | PLACES[place](value))


def assert_same(result, expected, rel=1e-7):
    assert result.links["flow"].tolist() == pytest.approx(
        expected.links["flow"].tolist(), rel, 1e-3
    )
    assert result.revenue == pytest.approx(expected.revenue, rel)


@pytest.mark.parametrize("place", PLACES)
@settings(max_examples=4)
@given(st.floats(0.01, 2))
def test_a_parameter_stands_for_its_value(place, value):
    problem = declared(place, tm.Parameter("p", 0.0))
    start = problem.solve(gap=1e-12)
    result = problem.at(p=value).solve(gap=1e-12, start=start)
    assert_same(result, declared(place, value).solve(gap=1e-12))
    assert (problem.parameters, result.parameters) == ({"p": 0.0}, {"p": value})


@pytest.mark.parametrize("place", PLACES)
def test_a_parameter_is_saved_pickled_and_printed(place, tmp_path):
    problem = declared(place, tm.Parameter("alpha", 0.0)).at(alpha=0.7)
    result = problem.solve(gap=1e-12)
    result.save(tmp_path / "saved")
    saved = tm.read_result(tmp_path / "saved")
    assert saved.converged
    assert saved.gradient(tm.welfare) == pytest.approx(result.gradient(tm.welfare))
    copied = pickle.loads(pickle.dumps(problem))
    assert copied.identity() == problem.identity() != problem.at(alpha=0.8).identity()
    assert_same(copied.at(alpha=1).solve(gap=1e-12), declared(place, 1.0).solve(gap=1e-12))
    assert "alpha = 0.7" in repr(problem)
    assert problem._repr_html_().count("alpha") >= 2


@pytest.mark.parametrize("formulation", ["program", "complementarity"])
@pytest.mark.parametrize("place", PLACES)
def test_a_parameter_is_mutable_in_pyomo(place, formulation):
    problem = declared(place, tm.Parameter("p", 0.2))
    model = problem.to_pyomo(None if place == "junctions" else formulation)
    assert isinstance(model.p, pyo.Param)
    model.p = 0.9
    result = problem.solve_model(model, gap=1e-6)
    assert result.parameters == {"p": 0.9}
    assert_same(result, declared(place, 0.9).solve(gap=1e-12), 1e-4)


def test_a_parameter_with_links_is_indexed_by_them_in_pyomo():
    toll = tm.Parameter("flow_tax", 0, links=[(4, 9), (1, 5)])
    problem = tm.SystemOptimum(ROADS, TRIPS, tm.bpr() + toll + tm.Parameter("links", 0))
    model = problem.to_pyomo()
    model.flow_tax[1, 5], model.parameter_links = 6, 1
    assert_same(problem.solve_model(model), problem.at(flow_tax=[0, 6], links=1).solve(), 1e-4)


def test_nothing_is_compiled_or_contracted_again(monkeypatch):
    p = tm.Parameter("p", 0.0)
    problem = tm.UserEquilibrium(
        ROADS, TRIPS.scaled(1 + p), tm.bpr(p), p, preload=p, closed=p * ON_FIRST
    )
    problem.solve()
    compiled = costs._compiled.cache_info().misses
    monkeypatch.setattr(router, "contract", None)
    assert problem.at(p=1).solve().links["flow"].iloc[0] == 0
    assert costs._compiled.cache_info().misses == compiled


ADDED = tm.Parameter("added", 1.0, links=[(4, 9), (1, 5)])
BY_PAIR = pd.MultiIndex.from_tuples([(1, 5), (4, 9)], names=["from_node", "to_node"])


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (3, [3, 3]),
        ([2, 3], [2, 3]),
        (pd.Series([2, 3]), [2, 3]),
        (pd.Series([3, 2], BY_PAIR), [2, 3]),
        ({(1, 5): 3}, [1, 3]),
        (pd.Series([3, 0, 0, 2] + [0] * 15), [2, 3]),
    ],
)
def test_labels_beat_positions_in_values(value, expected):
    problem = tm.UserEquilibrium(ROADS, TRIPS, tolls=ADDED).at(added=value)
    assert problem.parameters["added"].tolist() == expected
    assert problem.solve().links["toll"].tolist() == [expected[1], 0, 0, expected[0]] + [0] * 15


def test_a_parameter_finds_its_links_on_a_reordered_network():
    tolls = tm.UserEquilibrium(ROADS, TRIPS, tolls=ADDED).at(added=[2, 3]).tolls
    turned = tm.Network(ROADS.links.iloc[::-1].reset_index(drop=True))
    found = tm.UserEquilibrium(turned, TRIPS, tolls=tolls).solve().links["toll"]
    assert found.tolist() == [0] * 15 + [2, 0, 0, 3]


def test_parallel_links_share_a_pairs_value_or_have_one_each():
    roads, trips = parallel(3, link_id=[7, 8, 9])
    shared, each = tm.Parameter("shared", 1, [(1, 2)]), tm.Parameter("each", {9: 30, 7: 10})
    problem = tm.UserEquilibrium(roads, trips, "flow", shared + each)
    assert problem.solve().links["toll"].tolist() == [11, 1, 31]
    assert problem.parameters["each"].to_dict() == {9: 30, 7: 10}
    assert problem.at(each=problem.parameters["each"][::-1]).identity() == problem.identity()


def test_text_names_parameters():
    roads, trips = parallel(b=[1, 2])
    named = [tm.Parameter("b", 5), tm.Parameter("fall", 0.5), tm.Parameter("most", 9)]
    trips = trips.elastic("trips - fall * od_cost")
    problem = tm.UserEquilibrium(roads, trips, "b * flow", limits="flow <= most", parameters=named)
    assert problem.solve().links["flow"].tolist() == pytest.approx([20 / 9] * 2)
    assert problem.at(most=1).solve().evaluate("total(flow) / most") == pytest.approx(2)
    with pytest.warns(tm.DataWarning, match="parameter b is not used"):
        tm.UserEquilibrium(roads, trips, tm.col("b") * tm.flow, parameters=named)


P = tm.Parameter("p", 1.0)
OPEN = tm.UserEquilibrium(ROADS, TRIPS.scaled(P), tm.bpr(capacity=100 * P), ADDED)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: tm.Parameter("flow"), "must be a word"),
        (lambda: tm.Parameter("per km"), "must be a word"),
        (lambda: tm.Parameter("p", [1, 2]), "links="),
        (lambda: tm.Parameter("p", np.nan), "finite"),
        (lambda: OPEN.at(aded=1), "Did you mean 'added'"),
        (lambda: OPEN.at(p=[1, 2]), "one finite number"),
        (lambda: OPEN.at(p="2"), "one finite number"),
        (lambda: OPEN.at(p=0), "divides by"),
        (lambda: OPEN.at(p=-1), "from 0 up"),
        (lambda: OPEN.at(added=[1, 2, 3]), "3 of them for its 2 links"),
        (lambda: OPEN.at(added=[1, np.nan]), "NaN"),
        (lambda: OPEN.at(added={(4, 5): 1}), "not defined on link 4 -> 5"),
        (lambda: ROADS.assign(capacity=P), "would not stay open"),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS, P, tm.Parameter("p", 2)), "two parameters"),
        (
            lambda: tm.UserEquilibrium(ROADS, TRIPS, tm.Parameter("p", 0, [(5, 1)])),
            "no link from 5",
        ),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS, tm.Parameter("p", 0, [(1, 5)] * 2)), "twice"),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS.scaled(ADDED)), "cannot stand in a demand"),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS.elastic("tripz - od_cost")), "no column 'tripz'"),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS, tm.revenue), "whole equilibrium"),
        (lambda: tm.UserEquilibrium(ROADS, TRIPS, parameters={"p": 1}), "takes a list"),
    ],
)
def test_bad_parameters_are_refused(act, cause):
    with pytest.raises(tm.InputError, match=cause):
        act()


def test_a_value_that_makes_a_negative_cycle_is_refused():
    problem = tm.UserEquilibrium(network([(1, 2), (2, 1)]), demand((1, 2, 1)), P)
    with pytest.raises(tm.InputError, match="cycle of negative cost"):
        problem.at(p=-1)


def test_the_command_line_sets_parameters_and_columns(cli):
    flags = ["--tolls", "price * slope", "--demand-scale", "growth", "--set", "growth=2", "--json"]
    status, out, _ = cli(
        "solve", "pigou", *flags, "--set", "price=0.25", "--set", "free_flow_time=1"
    )
    assert status == 0
    assert '"total_cost": 2.0' in out
    assert "would change nothing" in cli("solve", "pigou", "--set", "prize=1")[2]


def test_a_study_sweeps_parameters(tmp_path):
    """On Pigou's roads a toll t leaves 1 - t on the second, for a total cost of 1 - t + t^2."""
    problem = tm.UserEquilibrium(*tm.load("pigou"), tolls=tm.Parameter("t", 0, [1]))
    runs = tm.Study({"pigou": problem}, parameters={"t": [0.25, 0.5]}, gap=1e-10).run(tmp_path)
    assert runs["total_cost"].tolist() == pytest.approx([0.8125, 0.75])
    (file := tmp_path / "study.toml").write_text(
        'instances = [{network = "pigou", limits = ["slope * flow <= most"]}]\n'
        "parameters = {most = [0.5]}\ngap = 1e-10"
    )
    assert tm.Study.read(file).run(tmp_path / "b")["total_cost"].tolist() == pytest.approx([0.75])
