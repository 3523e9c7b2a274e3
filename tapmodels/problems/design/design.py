"""Choosing any parameters of an equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, Self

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
from tapmodels.model.declared.limits import by_name
from tapmodels.model.errors import InputError, some
from tapmodels.model.types import Comparisons, LinkValues
from tapmodels.problems.design.solving import (
    BOUND_TOLERANCE,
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
from tapmodels.results.choices.design import NO_PROOF, Decision, DesignResult, Proof
from tapmodels.results.choices.levels import Levels
from tapmodels.results.gaps import DESIGN_GAP
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_LISTED = 12  # choices or constraints that the description of a task names; the rest are counted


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
        choose: Mapping[Any, str | Sequence[LinkValues | None]],
        *,
        minimise: Expression | str | None = None,
        maximise: Expression | str | None = None,
        subject_to: Comparisons | None = None,
    ) -> None:
        if not isinstance(problem, Equilibrium):
            raise InputError(f"a design is of a UserEquilibrium, not {type(problem).__name__}")
        if (minimise is None) == (maximise is None):
            raise InputError("give either minimise= or maximise=, such as minimise=tm.total_cost")
        objective = minimise if maximise is None else maximise
        sign = 1.0 if maximise is None else -1.0  # methods minimise sign * objective
        subject_to = by_name(subject_to, "constraint")
        own = own_parameters(assignment_of(problem), choose, objective, subject_to)
        self._problem = problem = with_parameters(problem, own)
        self._design = bilevel(assignment_of(problem), choose, objective, sign, subject_to)
        self._arguments: tuple[dict[Any, Any], dict[str, Any]] = (
            dict(choose),
            {"minimise": minimise, "maximise": maximise, "subject_to": subject_to},
        )

    @property
    def problem(self) -> Equilibrium:
        """The equilibrium whose parameters are chosen."""
        return self._problem

    @property
    def is_maximised(self) -> bool:
        return self._design.sign < 0

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        return self._problem.parameters

    def at(self, /, **values: LinkValues) -> Self:
        """This design, for its problem at other values. For a chosen parameter, that is a guess.

        Args:
            **values: The new values, by name. A parameter with links takes one number for all, a
                list in their order, or a mapping or a Series that names some of them.

        Raises:
            InputError: If the problem has no parameter of such a name.
        """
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
        start: Mapping[str, LinkValues] | DesignResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
        workers: int = 1,
        cluster: str | None = None,
        optimality: float | None = None,
    ) -> DesignResult:
        """Search, and then solve the equilibrium afresh at the values found.

        Args:
            method: "sensitivity", "global", "relaxation" or "inexact-restoration", or a settings
                object. Or a function of the problem that returns or yields answers for `certify`.
            gap: The relative gap of the equilibria.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            threads: By default one for each core. The answer does not depend on it.
            start: An earlier result, or values by name.
            check: Raise `NotConverged` unless the search has finished and the constraints hold.
            progress: Called with each row of the history as it is made.
            workers: Local processes for the restarts.
            cluster: The address of a Dask scheduler, to run them there instead.
            optimality: For the method "global", the share of the objective by which it may differ
                from its bound. By default 1e-4.

        Returns:
            The values found, with the equilibria before and after.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        design = self._design
        run = Run(gap, time_limit, max_iterations, threads, progress)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = design_method(method, design, optimality)
        pool = Workers(workers, cluster)
        first = None if start is None else design.choices.nearest(as_vector(design, start, "start"))
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            before = equilibrium(design.assignment, run)  # a search may leave no time for it
            best, proof = searched(chosen, design, run, first, (), pool)
            log = run.log(chosen.name)
            return checked(self._judged(best, proof, run, log, before), check)

    def certify(
        self,
        answer: Mapping[str, LinkValues] | DesignResult,
        *,
        gap: float = DESIGN_GAP,
        tolerance: float | None = None,
    ) -> DesignResult:
        """Anybody's values by name, with their equilibrium and each constraint's level.

        Args:
            answer: Values by name, or a result. A parameter that is left out keeps its value.
            gap: The relative gap of the equilibria.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.

        Raises:
            InputError: If a value is outside its bounds, or is not 0 or 1 where binary.
        """
        values = as_vector(self._design, answer, "the answer")
        run = Run(gap, tolerance=tolerance)
        allowed = self._design.choices.nearest(values)
        if not np.allclose(values, allowed, rtol=0, atol=BOUND_TOLERANCE):
            raise InputError("the values are outside their bounds, or are not 0 or 1 where binary")
        before = equilibrium(self._design.assignment, run)
        return self._judged(Trial(allowed), NO_PROOF, run, Log.given(), before)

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

    def to_pyomo(self) -> ConcreteModel:
        """The MPEC, with a variable named after each chosen parameter. It always minimises.

        Raises:
            Unsupported: If the problem has no such model, or the model is too large.
        """
        return pyomo_model(self._design)

    def export(self, path: FilePath) -> None:
        """Write the model of `to_pyomo` to a file.

        Args:
            path: Its ending gives the format: .gms or .nl.
        """
        export_model(path, self.to_pyomo, ("flow", *self._design.choices.places))

    def _task(self) -> str:
        """What is to be found, in words."""
        design = self._design
        choices = design.choices
        ranges = []
        for slot in choices.slots:
            place = choices.places[slot.name]
            if choices.is_binary[place].any():
                span = "{0, 1}"
            else:
                span = f"[{choices.lower[place].min():g}, {choices.upper[place].max():g}]"
            count = "" if slot.links is None else f" on {np.size(slot.value):,} link(s)"
            ranges.append(f"{slot.name}{count} in {span}")
        rows = [f"{each.level!r} {each.relation} {each.bound!r}" for each in design.constraints]
        subject = f", subject to {some(rows, len(rows), _LISTED)}" if rows else ""
        verb = "maximise" if self.is_maximised else "minimise"
        chosen = some(ranges, len(ranges), _LISTED)
        return f"Choose {chosen} to {verb} {design.objective!r}{subject}."

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._problem, *self._arguments)

    def _repr_html_(self) -> str:
        return f"<p><b>Design</b>. {escape(self._task())}</p>{self._problem._repr_html_()}"

    def __repr__(self) -> str:
        return f"<Design for {self._problem!r}: {self._task()}>"


def _rebuilt(problem: Equilibrium, choose: Mapping[Any, Any], rest: dict[str, Any]) -> Design:
    return Design(problem, choose, **rest)
