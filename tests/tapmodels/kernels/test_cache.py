"""Compiled code is reused by the build that made it, and by no other."""

import ast
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba

import tapmodels as tm
from tapmodels.model.formulas.build import SOURCES

PACKAGE = Path(tm.__file__).parent

# A kernel in one file, with a constant from another.
PROBE = """
from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.jit import kernel

@kernel
def ceiling():
    return CEILING
"""
CALL = """
from tapmodels.kernels.probe import ceiling
print(ceiling(), sum(ceiling.stats.cache_hits.values()))
"""


def test_an_edit_to_one_file_recompiles_the_kernels_of_others(tmp_path):
    for name in ("tapmodels", "formulations", "solvers_glue", "instances"):
        without_code = shutil.ignore_patterns("*.nbi", "*.nbc")
        shutil.copytree(PACKAGE.parent / name, tmp_path / name, ignore=without_code)
    kernels = tmp_path / "tapmodels/kernels"
    (kernels / "probe.py").write_text(PROBE)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def value_and_cache_hits():
        command = [sys.executable, "-c", CALL]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert value_and_cache_hits() == ["1e+100", "0"]
    assert value_and_cache_hits() == ["1e+100", "1"]
    costs = kernels / "costs.py"
    costs.write_text(costs.read_text().replace("CEILING = 1e100", "CEILING = 1e99"))
    assert value_and_cache_hits() == ["1e+99", "0"]
    assert len(list(kernels.glob("__pycache__/probe.*.nbi"))) == 1


def test_kernels_take_nothing_from_files_outside_the_digest():
    covered = {path for pattern in SOURCES for path in PACKAGE.glob(pattern)}
    used = set()
    for path in PACKAGE.glob("kernels/**/[!_]*.py"):
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        compiled = filter(numba.extending.is_jitted, vars(module).values())
        names = {name for each in compiled for name in each.py_func.__code__.co_names}
        for node in ast.parse(path.read_text()).body:
            ours = isinstance(node, ast.ImportFrom) and node.module.startswith("tapmodels")
            if ours and names & {alias.name for alias in node.names}:
                used.add(Path(import_module(node.module).__file__))
    assert PACKAGE / "model/paths.py" in used
    assert used <= covered
