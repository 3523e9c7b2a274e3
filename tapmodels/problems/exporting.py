"""Handing a problem's whole model to a user, or to a file."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from solvers_glue import GlueError
from solvers_glue.export import FORMATS, export
from tapmodels.algorithms.algebraic.extended import is_cvxpy
from tapmodels.algorithms.algebraic.models import Built, size_refusal
from tapmodels.algorithms.algebraic.whole import MCP, NLP, Conic, WholeModel
from tapmodels.algorithms.method import Method
from tapmodels.formats.atomic import replacing
from tapmodels.formats.text import FilePath
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.paths import Paths
from tapmodels.problems.methods import able, resolve

MAX_VARIABLES = 2_000_000  # a larger model takes too much time and memory to build


def pyomo_method(assignment: Assignment, formulation: str | None) -> WholeModel:
    """The method whose model is this formulation."""
    methods = {
        None: NLP() if assignment.has_objective else MCP(),
        "program": NLP(),
        "complementarity": MCP(),
    }
    if formulation not in methods:
        raise InputError(f"unknown formulation {formulation!r}; use program or complementarity")
    return methods[formulation]


def whole_model(
    assignment: Assignment, method: WholeModel, *, is_open: bool = False, paths: Paths | None = None
) -> Built:
    """Over all routes, or only over `paths`."""
    # A model over paths does not grow with origins x links.
    most = MAX_VARIABLES if paths is None else sys.maxsize
    reason = (
        method.choice_refusal(assignment)
        or size_refusal(assignment, most)
        or method.model_refusal(assignment)
    )
    if reason is not None:
        raise Unsupported(f"cannot build this model: {reason}", able(assignment))
    return method.build(assignment, is_open=is_open, paths=paths)


def method_for_model(model: Any, method: str | Method | None) -> WholeModel:
    """A method whose solver takes a model in this one's language."""
    default = Conic() if is_cvxpy(model) else NLP()
    chosen = default if method is None else resolve(method)
    if not isinstance(chosen, WholeModel) or chosen.language != default.language:
        raise Unsupported(f"{chosen.name} cannot take a {default.language} model", [default.name])
    if reason := chosen.absence():
        raise Unsupported(f"{chosen.name} cannot run: {reason}", [default.name])
    return chosen


def export_model(
    path: FilePath, build: Callable[[], Any], shown: Sequence[str] = ("flow",)
) -> None:
    """A GAMS file displays the variables named in `shown`."""
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"the name must end in one of .{', .'.join(FORMATS)}", path)
    with replacing(path) as (draft,):
        try:
            export(build(), form, draft, shown=shown)
        except GlueError as error:
            raise Unsupported(str(error)) from None
