"""A name for this build of the compiled code, under which that code is cached."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from instances import cache_folder

_PACKAGE = Path(__file__).parents[2]

# Compiled code holds copies of the constants, tuples and functions that it takes from these files.
SOURCES = (
    "kernels/**/*.py",
    "model/paths.py",
    "model/formulas/formula.py",
    "model/formulas/generated.py",
    "model/formulas/symbolic.py",
)


@cache
def build_name() -> str:
    """A digest that changes with an edit to any of the sources."""
    digest = hashlib.sha256()
    for pattern in SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def code_folder() -> Path:
    """Where generated code is kept: under TAPMODELS_CACHE, or else the user's usual cache."""
    return cache_folder() / "code"
