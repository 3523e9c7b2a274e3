"""The README, the manual and the examples run as they are written."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import tapmodels as tm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
PUBLIC_DATA = re.compile("sioux-falls|winnipeg|anaheim|barcelona|chicago-sketch")


def blocks(page):
    """Python blocks, and console blocks, whose commands start with a prompt."""
    return re.findall(
        r"^```(python|console)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_a_pages_examples_run(page, cli, request):
    names = {}
    for language, code in blocks(page):
        if PUBLIC_DATA.search(code):
            request.getfixturevalue("data")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for command in re.findall(r"^\$ tapmodels (.*)", code, re.MULTILINE):
            status, _, errors = cli(*shlex.split(command))
            assert status == 0, errors


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
def test_an_example_script_runs(script, request, tmp_path, monkeypatch, capsys):
    if PUBLIC_DATA.search(script.read_text()):
        request.getfixturevalue("data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/studies/*.toml")), ids=lambda p: p.name)
def test_an_example_study_runs(file, request, tmp_path):
    if PUBLIC_DATA.search(file.read_text()):
        request.getfixturevalue("data")
    runs = tm.Study.read(file).run(tmp_path)
    assert set(runs["status"]) <= {"converged", "not converged"}
    assert (runs["status"] == "converged").groupby(runs["case"]).any().all()


def test_the_table_of_methods_is_current():
    script = runpy.run_path(str(ROOT / "docs/method_table.py"))
    assert script["updated"]() == script["PAGE"].read_text(encoding="utf-8")


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in tm.__all__ if not re.search(rf"(tm\.|`){name}\b", manual)] == []


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
