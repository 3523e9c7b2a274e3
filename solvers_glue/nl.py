"""A Pyomo model as CasADi functions with exact sparse derivatives, by way of the NL format.

Pyomo's own route to cyipopt needs a compiled library that pip does not install.
"""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from solvers_glue.interface import GlueError
from solvers_glue.scaling import factor_of, scaling_factors


class Program:
    """Minimise f(x) subject to bounds on x and g(x), all scaled by the model's `scaling_factor`."""

    def __init__(self, model: Any) -> None:
        import casadi

        info, builder = _translate(model)
        if any(builder.discrete):
            raise GlueError("Ipopt cannot take integer variables")
        self._model = model
        self._variables = info.variables
        self._constraints = info.constraints
        factors = scaling_factors(model)
        self._x_scale = np.array([factor_of(variable, factors) for variable in info.variables])
        self._g_scale = np.array([factor_of(row, factors) for row in info.constraints])
        self._f_scale = factor_of(info.objectives[0], factors)
        self._sense = int(info.objectives[0].sense)  # CasADi has turned a maximum into a minimum
        whole = casadi.Function(
            "whole", [casadi.vcat(builder.x)], [builder.f, casadi.vcat(builder.g)]
        )
        self.x = casadi.SX.sym("x", len(builder.x))
        f, g = whole(self.x / self._x_scale)
        self.f = f * self._f_scale
        self.g = g * self._g_scale if len(builder.g) else casadi.SX(0, 1)
        self.start = np.array(builder.x_init) * self._x_scale
        self.x_lower = np.array(builder.x_lb) * self._x_scale
        self.x_upper = np.array(builder.x_ub) * self._x_scale
        self.g_lower = np.array(builder.g_lb) * self._g_scale
        self.g_upper = np.array(builder.g_ub) * self._g_scale

    def load(self, x: np.ndarray, multipliers: np.ndarray) -> None:
        """Put a point on the model, and duals, with Pyomo's sign, in its `dual` suffix."""
        for variable, value in zip(self._variables, (x / self._x_scale).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        suffix = self._model.component("dual")
        if suffix is not None:
            duals = -self._sense * multipliers * self._g_scale / self._f_scale
            suffix.update(zip(self._constraints, duals.tolist(), strict=True))


def write_nl(model: Any, *streams: Any, **options: Any) -> Any:
    """Write the model as it stands: unscaled, unreduced, and without suffixes."""
    import pyomo.environ as pyo
    from pyomo.repn.plugins.nl_writer import NLWriter

    suffixes = list(model.component_objects(pyo.Suffix, active=True))
    for suffix in suffixes:
        suffix.deactivate()
    try:
        plain = {"scale_model": False, "linear_presolve": False, "export_defined_variables": False}
        return NLWriter().write(model, *streams, **plain, **options)
    finally:
        for suffix in suffixes:
            suffix.activate()


def _translate(model: Any) -> tuple[Any, Any]:
    import casadi

    builder = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        try:
            with path.open("w", encoding="utf-8") as file:
                info = write_nl(model, file)
            if len(info.objectives) != 1:
                raise GlueError("the model must have exactly one active objective")
            builder.import_nl(str(path))
        except (RuntimeError, ValueError) as error:
            raise GlueError(f"cannot pass this model to Ipopt: {error}") from None
    return info, builder
