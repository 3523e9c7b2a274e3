"""A Pyomo model as a GAMS, NL, LP or MPS file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from solvers_glue.complementarity import conditions, penalised
from solvers_glue.interface import GlueError
from solvers_glue.names import Names
from solvers_glue.nl import write_nl

FORMATS = ("gms", "nl", "lp", "mps")


def export(model: Any, form: str, path: Path, shown: Sequence[str] = ()) -> None:
    """Write the model, which may be changed on the way. GAMS prints the variables `shown`."""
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
        if form == "gms":
            _write_gams(model, path, shown)
        else:
            model.write(str(path), format=form, io_options={"labeler": Names()})


def _write_gams(model: Any, path: Path, shown: Sequence[str]) -> None:
    import pyomo.environ as pyo

    variables = [each for name in shown for each in getattr(model, name, {}).values()]
    # The writer leaves out a fixed variable, and a reader could not tell that from a lost line.
    model.held = pyo.ConstraintList()
    for variable in variables:
        if variable.fixed:
            variable.unfix()
            variable.bounds = variable.value, variable.value
            model.held.add(variable == variable.value)
    names = Names()
    shown_names = [names(variable) for variable in variables]
    model.write(str(path), format="gams", io_options={"labeler": names, "solprint": "on"})
    # The solution report shortens long names and keeps four decimals; a display does neither.
    declared = set(re.findall(r"\w+", path.read_text()))
    displays = (f"display {name}.l;\n" for name in shown_names if name in declared)
    with path.open("a") as file:
        file.writelines([";\noption decimals=8;\n", *displays])


def _is_quadratic_program(model: Any) -> bool:
    import pyomo.environ as pyo

    objectives = model.component_data_objects(pyo.Objective, active=True)
    if any(pyo.polynomial_degree(objective.expr) not in (0, 1, 2) for objective in objectives):
        return False
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(pyo.polynomial_degree(row.body) in (0, 1) for row in rows)
