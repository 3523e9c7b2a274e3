import itertools
import json
import os
import pickle
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tapmodels as tm
from tapmodels.problems.methods import SHORTHANDS
from tapmodels.studies import identity
from tapmodels.studies.charts import ratios
from tests.support import parallel

TWO_LINKS = tm.UserEquilibrium(*parallel(trips=9.0, slope=[1, 2]), "slope * flow")  # 6 and 3


def test_every_way_to_fail_is_a_row_and_the_study_goes_on(tmp_path):
    methods = {
        "raises": lambda problem: 1 / 0,
        "dies": lambda problem: os._exit(7),
        "hangs": lambda problem: time.sleep(600),
        "late": lambda problem, time_limit: time.sleep(1.1 * time_limit) or [6, 3],
        "wrong": lambda problem: [4.5, 4.5],
        "loses trips": lambda problem: [2, 1],
        "endless": lambda problem: itertools.repeat([9, 0]),
        "unfit": "sensitivity",
        "=<b>_&|": lambda problem: print("noise") or [6, 3],
    }
    runs = tm.Study({"two": TWO_LINKS}, methods, time_limit=1, grace=2).run(tmp_path)
    assert runs["status"].tolist() == [
        *("crashed", "crashed", "hung", "late"),
        *("not converged", "not converged", "not converged", "refused", "converged"),
    ]
    assert "ZeroDivisionError" in runs["message"][0]
    assert "status 7" in runs["message"][1]
    assert runs["gap"][4] == pytest.approx(0.5)
    assert f"numpy {np.__version__}" in runs["versions"][8]
    assert ",'=<b>_&|," in (tmp_path / "runs.csv").read_text("utf-8")
    assert r"=\<b\>\_\&\|" in (tmp_path / "tables.md").read_text()
    assert r"=\textless{}b\textgreater{}\_\&\textbar{}" in (tmp_path / "tables.tex").read_text()
    assert [(tmp_path / f"{name}.png").read_bytes()[1:4] for name in ("profile", "curves")] == [
        b"PNG"
    ] * 2


def test_a_generator_is_scored_at_each_step_until_it_converges(tmp_path):
    def halving(problem):
        for step in range(100):
            yield [6 + 0.5**step, 3 - 0.5**step]

    runs = tm.Study({"two": TWO_LINKS}, [halving], gap=1e-3).run(tmp_path)
    error = 0.5 ** np.arange(11)
    gaps = (6 + error) * 3 * error / (9 * (6 - 2 * error))
    assert pd.read_csv(tmp_path / "curves.csv")["gap"].to_numpy() == pytest.approx(gaps[:10])
    assert (runs["method"][0], runs["status"][0]) == ("halving", "converged")


def test_parameters_change_the_problem(tmp_path):
    grid = {"demand_scale": [1, 2], "gamma": [0, 0.25], "tolls": ["0", "slope"]}
    runs = tm.Study({"two": TWO_LINKS}, parameters=grid, gap=1e-12).run(tmp_path, workers=2)
    assert len(runs) == 8
    for run in runs.itertuples():
        matrix = np.array([[1, run.gamma], [2 * run.gamma, 2]])
        sides = [9 * run.demand_scale, float(run.tolls == "slope")]
        flow = np.linalg.solve([[1, 1], matrix[0] - matrix[1]], sides)
        assert run.total_cost == pytest.approx(flow @ matrix @ flow)


def test_inequalities_and_toll_designs_are_judged_too(tmp_path):
    roads = tm.UserEquilibrium(*parallel(trips=1.0, t=[1, 0], slope=[0, 1]), "t + slope * flow")
    instances = {
        "first": tm.FirstBestTolls(roads, "min-revenue"),
        "second": tm.SecondBestTolls(roads, [1], (0, 0.7)),
        "map": tm.VariationalInequality(lambda x: x - [0, 0.5], tm.Orthant(2)),
    }
    methods = {
        "default": "default",
        "right": lambda problem: [0, 0.5],
        "idle": lambda problem: [0, 0],
        "cheat": lambda problem: [-0.5, 0],
    }
    runs = tm.Study(instances, methods).run(tmp_path)
    assert runs["status"].to_numpy().reshape(3, 4).tolist() == [
        ["converged", "converged", "not converged", "crashed"],
        ["converged", "converged", "converged", "crashed"],
        ["converged", "converged", "not converged", "not converged"],
    ]
    assert runs["total_cost"][[0, 1, 4, 5]].to_numpy() == pytest.approx([0.75] * 4)  # Pigou's
    assert np.isfinite(ratios(runs)).sum().tolist() == [3, 3, 0, 0]


def test_only_what_has_changed_is_run_again(tmp_path):
    def made(*arguments, **settings):
        rows = []
        tm.Study(*arguments, **settings).run(tmp_path, progress=rows.append)
        return [(row["method"], row["repeat"]) for row in rows]

    edited = tm.UserEquilibrium(TWO_LINKS.network, TWO_LINKS.demand.scaled(2), TWO_LINKS.cost)
    assert made({"a": TWO_LINKS}) == [("default", 1)]
    assert made({"a": TWO_LINKS}) == []
    assert made({"a": TWO_LINKS}, repeats=2) == [("default", 2)]
    assert made({"a": edited}) == [("default", 1)]
    saved = list(tmp_path.glob("runs/*"))
    assert len(saved) == 3
    for path in saved:
        path.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(tm.InputError, match="upgrade"):
        made({"a": edited})


def test_a_changed_set_or_argument_is_another_run():
    boxes = (tm.VariationalInequality(abs, tm.Box([0, 0], [top, top])) for top in (10, 100, 10))
    assert len({box.identity() for box in boxes}) == 2
    for make in (
        lambda k: partial(max, key=[k]),
        lambda k: lambda problem, k=k: k,
        lambda k: (lambda given: lambda problem: given)({"steps": k}),
    ):
        assert (
            identity.of_method(make(1))
            == identity.of_method(make(1))
            != identity.of_method(make(2))
        )


def test_a_study_folder_of_format_version_1_resumes(tmp_path):
    shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "runs")
    runs = tm.Study({"two": TWO_LINKS}, ["dsd"]).run(tmp_path, progress=pytest.fail)
    assert runs["total_cost"].tolist() == pytest.approx([54])


def test_a_profile_counts_failures():
    runs = pd.DataFrame(
        {
            "case": list("aabbcc"),
            "method": list("xyxyxy"),
            "seconds": [1, 3, 0.1, 4, 1, 1],
            "status": ["converged", "converged", "hung", "converged", "crashed", "refused"],
        }
    )
    x, y = (dict(line.get_xydata()) for line in tm.plot_profile(runs).lines)
    assert (x, y) == ({1: 1 / 3, 6: 1 / 3}, {1: 1 / 3, 3: 2 / 3, 6: 2 / 3})


def test_methods_pickle():
    assert pickle.loads(pickle.dumps(SHORTHANDS)) == SHORTHANDS


def test_problems_and_results_pickle_even_after_a_solve(nguyen_dupuis):
    for problem in (
        nguyen_dupuis,
        tm.SystemOptimum(nguyen_dupuis.network, nguyen_dupuis.demand.elastic("trips - od_cost")),
        tm.FirstBestTolls(nguyen_dupuis),
        tm.SecondBestTolls(nguyen_dupuis, [(5, 6)], (0, 9)),
        tm.load("hphard"),
        tm.load("woods-1"),
    ):
        result = problem.solve()
        again, kept = pickle.loads(pickle.dumps((problem, result)))
        assert again.solve()._figures() == result._figures() == kept._figures()
