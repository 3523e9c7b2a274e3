"""Reading a problem from TOML. Paths in a file are relative to its folder."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tapmodels.formats.files import member
from tapmodels.formats.text import FilePath, decode, read_bytes
from tapmodels.model.errors import InputError
from tapmodels.studies.recipes import ClassRecipe, Recipe

FORMAT_VERSION = 1
_TABLE_ENDINGS = (".csv", ".xlsx", ".gz", ".zip")


def is_problem_file(name: str) -> bool:
    return name.lower().endswith(".toml")


def read_toml(path: FilePath) -> dict[str, Any]:
    """The content, without its `format_version`."""
    try:
        given = tomllib.loads(decode(read_bytes(path), path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}", path) from None
    if given.pop("format_version", 1) != FORMAT_VERSION:
        raise InputError(f"this tapmodels reads format version {FORMAT_VERSION}; upgrade it", path)
    return given


@contextmanager
def naming_file(path: FilePath) -> Iterator[None]:
    """Put a file's name on the errors that name none."""
    try:
        yield
    except InputError as error:
        raise error if error.file else InputError(error.cause, path) from None


def read_recipe(path: FilePath) -> Recipe:
    with naming_file(path):
        return recipe(read_toml(path), Path(path).parent, "a problem")


def recipe(table: Mapping[str, Any], folder: Path, what: str) -> Recipe:
    given = dict(table)
    require_known(given, (field.name for field in fields(Recipe)), what)
    name = given.get("network")
    if not isinstance(name, str):
        raise InputError(f"{what} needs a network, and its files must be named as text")
    if Path(name).suffix or Path(name).name != name or member(folder / name, "link.csv"):
        given["network"] = folder / name
    links = given.get("tollable")
    if isinstance(links, str) and links.lower().endswith(_TABLE_ENDINGS):
        given["tollable"] = folder / links
    if isinstance(given.get("turns"), str):
        given["turns"] = folder / given["turns"]
    classes = given.get("classes", [])
    if not isinstance(classes, list) or not all(isinstance(each, dict) for each in classes):
        raise InputError("write each vehicle class as a table [[classes]]")
    given["classes"] = tuple(_class(each, folder) for each in classes)
    return Recipe(**_with_demand_file(given, folder))


def _class(table: dict[str, Any], folder: Path) -> ClassRecipe:
    require_known(table, (field.name for field in fields(ClassRecipe)), "a class")
    if "name" not in table:
        raise InputError("a class needs a name")
    return ClassRecipe(**_with_demand_file(table, folder))


def _with_demand_file(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    name = table.get("demand", "")
    if not isinstance(name, str):
        raise InputError("a demand's file must be named as text")
    return table | {"demand": folder / name if name else None}


def require_known(given: Mapping[str, Any], known: Iterable[str], what: str) -> None:
    names = list(known)
    for key in sorted(given.keys() - names):
        close = get_close_matches(key, names, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(names) or 'none'}"
        raise InputError(f"{what} has no setting {key!r}; {hint}")
