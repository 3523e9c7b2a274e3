"""The public surface as plain data. At a release, `python surface.py` renews surface.json."""

import dataclasses
import enum
import inspect
import json
from pathlib import Path

import typer

import tapmodels as tm
from tapmodels.cli.app import app
from tapmodels.problems.methods import SHORTHANDS

RECORD = Path(__file__).with_name("surface.json")


def arguments(function):
    """The names that may be given by position and by keyword, and the plain defaults."""
    every = inspect.signature(function).parameters.values()
    public = [each for each in every if each.name != "self" and not each.name.startswith("_")]
    defaults = {each.name: repr(each.default) for each in public if each.default is not each.empty}
    return {
        "positional": [each.name for each in public if each.kind <= each.VAR_POSITIONAL],
        "keyword": [each.name for each in public if each.kind > each.VAR_POSITIONAL],
        "defaults": defaults,
    }


def members(cls):
    """Each public member that tapmodels itself defines, with its arguments if it takes any."""
    if issubclass(cls, enum.Enum):
        return {f"{each.name}={each.value}": None for each in cls}
    own = [base for base in cls.__mro__ if base.__module__.startswith("tapmodels")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    found = {}
    for name in sorted(names):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            found[name] = arguments(member) if callable(member) else None
    return found


def python_names():
    found = {}
    for name in tm.__all__:
        value = getattr(tm, name)
        made_here = inspect.isclass(value) and inspect.isfunction(value.__init__)
        callable_ = inspect.isfunction(value) or (made_here and not issubclass(value, enum.Enum))
        found[name] = arguments(value) if callable_ else None
        if inspect.isclass(value):
            found |= {f"{name}.{member}": given for member, given in members(value).items()}
    return found


def commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [each for each in command.params if each.opts[0].startswith("-")]
        found[f"$ {name}"] = {
            "positional": [each.name for each in command.params if each not in flags],
            "keyword": [each.opts[0] for each in flags],
            "defaults": {each.opts[0]: repr(each.default) for each in flags if not each.required},
        }
    return found


def surface():
    return python_names() | commands() | {f"method {name}": None for name in SHORTHANDS}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(given)}" for name, given in surface().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
