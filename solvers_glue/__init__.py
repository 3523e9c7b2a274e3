"""Adapters to solvers and export formats. Nothing here knows about traffic.

Each adapter imports its library on first use.
"""

from solvers_glue.cvxpy_solver import CvxpySolver
from solvers_glue.interface import (
    Adapter,
    Answer,
    GlueError,
    Language,
    OptionError,
    Request,
    Status,
)
from solvers_glue.ipopt import BINDINGS, Ipopt
from solvers_glue.pyomo_solver import PyomoSolver

__all__ = ["Adapter", "Answer", "GlueError", "Ipopt", "OptionError", "Request", "Status", "adapter"]


def adapter(name: str, language: Language) -> Adapter:
    """The adapter that sends a model in `language` to the solver called `name`."""
    if language == "cvxpy":
        return CvxpySolver(name)
    solver, _, binding = name.partition("-")
    if solver == "ipopt" and binding in ("", *BINDINGS):
        return Ipopt(binding or None)
    if name == "scip" and PyomoSolver(name).missing() and not PyomoSolver("scip_direct").missing():
        return PyomoSolver("scip_direct")  # the library, where there is no program
    return PyomoSolver(name)
