"""A result as users get it, with the analyses that need further solving."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tapmodels.algorithms.run import Run
from tapmodels.algorithms.ties.entropy import most_likely
from tapmodels.algorithms.ties.gradient import Gradients
from tapmodels.kernels.choice.logit import Logit
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.errors import InputError
from tapmodels.model.links.placing import slots_of
from tapmodels.results.certificate import certify_flows
from tapmodels.results.report import checked
from tapmodels.results.result import Solved
from tapmodels.results.totals import one_total


class Result(Solved):
    """Certified flows. Tables are built on first use; editing one changes nothing else."""

    def gradient(
        self, total: Expression | str, *, threads: int | None = None
    ) -> dict[str, float | pd.Series]:
        """The derivative of a total by every parameter, with the equilibrium following.

        Args:
            total: One number, such as `tm.total_cost` or `tm.total(tm.flow * tm.col("length"))`.
            threads: By default one for each core.

        Returns:
            By name, a number, or a Series for a parameter with links. It is NaN for a parameter
            that opens and closes links.

        Raises:
            InputError: If the result has not converged, or `total` has a value for each link.
        """
        expression = one_total(total, self._assignment)
        if not self.converged:
            raise InputError("only a converged result has a gradient")
        run = Run(0.0, threads=threads)
        given = self._assignment.given
        found = Gradients(self._traffic, self._solution, self.gap, run.threads).of(expression)
        gradient = {}
        for name, slot in (given.parameters | slots_of(expression)).items():
            slopes = found.get(name, np.zeros(np.size(slot.value)))
            gradient[name] = slot.labelled(slopes * np.nan if name in given.switches else slopes)
        return gradient

    def proportional(self, *, threads: int | None = None) -> Result:
        """The same equilibrium, with the path flows of greatest entropy over all shortest routes.

        Those are unique, so `paths`, `select_link` and `skim(along)` no longer depend on the
        method or the start. Link flows stay as they are, unless some flow is on a route that is
        not shortest; then they are those of the equilibrium refined to full precision.

        Args:
            threads: By default one for each core.

        Raises:
            InputError: If the result has not converged, or the routes are too many to list.
        """
        check = self._certificate
        if isinstance(self._assignment.choice, Logit):
            raise InputError("a logit equilibrium lists no routes, and its own are the most likely")
        if not self.converged:
            raise InputError("only a converged result has proportional path flows")
        solution = most_likely(self._assignment, self._solution, threads)
        again = certify_flows(self._assignment, solution, check.target_gap, check.tolerance)
        details = {**self._log.details, "path_flows": "proportional"}
        return checked(Result(solution, again, replace(self._log, details=details)), True)
