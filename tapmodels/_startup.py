"""What has to happen around the package's own imports."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path


def refuse_shadowed_packages() -> None:
    for name in ("formulations", "instances", "solvers_glue"):
        _require_ours(name)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Collecting garbage slows large imports, and finds none."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _require_ours(name: str) -> None:
    spec = find_spec(name)
    ours = Path(__file__).resolve().parent.parent / name / "__init__.py"
    if spec is not None and spec.origin is not None and Path(spec.origin).resolve() != ours:
        raise ImportError(
            f"{spec.origin} shadows the package {name!r}, which is part of tapmodels. "
            "Rename it, or run from another folder."
        )
