"""The libraries that only the extras install."""

from importlib import import_module
from typing import Any

from tapmodels.model.errors import InputError


def optional(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} need the package {module}: pip install {module}") from None
