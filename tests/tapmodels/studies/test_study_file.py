import pandas as pd
import pytest

import tapmodels as tm


def test_a_study_with_its_own_files_and_method(cli, tmp_path):
    files = {
        "links.csv": "from,to,slope\n1,2,1\n1,2,2\n",
        "trips.csv": "o,d,trips\n1,2,9\n",
        "mine.py": "def split(problem, share):\n    return [9 * share, 9 - 9 * share]\n",
        "study.toml": """
            tables = ["total_cost"]
            methods = [
                {method = "dsd/newton", accuracy = 0.1},
                {function = "mine.py:split", share = 0.5},
            ]
            instances = [{network = "links.csv", demand = "trips.csv", cost = "k * slope * flow"}]
            parameters = {k = [1, 10]}
        """,
    }
    (tmp_path / "in").mkdir()
    for name, text in files.items():
        (tmp_path / "in" / name).write_text(text, "utf-8-sig")
    status, output, _ = cli("bench", "in/study.toml", "--out", "out")
    assert (status, output.split()[-3:]) == (0, ["540", "missed", "(5e-01)"])
    costs = pd.read_csv("out/runs.csv")["total_cost"]
    assert costs.tolist() == pytest.approx([54, 60.75, 540, 607.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instances = [", "not TOML"),
        ("gap = 1e-4", "no instances"),
        ("instances = [3]", "a name or a table"),
        ("instance = ['braess']", "did you mean 'instances'"),
        ("instances = ['brass']", "braess"),
        ("instances = ['braess', 'braess']", "two instances"),
        ("instances = [{network = 'braess', costs = '1'}]", "did you mean 'cost'"),
        ("instances = [{network = 'braess', problem = 'best'}]", "problem must be"),
        ("instances = [{network = 'hphard', cost = '1'}]", "takes only options"),
        ("instances = ['braess']\nmethods = ['dsd/newtn']", "dsd/newton"),
        ("instances = ['braess']\nmethods = [{function = 'no.py:f'}]", "cannot find"),
        ("instances = ['braess']\nmethods = [{method = 'dsd', speed = 1}]", "no setting 'speed'"),
        ("instances = ['braess']\nrepeats = 0", "repeats must"),
        ("instances = ['braess']\nparameters = {gama = [1]}", "'gama' is not"),
        ("instances = ['braess']\nparameters = {gamma = ['high']}", "must be numbers"),
        ("instances = ['hphard']\nparameters = {gamma = [1]}", "cannot be varied"),
        ("instances = [{network = 'braess', bounds = [0, 1]}]", "need problem"),
        ("instances = [{network = 'a.csv', demand = 'b.csv', options = {x = 1}}]", "argument 'x'"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(tm.InputError, match=f"study.toml.*{message}"):
        tm.Study.read(tmp_path / "study.toml")
