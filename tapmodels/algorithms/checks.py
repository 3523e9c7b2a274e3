"""Checks on the settings of methods and of solves."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

from tapmodels.model.errors import InputError


def number(name: str, value: Any) -> float:
    """A setting that must be a number from 0 up."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number from 0 up, not {value!r}")
    return float(value)


def between(low: float, high: float, **settings: Any) -> None:
    """Settings that must lie strictly between two numbers."""
    for name, value in settings.items():
        if not isinstance(value, Real) or not low < float(value) < high:
            raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value!r}")


def whole(name: str, value: Any, least: int) -> int:
    """A setting that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def flags(**settings: Any) -> None:
    """Settings that must be true or false."""
    for name, value in settings.items():
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}")


def one_of(name: str, value: Any, known: tuple[str, ...]) -> None:
    """A setting that must be one of some words."""
    if value not in known:
        raise InputError(f"{name} must be {' or '.join(map(repr, known))}, not {value!r}")
