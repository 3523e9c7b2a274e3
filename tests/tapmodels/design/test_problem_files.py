"""Problems and designs in TOML, from the command line and in studies."""

import json
from pathlib import Path

import pandas as pd
import pytest

import tapmodels as tm

TWO_GROUPS = """
network = "links.csv"
demand = "trips.csv"
cost = "2 + flow"
tolls = "price"
elastic = "10 - od_cost"
maximise = "welfare"
subject_to = {floor = "revenue >= least"}

[parameters]
least = 0

[choose]
price = [0, 8]

[[classes]]
name = "car"

[[classes]]
name = "lorry"
"""


@pytest.fixture
def file(cli):
    """Each group makes (8 - price) / 3 trips. Welfare is greatest at a price of 3.2."""
    Path("links.csv").write_text("from_node,to_node\n1,2\n")
    Path("trips.csv").write_text("origin,destination,trips\n1,2,10\n")
    Path("charge.toml").write_text(TWO_GROUPS)
    return Path("charge.toml")


def test_a_design_is_solved(cli, file):
    status, output, _ = cli("design", file, "--json", "--out", "out", "--save", "best.tap")
    assert status == 0
    assert json.loads(output)["values"]["price"] == pytest.approx(3.2, abs=1e-4)
    assert tm.read_result("best.tap").objective == pytest.approx(12.8)
    assert Path("out/constraints.csv").exists()


def test_a_floor_binds_or_is_out_of_reach(cli, file):
    _, output, _ = cli("design", file, "--json", "--set", "least=10.5")
    assert json.loads(output)["values"]["price"] == pytest.approx(3.5, abs=1e-4)
    status, output, errors = cli("design", file, "--set", "least=11")
    assert status == 3
    assert "floor" in output + errors


def test_solve_reads_the_same_file(cli, file):
    status, output, _ = cli("solve", file, "--set", "price=2", "--json")
    assert (status, json.loads(output)["revenue"]) == (0, pytest.approx(8))


def test_a_design_runs_in_a_study(file):
    Path("study.toml").write_text('instances = ["charge.toml"]\n[parameters]\nleast = [0, 10.5]\n')
    runs = tm.Study.read("study.toml").run("runs")
    assert runs["status"].tolist() == ["converged"] * 2
    assert runs["objective"].tolist() == pytest.approx([12.8, 12.75], abs=1e-4)


def test_demand_pivots_on_the_base_cost(cli, file):
    file.write_text(TWO_GROUPS.replace("10 - od_cost", "trips * exp(base_cost - od_cost)"))
    assert json.loads(cli("solve", file, "--json")[1])["total_cost"] == pytest.approx(20 * 22)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("maximise", "maximize", "did you mean 'maximise'"),
        ("price = [0, 8]", "prize = [0, 8]", "price"),
        ('name = "lorry"', 'name = "lorry"\npcu = 2', "pce"),
        ('name = "lorry"', "", "needs a name"),
        ("[choose]\nprice = [0, 8]", "", r"[choose]"),
        ("[choose]", "[choose", "not TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(cli, file, old, new, cause):
    file.write_text(TWO_GROUPS.replace(old, new))
    status, _, errors = cli("design", file)
    assert status == 2
    assert cause in errors
    assert file.name in errors


ND = 'network = "nguyen-dupuis"\n'


def test_the_command_for_tolls_solves_a_file_of_tolls_as_it_is_written(cli):
    Path("p.toml").write_text(ND + 'problem = "second-best"\ntollable = [[5, 6]]\nbounds = [1, 1]')
    assert cli("tolls", "p.toml", "--out", "out")[0] == 0
    tolled = pd.read_csv("out/links.csv").query("toll != 0")
    assert tolled[["from_node", "to_node", "toll"]].to_numpy().tolist() == [[5, 6, 1]]
    assert "tapmodels tolls" in cli("design", "p.toml")[2]


@pytest.mark.parametrize("text", ['[columns]\nk = 1\ntolls = "2 * k"', "[parameters]\ncost = 2"])
def test_a_key_that_has_slipped_into_a_table_is_refused(cli, text):
    Path("p.toml").write_text(ND + text)
    status, _, errors = cli("solve", "p.toml")
    assert status == 2 and "before the first" in " ".join(errors.split())


def test_two_ids_that_look_like_one_link_are_warned_of(tmp_path):
    (tmp_path / "p.toml").write_text(ND + "closed = [5, 6]\ndrop_unreachable = true")
    with pytest.warns(tm.DataWarning, match=r"write \[\[5, 6\]\]"):
        tm.Study([str(tmp_path / "p.toml")])


def test_a_class_may_keep_its_trips_fixed(cli):
    text = (
        'elastic = "0 * trips"\n[[classes]]\nname = "a"\n[[classes]]\nname = "b"\nelastic = false'
    )
    Path("p.toml").write_text(ND + text)
    assert json.loads(cli("solve", "p.toml", "--json")[1])["trips"] == pytest.approx(2000)
