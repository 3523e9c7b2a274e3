"""The hybrid master that Blanco Bueno (2006) proposes in section 7.2."""

from __future__ import annotations

from tapmodels.algorithms.dsd.linearised import Jacobi
from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run

_FEW = 0.05  # new paths in a round, as a share of the pairs; the paper gives no figure


class JacobiNewton:
    """Jacobi's cheap steps while paths are still being found, and Newton's from then on."""

    def __init__(self) -> None:
        self._jacobi = Jacobi()
        self._newton = Newton()
        self._has_switched = False

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        if not self._has_switched and problem.new_paths_per_pair <= _FEW:
            self._has_switched = True
            run.details["first_newton_round"] = len(run.history)
        master = self._newton if self._has_switched else self._jacobi
        master(problem, tolerance, run)
