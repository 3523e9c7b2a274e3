"""Study files, in TOML. Paths in one are relative to its folder."""

from __future__ import annotations

import runpy
import sys
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError
from tapmodels.problems.methods import resolve
from tapmodels.studies.problem_file import (
    is_problem_file,
    read_recipe,
    read_toml,
    recipe,
    require_known,
)
from tapmodels.studies.recipes import Recipe

_KEYS = (
    "instances methods parameters gap tolerance time_limit max_iterations threads repeats grace "
    "tables format_version"
)


def arguments(path: FilePath) -> dict[str, Any]:
    """The arguments of `Study`."""
    given = read_toml(path)
    require_known(given, _KEYS.split(), "a study")
    for key, read in (("instances", _instance), ("methods", _method)):
        entries = given.get(key, ["default"] if key == "methods" else [])
        entries = entries if isinstance(entries, list) else [entries]
        if not all(isinstance(entry, str | dict) for entry in entries):
            raise InputError(f"each of the {key} must be a name or a table")
        given[key] = by_label(key, [read(entry, Path(path).parent) for entry in entries])
    return given


def by_label(what: str, items: list[tuple[str, Any]]) -> dict[str, Any]:
    labels = [label for label, _ in items]
    if not labels:
        raise InputError(f"the study has no {what}")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"two {what} have the label {twice[0]!r}; give each its own")
    return dict(items)


def _instance(entry: str | dict[str, Any], folder: Path) -> tuple[str, Recipe]:
    if isinstance(entry, str) and is_problem_file(entry):
        return Path(entry).stem, read_recipe(folder / entry)
    given: dict[str, Any] = {"network": entry} if isinstance(entry, str) else dict(entry)
    label = given.pop("label", given.get("network"))
    return str(label), recipe(given, folder, "an instance")


def _method(entry: str | dict[str, Any], folder: Path) -> tuple[str, Any]:
    if isinstance(entry, str):
        return entry, entry
    settings = dict(entry)
    label = settings.pop("label", None)
    name = settings.pop("method", None)
    place = settings.pop("function", None)
    if (name is None) == (place is None):
        raise InputError("a method needs either method = 'SHORTHAND' or function = 'FILE.py:NAME'")
    if place is not None:
        file, _, name = str(place).rpartition(":")
        return str(label or name), partial(_function(folder / file, name), **settings)
    if name == "default" and not settings:
        return str(label or name), name
    method = resolve(name)
    require_known(settings, (field.name for field in fields(method)), method.name)
    return str(label or name), replace(method, **settings)


def _function(path: Path, name: str) -> Any:
    if not path.is_file():
        raise InputError(f"cannot find {path}; write function = 'FILE.py:NAME'")
    if (folder := str(path.parent.resolve())) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        function = runpy.run_path(str(path)).get(name)
    except Exception as error:  # the user's own code
        raise InputError(f"running this failed: {type(error).__name__}: {error}", path) from None
    if not callable(function):
        raise InputError(f"there is no function {name!r}", path)
    return function
