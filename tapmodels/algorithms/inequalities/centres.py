"""The analytic centre of a polytope that gains one cut at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations import analytic_centre
from solvers_glue import Adapter, Answer
from tapmodels.model.arrays import Floats

_MAX_STEPS = 80  # of Newton's method; if they find no centre, the polytope counts as empty
_TO_BOUNDARY = 0.9  # the share of the way to a zero slack or dual that a step may go
_LEAST_SHARE = 1e-12  # of a Newton step: if no more can be taken, the method is stuck
_LEAST_SLACK = 0.1  # of the mean distance to a face: the least slack of a first guess


class Polytope:
    """{y: rows y <= bounds, equations y = levels}, with a guess at its centre and slacks.

    `room` and `miss` are the bounds and levels as seen from y. They move with it, and so keep
    their digits however small the polytope becomes.
    """

    def __init__(
        self,
        rows: Floats,
        bounds: Floats,
        equations: Floats,
        levels: Floats,
        y: Floats,
        slack: Floats,
    ) -> None:
        self.rows = rows
        self.room = bounds - rows @ y
        self.equations = equations
        self.miss = levels - equations @ y
        self.y = y
        self.slack = slack
        self.dual = 1 / slack

    @classmethod
    def around(
        cls, y: Floats, rows: Floats, bounds: Floats, equations: Floats, levels: Floats
    ) -> Polytope:
        """With a guess that may lie on a face or beyond it, and slacks that are all positive."""
        room = bounds - rows @ y
        slack = np.maximum(room, _LEAST_SLACK * np.abs(room).mean())
        return cls(rows, bounds, equations, levels, y, slack)

    def cut(self, normal: Floats) -> bool:
        """Keep the side of the plane through y that `normal` points away from, if it has sides."""
        # The part along the equations' normals says nothing, and would hide the rest.
        extent = ((self.dual / self.slack) @ self.rows**2) ** -0.5
        along = np.linalg.lstsq((self.equations * extent).T, normal * extent)[0]
        normal = normal - self.equations.T @ along
        if not normal.any():
            return False
        normal = normal / np.linalg.norm(normal)
        width = np.sqrt(abs(normal @ self._solve(normal, np.zeros(len(self.miss))))) or 1e-100
        self.rows = np.vstack([self.rows, normal])
        self.room = np.append(self.room, 0.0)
        self.slack = np.append(self.slack, width)
        self.dual = np.append(self.dual, 0.5 / width)
        return True

    def _move(self, step: Floats) -> None:
        self.y = self.y + step
        self.room = self.room - self.rows @ step
        self.miss = self.miss - self.equations @ step

    def _solve(self, top: Floats, bottom: Floats) -> Floats:
        """The first part of [[rows' (x / s) rows, B'], [B, 0]] solved against (top, bottom)."""
        curvature = self.rows.T @ (self.rows * (self.dual / self.slack)[:, None])
        scale = np.sqrt(curvature.diagonal())
        equations = self.equations / scale
        sizes = np.linalg.norm(equations, axis=1)
        equations = equations / sizes[:, None]
        zero = np.zeros((len(bottom), len(bottom)))
        system = np.block([[curvature / np.outer(scale, scale), equations.T], [equations, zero]])
        return np.linalg.solve(system, np.append(top / scale, bottom / sizes))[: len(top)] / scale

    def centre_by_newton(self, centrality: float) -> bool:
        """Primal-dual Newton steps from the last centre, to regain feasibility and centrality.

        They solve rows' x + B' m = 0, rows y + s = bounds, B y = levels and x s = 1.
        """
        feasible = False
        for _ in range(_MAX_STEPS):
            x, s = self.dual, self.slack
            if feasible and np.linalg.norm(x * s - 1) <= centrality:
                return True
            missing = self.room - s
            dy = self._solve(-self.rows.T @ ((1 - x * missing) / s), self.miss)
            ds = missing - self.rows @ dy
            dx = (1 - x * s - x * ds) / s
            share = 1 / max(1.0, (-ds / s).max() / _TO_BOUNDARY, (-dx / x).max() / _TO_BOUNDARY)
            if not share > _LEAST_SHARE:
                return False
            self._move(share * dy)
            self.slack = s + share * ds
            self.dual = x + share * dx
            feasible |= share == 1
        return False

    def centre_by_solver(self, solver: Adapter, call: Callable[[Any], Answer]) -> bool:
        """Solve the declared model, for the step from y in units of the present slacks."""
        build = getattr(analytic_centre, f"{solver.language}_model")
        rows = self.rows / self.slack[:, None]
        unit = 1 / np.median(np.linalg.norm(rows, axis=1))
        faces = analytic_centre.Faces(
            rows * unit, self.room / self.slack, self.equations, self.miss / unit
        )
        model, read = build(faces)
        if not call(model).has_point:
            return False
        self._move(unit * read())
        self.slack = self.room
        if not (self.slack > 0).all():
            return False
        self.dual = 1 / self.slack
        return True
