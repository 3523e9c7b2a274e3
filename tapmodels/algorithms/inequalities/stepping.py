"""What the projection methods share: their loop, the papers' stopping rule, and path flows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from tapmodels.algorithms.checks import between, flags
from tapmodels.algorithms.dsd.identification import Identification
from tapmodels.algorithms.dsd.loop import column_generation
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Iterates, Oracle
from tapmodels.algorithms.method import added
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.sets import Simplices
from tapmodels.results.outcome import Solution, StopReason

_MASTER_ACCURACY = 0.2  # far looser than DSD's own, since projections converge slowly
_MASTER_STEPS = 300  # in one round; after so many, new paths are the better use of time
_EVERY_SHORTEST_PATH = Identification(delta=0.0, gamma=0.0)


class Trial(NamedTuple):
    """The first half of an iteration from x. The second is put off, since the run may end here."""

    point: Floats  # feasible
    value: Floats  # the map there
    distance: float  # |x - P(x - step F(x))|, which the papers' stopping rule tests
    finish: Callable[[], tuple[Floats, float] | None]  # the next x and step, if there is progress


@dataclass(frozen=True, kw_only=True)
class ProjectionMethod(InequalityMethod):
    """On a network it runs on path flows, as the master of the DSD loop.

    Args:
        delta: Also stop once |x - P(x - step F(x))| < delta, as the papers do. Whether the answer
            has converged is still for the certificate to say.
        price_every_step: On a network, add every shortest path after each step, and drop none.
    """

    delta: float | None = added(None)
    price_every_step: bool = added(False)

    def __post_init__(self) -> None:
        if self.delta is not None:
            between(0, np.inf, delta=self.delta)
        flags(price_every_step=self.price_every_step)

    @property
    @abstractmethod
    def _initial_step(self) -> float: ...

    @abstractmethod
    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial: ...

    def _trials(self, oracle: Oracle, x: Floats) -> Iterator[Trial]:
        step = oracle.step or self._initial_step
        while np.isfinite(at_x := oracle(x)).all():
            trial = self._trial(oracle, x, at_x, step)
            yield trial
            following = trial.finish()
            if following is None:
                return
            x, step = following
            oracle.step = step

    def _is_small(self, trial: Trial) -> bool:
        return self.delta is not None and trial.distance < self.delta

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        for trial in self._trials(oracle, x):
            yield trial.point, trial.value
            if self._is_small(trial):
                oracle.run.stop(StopReason.SMALL_STEP)
                return

    def refusal(self, assignment: Assignment) -> str | None:
        has_inner_loop = assignment.demand_curve is not None or len(assignment.limits)
        if self.price_every_step and has_inner_loop:
            return "with price_every_step it takes neither elastic demand nor limits"
        return None

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        if not self.price_every_step:
            return column_generation(assignment, self._many_steps(), _MASTER_ACCURACY, run, start)
        return column_generation(
            assignment,
            self._one_step(),
            _MASTER_ACCURACY,
            run,
            start,
            identification=_EVERY_SHORTEST_PATH,
            may_restart=False,
        )

    def _many_steps(self) -> Callable[[Restricted, float, Run], None]:
        """A master that begins afresh from the feasible flows, and goes on to its tolerance."""
        step = None

        def master(problem: Restricted, tolerance: float, run: Run) -> None:
            nonlocal step
            if not len(problem.flow):
                return
            # Some rules only ever shrink the step, so each round lets it grow again.
            oracle = _oracle(problem, run, None if step is None else 2 * step)
            trials = islice(self._trials(oracle, problem.flow.copy()), _MASTER_STEPS)
            for count, trial in enumerate(trials):
                self._take(trial, problem, run, is_priced=count == 0)
                is_done = problem.excess(trial.value) <= tolerance or self._is_small(trial)
                if is_done or run.should_stop():
                    break
            step = oracle.step
            oracle(problem.flow)  # leave the cost table at the last feasible point

        return master

    def _one_step(self) -> Callable[[Restricted, float, Run], None]:
        """A master of one step. The loop keeps only feasible flows, so this keeps x."""
        step = None
        lead = pd.Series(dtype=float)  # x less the feasible flows, by `_path_names`

        def master(problem: Restricted, tolerance: float, run: Run) -> None:
            nonlocal step, lead
            if not len(problem.flow):
                return
            oracle = _oracle(problem, run, step)
            names = _path_names(problem)
            x = problem.flow + lead.reindex(names, fill_value=0.0).to_numpy()
            trial = next(self._trials(oracle, x), None)
            if trial is None:
                run.stop(StopReason.STALLED)
                return
            self._take(trial, problem, run, is_priced=True)
            x, step = trial.finish() or (trial.point, step)
            lead = pd.Series(x - trial.point, names)
            most = int(np.diff(problem.columns.group).max())
            run.details["most_paths_of_a_pair"] = most

        return master

    def _take(self, trial: Trial, problem: Restricted, run: Run, *, is_priced: bool) -> None:
        run.details["minor_iterations"] = run.details.get("minor_iterations", 0) + 1
        problem.flow[:] = trial.point
        # A later step may be small only because a shorter path has not been found yet.
        if is_priced and self._is_small(trial):
            run.stop(StopReason.SMALL_STEP)


def _oracle(problem: Restricted, run: Run, step: float | None) -> Oracle:
    group = problem.columns.group
    trips = np.add.reduceat(problem.flow, group[:-1]) + 1e-200  # a simplex needs a total above 0
    paths = Simplices(np.diff(group), trips)
    oracle = Oracle(problem.cost_map(), paths, run)
    oracle.step = step
    return oracle


def _path_names(problem: Restricted) -> np.ndarray:
    """A number for each path, from its pair and its age. It lasts while no path is dropped."""
    columns = problem.columns
    pair = np.repeat(columns.pair, np.diff(columns.group)).astype(np.int64)
    age = columns.path - problem.per_pair(np.minimum, columns.path)
    return (pair << 32) + age
