"""A name for this build of the compiled code, under which that code is cached."""

from __future__ import annotations

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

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
    if chosen := os.environ.get("TAPMODELS_CACHE"):
        return Path(chosen).expanduser() / "code"
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    in_home = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(os.environ.get(variable) or Path.home() / in_home, "tapmodels", "code")
