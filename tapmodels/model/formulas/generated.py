"""Functions generated from the shape of an expression, and their cache on disk.

With the cache warm, a process neither imports SymPy nor compiles a cost that it has met before.
"""

from __future__ import annotations

import hashlib
import secrets
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from tapmodels.model.formulas.build import build_name, code_folder
from tapmodels.model.formulas.shapes import Shape

BODY = "{}"  # in a template, the line that the statements replace


def generate(
    template: Iterable[str], outputs: dict[str, Shape], functions: dict[str, Any]
) -> Callable[..., Any]:
    """The function `generated` that `template` defines once statements for `outputs` are in it."""
    lines = list(template)
    digest = hashlib.sha256(repr((build_name(), lines, outputs)).encode()).hexdigest()
    name = f"tapmodels_{digest[:32]}"
    path = code_folder() / f"{name}.py"
    source = _read(path) or _write(path, _source(lines, outputs))
    module = sys.modules[name] = ModuleType(name)  # where Numba looks when it loads cached code
    vars(module).update(functions)
    exec(compile(source, str(path), "exec"), vars(module))
    return module.generated


def _source(template: list[str], outputs: dict[str, Shape]) -> str:
    from tapmodels.model.formulas.symbolic import statements

    body = statements(outputs)
    lines = []
    for line in template:
        if BODY in line:
            lines += [line.format(step) for step in body]
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"


def _seal(source: str) -> str:
    """The source under a line with its checksum."""
    return f"# {hashlib.sha256(source.encode()).hexdigest()}\n{source}"


def _read(path: Path) -> str | None:
    """The cached source, unless it is missing or damaged."""
    with suppress(OSError, ValueError):
        sealed = path.read_text(encoding="utf-8")
        if sealed == _seal(sealed.partition("\n")[2]):
            return sealed
    return None


def _write(path: Path, source: str) -> str:
    sealed = _seal(source)
    with suppress(OSError):  # the code also works without a cache, only more slowly
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        draft.write_text(sealed, encoding="utf-8")
        draft.replace(path)
    return sealed
