"""Choosing any parameters of an equilibrium."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd

from tapmodels.algorithms.design.explorer import Trial
from tapmodels.algorithms.design.restarts import Workers
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.formats.archive import digest
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, some
from tapmodels.model.limits import by_name
from tapmodels.problems.design.solving import (
    design_method,
    equilibrium,
    final_start,
    fine_equilibrium,
    pyomo_model,
    searched,
)
from tapmodels.problems.design.stating import as_vector, bilevel, own_parameters
from tapmodels.problems.equilibrium import Equilibrium, assignment_of, with_parameters
from tapmodels.problems.exporting import export_model
from tapmodels.problems.interface import Problem
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.design import NO_PROOF, Decision, DesignResult, Proof
from tapmodels.results.gaps import DESIGN_GAP
from tapmodels.results.levels import Levels
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of

_LISTED = 12


class Design(Problem):
    """Choose some parameters of a problem, while travellers respond.

    Args:
        problem: An equilibrium with parameters. Their values there are the first guess.
        choose: For each parameter's name, (lowest, highest) or "binary". A bound may be None; for a
            parameter with links it may also be one for each, or an expression of link data.
        minimise: A total, such as `tm.total_cost + tm.total(tm.col("price") * added)`.
        maximise: The same, to be raised. Give one of the two.
        subject_to: Comparisons of totals, or of expressions link by link: one, a list, or a mapping
            from their names.

    Raises:
        InputError: If a name is unknown, or the objective is not one number.

    Example:
        >>> import tapmodels as tm
        >>> priced = tm.UserEquilibrium(*tm.load("pigou"), tolls=tm.Parameter("toll", 0, links=[1]))
        >>> best = tm.Design(priced, {"toll": (0, 1)}, minimise=tm.total_cost).solve()
        >>> round(best.objective, 6)
        0.75
    """

    is_search = True

    def __init__(
        self,
        problem: Equilibrium,
        choose: Mapping[Any, Any],
        *,
        minimise: Expression | str | None = None,
        maximise: Expression | str | None = None,
        subject_to: Any = None,
    ) -> None:
        if not isinstance(problem, Equilibrium):
            raise InputError(f"a design is of a UserEquilibrium, not {type(problem).__name__}")
        if (minimise is None) == (maximise is None):
            raise InputError("give either minimise= or maximise=, such as minimise=tm.total_cost")
        objective, sign = (minimise, 1.0) if maximise is None else (maximise, -1.0)
        subject_to = by_name(subject_to, "constraint")
        own = own_parameters(assignment_of(problem), choose, objective, subject_to)
        self._problem = problem = with_parameters(problem, own)
        self._design = bilevel(assignment_of(problem), choose, objective, sign, subject_to)
        self._arguments = (
            dict(choose),
            {"minimise": minimise, "maximise": maximise, "subject_to": subject_to},
        )

    @property
    def problem(self) -> Equilibrium:
        return self._problem

    @property
    def is_maximised(self) -> bool:
        return self._design.sign < 0

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        return self._problem.parameters

    def at(self, /, **values: Any) -> Self:
        """This design, for its problem at other values. For a chosen parameter, that is a guess."""
        choose, rest = self._arguments
        return type(self)(self._problem.at(**values), choose, **rest)

    def solve(
        self,
        method: str | Method | OwnMethod = "sensitivity",
        *,
        gap: float = DESIGN_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        start: Mapping[str, Any] | DesignResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
        workers: int = 1,
        cluster: str | None = None,
        optimality: float | None = None,
    ) -> DesignResult:
        """Search, and then solve the equilibrium afresh at the values found.

        Args:
            gap: That of the equilibria.
            start: An earlier result, or values by name.
            check: Raise `NotConverged` unless the search has finished and the constraints hold.
            workers: Local processes for the restarts.
            cluster: The address of a Dask scheduler, to run them there instead.
            optimality: For the method "global", the share of the objective by which it may differ
                from its bound. By default 1e-4.
        """
        design = self._design
        run = Run(gap, time_limit, max_iterations, threads, progress)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen, crew = design_method(method, design, optimality), Workers(workers, cluster)
        first = None if start is None else design.choices.nearest(as_vector(design, start, "start"))
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            before = equilibrium(design.assignment, run)  # a search may leave no time for it
            best, proof = searched(chosen, design, run, first, (), crew)
            log = run.log(chosen.name)
            return checked(self._judged(best, proof, run, log, before), check)

    def certify(
        self, answer: Any, *, gap: float = DESIGN_GAP, tolerance: float | None = None
    ) -> DesignResult:
        """Anybody's values by name, with their equilibrium and each constraint's level."""
        values, run = as_vector(self._design, answer, "the answer"), Run(gap, tolerance=tolerance)
        if not np.allclose(values, self._design.choices.nearest(values), rtol=0, atol=1e-8):
            raise InputError("the values are outside their bounds, or are not 0 or 1 where binary")
        trial = Trial(self._design.choices.nearest(values))
        return self._judged(
            trial, NO_PROOF, run, Log.given(), equilibrium(self._design.assignment, run)
        )

    def _judged(
        self, best: Trial, proof: Proof, run: Run, log: Log, before: Result
    ) -> DesignResult:
        design, choices = self._design, self._design.choices
        after = fine_equilibrium(design.at(best.values), run, final_start(best, run))
        levels = Levels.of(design, best.values, outcome_of(after).traffic)
        decision = Decision(
            task=self._task(),
            is_maximised=self.is_maximised,
            values={name: s.labelled(s.value) for name, s in choices.at(best.values).items()},
            objective=levels.objective,
            objective_before=self._objective_of(before),
            constraints=levels.table(design),
        )
        return DesignResult(log, decision, proof, after, before)

    def _objective_of(self, before: Result) -> float:
        own: Floats = np.concatenate([np.ravel(slot.value) for slot in self._design.choices.slots])
        return Levels.of(self._design, own, outcome_of(before).traffic).objective

    def identity(self) -> str:
        design, choices = self._design, self._design.choices
        rows = [(c.level, c.relation, c.bound, c.links) for c in design.constraints]
        chosen = [list(choices.places), choices.lower, choices.upper, choices.is_binary]
        return digest([self._problem.identity(), chosen, design.objective, design.sign, rows])

    def to_pyomo(self) -> Any:
        """The MPEC, with a variable named after each chosen parameter. It always minimises."""
        return pyomo_model(self._design)

    def export(self, path: FilePath) -> None:
        """Write the MPEC as .gms or .nl."""
        export_model(path, self.to_pyomo, ("flow", *self._design.choices.places))

    def _task(self) -> str:
        design, choices, ranges = self._design, self._design.choices, []
        for slot in choices.slots:
            place = choices.places[slot.name]
            span = f"[{choices.lower[place].min():g}, {choices.upper[place].max():g}]"
            count = "" if slot.links is None else f" on {np.size(slot.value):,} link(s)"
            ranges.append(
                f"{slot.name}{count} in {'{0, 1}' if choices.is_binary[place].any() else span}"
            )
        rows = [f"{each.level!r} {each.relation} {each.bound!r}" for each in design.constraints]
        subject = f", subject to {some(rows, len(rows), _LISTED)}" * bool(rows)
        verb = "maximise" if self.is_maximised else "minimise"
        return (
            f"Choose {some(ranges, len(ranges), _LISTED)} to {verb} {design.objective!r}{subject}."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._problem, *self._arguments)

    def _repr_html_(self) -> str:
        return f"<p><b>Design</b>. {escape(self._task())}</p>{self._problem._repr_html_()}"

    def __repr__(self) -> str:
        return f"<Design for {self._problem!r}: {self._task()}>"


def _rebuilt(problem: Equilibrium, choose: Mapping[Any, Any], rest: dict[str, Any]) -> Design:
    return Design(problem, choose, **rest)
