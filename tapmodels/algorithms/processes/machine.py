"""The machine on which a process runs."""

from __future__ import annotations

import os
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

_LIBRARIES = (
    "tapmodels numpy scipy numba pyomo cvxpy highspy clarabel casadi cyipopt cyipopt-wheels"
)


@cache
def machine() -> dict[str, Any]:
    """Where a run was made."""
    processor = platform.processor()
    versions = []
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "platform": platform.platform(),
        "versions": ", ".join([f"python {platform.python_version()}", *versions]),
    }
