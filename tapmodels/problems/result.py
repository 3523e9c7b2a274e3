"""A result as users get it, with the analyses that need further solving."""

from __future__ import annotations

from dataclasses import replace

from tapmodels.algorithms.ties.entropy import most_likely
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import certify_flows
from tapmodels.results.report import checked
from tapmodels.results.result import Solved


class Result(Solved):
    """Certified flows. Tables are built on first use; editing one changes nothing else."""

    def proportional(self, *, threads: int | None = None) -> Result:
        """The same equilibrium, with the path flows of greatest entropy over all shortest routes.

        Those are unique, so `paths`, `select_link` and `skim(along)` no longer depend on the
        method or the start. Link flows stay as they are, unless some flow is on a route that is
        not shortest; then they are those of the equilibrium refined to full precision.

        Raises:
            InputError: If the result has not converged, or the routes are too many to list.
        """
        check = self._certificate
        if not self.converged:
            raise InputError("only a converged result has proportional path flows")
        solution = most_likely(self._assignment, self._solution, threads)
        again = certify_flows(self._assignment, solution, check.target_gap, check.tolerance)
        details = {**self._log.details, "path_flows": "proportional"}
        return checked(Result(solution, again, replace(self._log, details=details)), True)
