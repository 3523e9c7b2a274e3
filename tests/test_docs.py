"""The README, the manual and the examples run as they are written."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import tapmodels as tm
from tapmodels.studies import study_file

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


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("examples/notebooks/*.ipynb")), ids=lambda p: p.name
)
def test_a_notebook_runs_and_draws(file, tmp_path):
    notebook = nbformat.read(file, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if "Warning" in output.get("text", "")]


def test_the_table_of_methods_is_current():
    script = runpy.run_path(str(ROOT / "docs/method_table.py"))
    assert script["updated"]() == script["PAGE"].read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def reproduce():
    return runpy.run_path(str(ROOT / "docs/reproduce.py"))


@pytest.mark.parametrize("name", ["dsd-table-6-2", "projection-table-1", "projection-table-2"])
def test_a_reproduced_table_is_current(reproduce, name):
    """These are quick, and rounding does not move them."""
    on_page = reproduce["place"](name, reproduce["PAGE"].read_text(encoding="utf-8"))[1]
    assert reproduce["table"](name, trials=1) == on_page


def test_every_reproduced_table_has_its_study_and_its_published_figures(reproduce):
    page, shown = reproduce["PAGE"].read_text(encoding="utf-8"), set()
    for name, layout in reproduce["TABLES"].items():
        file, on_page = reproduce["STUDIES"] / layout["study"], reproduce["place"](name, page)[1]
        study = study_file.arguments(file)
        shown.add(file)
        assert all(f"| {label} |" in on_page for label in study[f"{layout.get('rows', 'method')}s"])
        for figure in layout["figures"]:
            published = [value for row in layout.get(figure, {}).values() for value in row]
            assert all(f"({value})" in on_page for value in published if value != "")
    assert set(ROOT.glob("examples/studies/papers/*.toml")) <= shown


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in tm.__all__ if not re.search(rf"(tm\.|`){name}\b", manual)] == []


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
