"""Settings for Sphinx, which `make docs` runs. The reference has a page for each public name."""

import inspect
import re
from pathlib import Path

from sphinx.application import Sphinx

import tapmodels as tm
from tapmodels.algorithms.method import Method

project = "tapmodels"
release = tm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "tapmodels"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True

_DOCS = Path(__file__).parent
# Each part of the reference, and the module in which its names are defined. The first match counts.
_PARTS = {
    "Networks and demand": r"model\.(network|demand|classes)|problems\.(catalogue|health)",
    "Expressions": r"model\.algebra",
    "Errors": r"model\.errors",
    "Results": r"results|problems\.(result|judging|loading)",
    "Problems": r"problems|model\.sets",
    "Methods": r"algorithms",
    "Files": r"formats",
    "Studies": r"studies",
}


def _entry(name: str) -> str:
    value = getattr(tm, name)
    if inspect.isfunction(value):
        return f".. autofunction:: tapmodels.{name}\n"
    if not inspect.isclass(value):
        return f".. py:data:: tapmodels.{name}\n\n   An expression: see :doc:`../language`.\n"
    if issubclass(value, Method | Exception):
        return f".. autoclass:: tapmodels.{name}\n"
    return f".. autoclass:: tapmodels.{name}\n   :members:\n   :inherited-members: str\n"


def _write_reference(app: Sphinx) -> None:
    pages: dict[str, list[str]] = {part: [] for part in _PARTS}
    for name in sorted(tm.__all__, key=str.lower):
        module = getattr(tm, name).__module__.removeprefix("tapmodels.")
        part = next(part for part, pattern in _PARTS.items() if re.match(pattern, module))
        pages[part].append(_entry(name))
    (_DOCS / "reference").mkdir(exist_ok=True)
    for number, (part, entries) in enumerate(pages.items(), 1):
        text = "\n".join([f"{part}\n{'=' * len(part)}\n", *entries])
        (_DOCS / "reference" / f"{number}-{part.split()[0].lower()}.rst").write_text(text, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_reference)
