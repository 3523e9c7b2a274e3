"""Choosing a method: shorthands, and refusals that name what would work."""

from __future__ import annotations

from difflib import get_close_matches

from tapmodels.algorithms.dsd.settings import DSD, MASTERS
from tapmodels.algorithms.method import Method
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported

SHORTHANDS: dict[str, Method] = {
    method.name: method for method in (DSD(), *(DSD(master) for master in MASTERS))
}


def resolve(method: str | Method) -> Method:
    """A method from its shorthand."""
    if isinstance(method, Method):
        return method
    name = str(method).strip().lower()
    if name in SHORTHANDS:
        return SHORTHANDS[name]
    close = get_close_matches(name, SHORTHANDS, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"unknown method {method!r}.{hint} The methods are: {', '.join(SHORTHANDS)}")


def require_support(method: Method, assignment: Assignment) -> None:
    reason = method._refusal(assignment)
    if reason is not None:
        able = [name for name, other in SHORTHANDS.items() if other._refusal(assignment) is None]
        raise Unsupported(f"{method.name} cannot solve this problem: {reason}", able)
