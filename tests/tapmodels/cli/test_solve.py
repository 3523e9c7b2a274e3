import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import tapmodels as tm
from tapmodels.algorithms.run import Run

ROOT = Path(tm.__file__).parent.parent


def test_solve_prints_json_and_writes_its_files(cli):
    status, out, _ = cli("solve", "nguyen-dupuis", "--gap", 1e-12, "--json", "--out", "a/b")
    summary = json.loads(out)
    assert (status, summary["format_version"], summary["converged"]) == (0, 1, True)
    assert summary["objective"] == pytest.approx(85028.071735)
    assert json.loads(Path("a/b/summary.json").read_text()) == summary
    assert {path.name for path in Path("a/b").iterdir()} == {"links.csv", "od.csv", "summary.json"}


def test_solve_takes_files_and_a_cost(cli, data):
    files = [data / f"tntp/SiouxFalls/SiouxFalls_{kind}.tntp" for kind in ("net", "trips")]
    cost = "free_flow_time * (1 + 0.15 * (flow / capacity) ** 4)"
    status, out, _ = cli("solve", *files, "--cost", cost, "--system-optimum")
    assert status == 0 and "7,194,256.05" in out


def test_a_missed_gap_exits_3_and_still_writes(cli):
    status, out, err = cli("solve", "city", "--time-limit", 0, "--out", "out")
    assert status == 3 and "NOT CONVERGED" in out and "misses" in err
    assert Path("out/links.csv").exists()


def test_ctrl_c_exits_130_and_still_writes(cli, monkeypatch, ctrl_c):
    record = Run.record

    def record_and_press(*arguments, **columns):
        signal.raise_signal(signal.SIGINT)
        return record(*arguments, **columns)

    monkeypatch.setattr(Run, "record", record_and_press)
    assert cli("solve", "city", "--out", "out")[0] == 130
    assert json.loads(Path("out/summary.json").read_text())["stop_reason"] == "interrupted"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nguyen-dupius"], "Did you mean 'nguyen-dupuis'"),
        (["net.tntp"], "no such file"),
        (["net.tntp", "trips.tntp"], "net.tntp: no such file"),
        (["braess", "--cost", "speed"], "no column 'speed'"),
        (["braess", "--method", "magic"], "unknown method"),
        (["braess", "--gap", "small"], "--gap"),
        (["braess", "--out", __file__], "cannot write"),
    ],
)
def test_mistakes_exit_2(cli, arguments, cause):
    status, out, err = cli("solve", *arguments)
    assert (status, out) == (2, "") and cause in err


def python(code, folder):
    program = f"import sys; sys.path.append({str(ROOT)!r})\n{code}"
    return subprocess.run(
        [sys.executable, "-c", program], cwd=folder, text=True, capture_output=True
    )


def test_a_warm_solve_imports_no_algebra_package(tmp_path):
    code = """
from tapmodels.cli import main
try:
    main(["solve", "nguyen-dupuis"])
finally:
    print({"pyomo", "cvxpy", "sympy", "networkx", "matplotlib"} & set(sys.modules))"""
    python(code, tmp_path)
    done = python(code, tmp_path)
    assert (done.returncode, done.stdout.splitlines()[-1], done.stderr) == (0, "set()", "")


def test_a_shadowing_file_is_named(tmp_path):
    (tmp_path / "instances.py").touch()
    assert "instances.py shadows" in python("import tapmodels", tmp_path).stderr


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["list"], ["solve", "--help"]])
def test_help_does_not_import_the_numerical_libraries(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "tapmodels", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pandas", "numba", "scipy"}


def test_help_groups_the_flags(cli):
    after_heading = cli("solve", "--help")[1].partition("How to solve it:")[2]
    assert after_heading.split()[0] == "--gap"
