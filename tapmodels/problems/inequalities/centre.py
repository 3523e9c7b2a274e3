"""The problem that the cutting-plane method solves at each iteration, as a model of its own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from formulations import analytic_centre
from solvers_glue import Request, Status, adapter
from tapmodels.algorithms.algebraic.extended import is_cvxpy
from tapmodels.algorithms.algebraic.external import absence
from tapmodels.algorithms.checks import between
from tapmodels.algorithms.inequalities.centres import Polytope
from tapmodels.formats.text import FilePath
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.sets import vector
from tapmodels.model.types import Numbers
from tapmodels.problems.exporting import export_model
from tapmodels.problems.inequalities.inequality import VariationalInequality

if TYPE_CHECKING:
    import cvxpy
    from pyomo.environ import ConcreteModel

_CENTRALITY = 1e-9  # Newton's tolerance; tight, since here the centre is itself the answer
_SOLVED = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL)


class AnalyticCentre:
    """Maximise the sum of the logarithms of the slacks, over what some cuts leave of a set.

    Args:
        problem: The inequality, whose set gives the first faces.
        points: Each point x adds the cut map(x) @ (y - x) <= 0, which keeps every solution if the
            map is monotone.
        radius: How far from the problem's start to go, where the set has no bounds.

    Raises:
        InputError: If the map is zero or not finite at one of the points.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.VariationalInequality(lambda x: x - 1, tm.Box([0], [8]))
        >>> first = tm.AnalyticCentre(problem).solve()
        >>> first.round(3)
        array([4.])
        >>> tm.AnalyticCentre(problem, [first]).solve().round(3)
        array([1.691])
    """

    def __init__(
        self, problem: VariationalInequality, points: Iterable[Numbers] = (), *, radius: float = 1e3
    ) -> None:
        if not isinstance(problem, VariationalInequality):
            raise InputError(f"expected a VariationalInequality, not {type(problem).__name__}")
        if not isinstance(points, Iterable):
            raise InputError("points must be a list of points")
        between(0, np.inf, radius=radius)
        self._start = problem.start
        rows, bounds, equations, levels = problem.feasible.as_polytope(self._start, radius)
        for point in points:
            x = vector("each point", point, problem.feasible.size)
            value = problem.map(x)
            if not (np.isfinite(value).all() and value.any()):
                raise InputError(f"the map gives no cut at {x}, where it is zero or not finite")
            normal = value / np.linalg.norm(value)
            rows = np.vstack([rows, normal])
            bounds = np.append(bounds, normal @ x)
        self._faces = analytic_centre.Faces(rows, bounds, equations, levels)

    def solve(self) -> Floats:
        """The centre, by the primal-dual Newton method of `ACCPM`.

        Raises:
            InputError: If the cuts leave no interior.
        """
        polytope = Polytope.around(self._start, *self._faces)
        try:
            with np.errstate(all="ignore"):
                if polytope.centre_by_newton(_CENTRALITY):
                    return polytope.y
        except np.linalg.LinAlgError:
            pass
        raise InputError("no centre was found: the cuts leave no interior, or too thin a one")

    def to_pyomo(self) -> ConcreteModel:
        """The model in Pyomo. `y` is the point, and `slack` has the set's faces, then the cuts."""
        return analytic_centre.pyomo_model(self._faces)[0]

    def to_cvxpy(self) -> cvxpy.Problem:
        """The model in CVXPY. `var_dict["y"]` is the point."""
        return analytic_centre.cvxpy_model(self._faces)[0]

    def export(self, path: FilePath) -> None:
        """Write the Pyomo model to a file.

        Args:
            path: Its ending gives the format: .nl or .gms.
        """
        export_model(path, self.to_pyomo, shown=("y",))

    def solve_model(
        self, model: ConcreteModel | cvxpy.Problem, solver: str | None = None
    ) -> Floats:
        """The point that solves a model from `to_pyomo` or `to_cvxpy`, with any changes of yours.

        Args:
            model: The model.
            solver: By default "ipopt" for Pyomo, and "clarabel" for CVXPY.

        Raises:
            Unsupported: If the solver is not installed, or finds no optimum.
        """
        in_cvxpy = is_cvxpy(model)
        y = getattr(model, "var_dict", {}).get("y") if in_cvxpy else getattr(model, "y", None)
        if y is None:
            raise InputError("the model did not come from to_pyomo() or to_cvxpy()")
        name = solver or ("clarabel" if in_cvxpy else "ipopt")
        chosen = adapter(name, "cvxpy" if in_cvxpy else "pyomo")
        if reason := absence(chosen):
            raise Unsupported(f"{name} cannot find the centre: {reason}")
        answer = chosen.solve(model, Request())
        if answer.status not in _SOLVED:
            raise Unsupported(f"{name} found no centre; it said: {answer.message}")
        return np.array(y.value if in_cvxpy else [each.value for each in y.values()])

    def __repr__(self) -> str:
        faces, size = self._faces.rows.shape
        return f"<AnalyticCentre of {faces:,} faces in {size:,} dimensions>"
