"""Choosing a method: shorthands, and refusals that name what would work."""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from tapmodels.algorithms.aggregate.settings import SD, FrankWolfe
from tapmodels.algorithms.algebraic.whole import MCP, NLP, QP, Conic
from tapmodels.algorithms.bounds.settings import Global
from tapmodels.algorithms.design.relaxation import Relaxation
from tapmodels.algorithms.design.sensitivity import Sensitivity
from tapmodels.algorithms.dsd.settings import DSD, MASTERS
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.inequalities.projection import (
    Extragradient,
    FixedStep,
    Marcotte,
    SolodovSvaiter,
    SolodovTseng,
)
from tapmodels.algorithms.logit.newton import LogitNewton
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.restoration.settings import InexactRestoration
from tapmodels.algorithms.routes.search import DIRECTIONS, STEPS, Search
from tapmodels.algorithms.routes.simplex import Annealing, SimplexSearch
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported

# Each family takes the name of any solver after its slash.
FAMILIES: dict[str, Callable[[str], Method]] = {
    "dsd": DSD,
    "sd": SD,
    "nlp": NLP,
    "conic": Conic,
    "qp": QP,
    "mcp": MCP,
}
SHORTHANDS: dict[str, Method] = {
    method.name: method
    for method in (
        *(DSD(master) for master in (*MASTERS, "ipopt", "clarabel", "highs")),
        LogitNewton(),
        # The whole model, handed to a solver.
        NLP(),
        Conic(),
        QP(),
        MCP(),
        # On link flows alone.
        SD(),
        *(SD(ACCPM(variant)) for variant in (1, 2, 3, 4)),
        SD("ipopt"),
        FrankWolfe(),
        # For variational inequalities.
        Extragradient(),
        Marcotte(),
        SolodovSvaiter(),
        SolodovTseng(),
        FixedStep(),
        ACCPM(),
        # For route models.
        *(Search(direction, step) for direction in DIRECTIONS for step in STEPS),
        SimplexSearch(),
        Annealing(),
        # For designs.
        Sensitivity(),
        Relaxation(),
        InexactRestoration(),
        Global(),
    )
}
# How alike a name and a shorthand must be, from 0 to 1.
_LIKELY_TYPO = 0.85  # so alike that it is not taken as the name of a solver that is missing
_WORTH_A_HINT = 0.4
_USUAL = "dsd, frank-wolfe, nlp/ipopt and conic/clarabel; and for a design, sensitivity and global"


def resolve(method: str | Method) -> Method:
    """A method from its shorthand."""
    if isinstance(method, Method):
        return method
    name = str(method).strip().lower()
    if name in SHORTHANDS:
        return SHORTHANDS[name]
    family, _, solver = name.partition("/")
    other = FAMILIES[family](solver) if family in FAMILIES and solver else None
    misspelt = get_close_matches(name, SHORTHANDS, n=1, cutoff=_LIKELY_TYPO)
    if other is not None and not (misspelt and other.absence()):
        return other
    close = misspelt or get_close_matches(name, SHORTHANDS, n=1, cutoff=_WORTH_A_HINT)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"unknown method {method!r}.{hint} The usual ones are {_USUAL}")


def of_kind(method: str | Method, kind: Any, problem: str) -> Any:
    """A method for a problem that is not an assignment."""
    chosen = resolve(method)
    reason = chosen.absence() if isinstance(chosen, kind) else f"it is not for {problem}"
    if reason is not None:
        others = [name for name, other in SHORTHANDS.items() if isinstance(other, kind)]
        raise Unsupported(f"{chosen.name} cannot solve this problem: {reason}", others)
    return chosen


def require_support(method: Method, assignment: Assignment) -> None:
    reason = method.choice_refusal(assignment) or method.refusal(assignment) or method.absence()
    if reason is not None:
        raise Unsupported(
            f"{method.name} cannot solve this problem: {reason}", able(assignment, method)
        )


def able(assignment: Assignment, but: Method | None = None) -> list[str]:
    """The methods that can take a problem."""
    return [
        name
        for name, method in SHORTHANDS.items()
        if method != but and not (method.choice_refusal(assignment) or method.refusal(assignment))
    ]
