"""A name for this build of the compiled code, under which that code is cached."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]

# Compiled code holds copies of the constants, tuples and functions that it takes from these files.
SOURCES = (
    "kernels/**/*.py",
    "model/paths.py",
    "model/algebra/formula.py",
    "model/algebra/generated.py",
    "model/algebra/symbolic.py",
)


@cache
def build_name() -> str:
    """A digest that changes with an edit to any of the sources."""
    digest = hashlib.sha256()
    for pattern in SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
