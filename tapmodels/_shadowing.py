"""Refuse to start if a user's own module hides one of the packages installed beside this one."""

from importlib.util import find_spec
from pathlib import Path


def _check(name: str) -> None:
    spec = find_spec(name)
    ours = Path(__file__).resolve().parent.parent / name / "__init__.py"
    if spec is not None and spec.origin is not None and Path(spec.origin).resolve() != ours:
        raise ImportError(
            f"{spec.origin} shadows the package {name!r}, which is part of tapmodels. "
            "Rename it, or run from another folder."
        )


for _name in ("formulations", "instances", "solvers_glue"):
    _check(_name)
