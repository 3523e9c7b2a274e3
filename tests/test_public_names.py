"""`help(tm.X)` is enough to use X, and a type checker knows what it takes and gives."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import tapmodels as tm
from tapmodels.algorithms.method import Method
from tapmodels.problems.interface import Problem
from tapmodels.results.report import Report

# Users get these from a solve, and do not make them.
RESULTS = (Report, tm.Certificate, tm.Comparison, tm.Appraisal, tm.Fit, tm.StopReason, Exception)


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("tapmodels.")


def public_callables():
    """Each function, constructor, method and property, with the text that describes it."""
    for name in tm.__all__:
        value = getattr(tm, name)
        if inspect.isfunction(value):
            yield name, value, inspect.getdoc(value)
        if not inspect.isclass(value):
            continue
        if not issubclass(value, RESULTS) and value is not tm.Expression:
            texts = [inspect.getdoc(value), value.__init__.__doc__]
            yield name, value.__init__, "\n".join(filter(None, texts))
        if issubclass(value, Method):
            continue  # its other members are for the inner layers
        for member, own in inspect.getmembers(value):
            function = getattr(own, "fget", None) or getattr(own, "func", own)
            if not member.startswith("_") and callable(function) and is_ours(function):
                yield f"{name}.{member}", function, inspect.getdoc(own)


CALLABLES = {name: rest for name, *rest in public_callables()}


def parameters(function):
    every = inspect.signature(function).parameters
    return {k: own for k, own in every.items() if k not in ("self", "cls") and k[0] != "_"}


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_described_and_has_a_type(name):
    function, text = CALLABLES[name]
    assert text
    assert [each for each in parameters(function) if not re.search(rf"\b{each}\b", text)] == []
    types = {key: own.annotation for key, own in parameters(function).items()}
    types["the result"] = inspect.signature(function).return_annotation
    assert [key for key, own in types.items() if own == "Any"] == []


@pytest.mark.parametrize("name", tm.__all__)
def test_functions_and_problems_have_an_example(name):
    value = getattr(tm, name)
    if inspect.isfunction(value) or (inspect.isclass(value) and issubclass(value, Problem)):
        assert ">>>" in value.__doc__
    else:
        assert value.__doc__


EXAMPLES = {text: name for name, (_, text) in CALLABLES.items() if ">>>" in (text or "")}


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_an_example_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, EXAMPLES[text], None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed


SCRIPT = """
import tapmodels as tm

network, demand = tm.load("braess")
result = tm.UserEquilibrium(network, demand, cost="1 + flow", tolls={(3, 4): 2}).solve()
saving: float = result.total_cost - tm.SystemOptimum(network, demand).solve().total_cost
tm.load("hphard", size=3).solve()
tm.UserEquilibrium(demand, demand)  # wrong
result.totl_cost  # wrong
tm.Design(tm.UserEquilibrium(network, demand), {"x": (0, 1)}).solve().equilibrium.gapp  # wrong
"""


def test_a_type_checker_finds_the_mistakes_in_a_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    found = {int(line) for line in re.findall(r"script\.py:(\d+): error", done.stdout)}
    assert found == {k for k, line in enumerate(SCRIPT.splitlines(), 1) if "# wrong" in line}
