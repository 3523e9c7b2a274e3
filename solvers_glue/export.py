"""A Pyomo model as a GAMS, NL, LP or MPS file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from solvers_glue.complementarity import conditions, penalised
from solvers_glue.interface import GlueError
from solvers_glue.nl import write_nl

FORMATS = ("gms", "nl", "lp", "mps")
_LONGEST = 55  # GAMS allows 63 characters, and its writer adds a few


class Names:
    """Names that every format accepts: letters, digits and underscores, distinct in any case.

    No label of a user's reaches a file in any other way, so none can be read as code.
    """

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            parent = component.parent_component()
            index = component.index() if parent.is_indexed() else ()
            name = stem = plain_name(parent.name, index)
            count = 1
            while name.lower() in self._taken:
                count += 1
                name = f"{stem}__{count}"
            self._taken.add(name.lower())
            self._given[id(component)] = name
        return self._given[id(component)]


def plain_name(name: str, index: Any) -> str:
    """flow and (6, 8) as flow_6_8."""
    parts = [name, *map(str, index if isinstance(index, tuple) else [index])]
    return re.sub(r"[^A-Za-z0-9_]", "_", "_".join(parts))[:_LONGEST]


def export(model: Any, form: str, path: Path) -> None:
    """Write the model. The model may be changed on the way."""
    import pyomo.environ as pyo

    for suffix in list(model.component_objects(pyo.Suffix)):
        model.del_component(suffix)
    if form == "nl":
        if conditions(model):
            pyo.TransformationFactory("mpec.nl").apply_to(model)
        with path.open("w", encoding="utf-8") as file:
            write_nl(model, file)
        return
    if form != "gms" and (conditions(model) or not _is_quadratic_program(model)):
        raise GlueError(
            f".{form} holds only linear constraints and a quadratic objective; use .nl or .gms"
        )
    with penalised(model):
        writer = {"gms": "gams"}.get(form, form)
        model.write(str(path), format=writer, io_options={"labeler": Names()})


def _is_quadratic_program(model: Any) -> bool:
    import pyomo.environ as pyo

    objectives, rows = (
        model.component_data_objects(kind, active=True) for kind in (pyo.Objective, pyo.Constraint)
    )
    return all(pyo.polynomial_degree(o.expr) in (0, 1, 2) for o in objectives) and all(
        pyo.polynomial_degree(row.body) in (0, 1) for row in rows
    )
