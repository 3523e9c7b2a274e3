"""Four projection methods. On a network they run on path flows, as the master of the DSD loop."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.linalg import norm

from tapmodels.algorithms.dsd.loop import column_generation
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Iterates, Oracle
from tapmodels.algorithms.run import Run, between
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.sets import Simplices
from tapmodels.results.outcome import Solution

_MASTER_ACCURACY = 0.2
_MASTER_STEPS = 300
_MAX_BACKTRACKS = 200


@dataclass(frozen=True, kw_only=True)
class ProjectionMethod(InequalityMethod):
    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        step = None

        def master(problem: Restricted, tolerance: float, run: Run) -> None:
            nonlocal step
            if not len(problem.flow):
                return
            group, flow = problem.columns.group, problem.flow
            paths = Simplices(np.diff(group), np.add.reduceat(flow, group[:-1]) + 1e-200)
            oracle = Oracle(problem.cost_map(), paths, run)
            oracle.step = step and 2 * step
            for point, costs in islice(self.iterates(oracle, flow.copy()), _MASTER_STEPS):
                run.details["minor_iterations"] = run.details.get("minor_iterations", 0) + 1
                flow[:] = point
                if problem.excess(costs) <= tolerance or run.should_stop():
                    break
            step = oracle.step
            oracle(flow)  # leave the cost table at the last feasible point

        return column_generation(assignment, master, _MASTER_ACCURACY, run, start)


def _trial(oracle: Oracle, x: Floats, at_x: Floats, step: float) -> tuple[Floats, Floats, float]:
    """y = P(x - step F(x)), F(y), and |x - y| / |F(x) - F(y)|, which is 0 where F is undefined."""
    y = oracle.project(x - step * at_x)
    at_y = oracle(y)
    change = float(norm(at_x - at_y))
    return y, at_y, np.inf if change == 0 else float(np.nan_to_num(norm(x - y) / change))


@dataclass(frozen=True, kw_only=True)
class Extragradient(ProjectionMethod):
    """The two-step method of Peyvand, Jahedi and Maleki: its second projection is on a half-space.

    Iterates may leave the set, so the map must be defined outside it.
    """

    beta: float = 0.7
    epsilon: float = 0.9
    max_step: float = 1e6
    name = "extragradient"

    def __post_init__(self) -> None:
        between(0, 1, beta=self.beta, epsilon=self.epsilon)
        between(0, np.inf, max_step=self.max_step)

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        step = oracle.step or self.max_step
        while np.isfinite(at_x := oracle(x)).all():
            for _ in range(_MAX_BACKTRACKS):
                y, at_y, ratio = _trial(oracle, x, at_x, step)
                if step <= self.beta * ratio:
                    break
                step = min(self.epsilon * step, max(self.beta * ratio, step / 1e3))
            yield y, at_y
            normal, x = x - step * at_x - y, x - step * at_y
            if (beyond := normal @ (x - y)) > 0:
                x = x - beyond / (normal @ normal) * normal
            oracle.step = step = min(self.max_step, self.beta * ratio)


@dataclass(frozen=True, kw_only=True)
class Marcotte(ProjectionMethod):
    """The extragradient method with Marcotte's rule, under which the step only ever shrinks."""

    beta: float = 0.7
    first_step: float = 1e6
    name = "marcotte"

    def __post_init__(self) -> None:
        between(0, 1, beta=self.beta)
        between(0, np.inf, first_step=self.first_step)

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        step = oracle.step or self.first_step
        while np.isfinite(at_x := oracle(x)).all():
            for _ in range(_MAX_BACKTRACKS):
                y, at_y, ratio = _trial(oracle, x, at_x, step)
                if step <= self.beta * ratio:
                    break
                step = min(step / 2, max(ratio / np.sqrt(2), step / 10))
            yield y, at_y
            oracle.step, x = step, oracle.project(x - step * at_y)


@dataclass(frozen=True, kw_only=True)
class SolodovTseng(ProjectionMethod):
    """One projection an iteration, then a step along x - y - step (F(x) - F(y))."""

    beta: float = 0.3
    theta: float = 1.9
    rho: float = 0.5
    first_step: float = 1e6
    name = "solodov-tseng"

    def __post_init__(self) -> None:
        between(0, 1, beta=self.beta, rho=self.rho)
        between(0, 2, theta=self.theta)
        between(0, np.inf, first_step=self.first_step)

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        step = oracle.step or self.first_step
        while np.isfinite(at_x := oracle(x)).all():
            for _ in range(_MAX_BACKTRACKS):
                y, at_y, ratio = _trial(oracle, x, at_x, step)
                residual = x - y
                rise = step * residual @ (at_x - at_y)
                if rise <= (1 - self.rho) * residual @ residual and step <= 2 * ratio:
                    break
                step *= self.beta
            yield y, at_y
            oracle.step, direction = step, residual - step * (at_x - at_y)
            if not direction.any():
                return
            length = self.theta * self.rho * (residual @ residual) / (direction @ direction)
            x = x - length * direction


@dataclass(frozen=True, kw_only=True)
class SolodovSvaiter(ProjectionMethod):
    """A search for a hyperplane that parts x from the solutions, then projection beyond it."""

    sigma: float = 0.3
    gamma: float = 0.5
    theta: float = 4.0
    first_step: float = 1.0
    name = "solodov-svaiter"

    def __post_init__(self) -> None:
        between(0, 1, sigma=self.sigma, gamma=self.gamma)
        between(1, np.inf, theta=self.theta)
        between(0, np.inf, first_step=self.first_step)

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        step = oracle.step or self.first_step
        while np.isfinite(at_x := oracle(x)).all():
            residual, share = x - oracle.project(x - step * at_x), 1.0
            # F(x)'r is at least |r|^2 / step. Taking that from the bound spares its rounding.
            size = residual @ residual / step
            promised = max(at_x @ residual, size)
            for _ in range(_MAX_BACKTRACKS):
                z = x - share * residual
                at_z = oracle(z)
                gain = promised + (at_z - at_x) @ residual
                if gain >= self.sigma * size:
                    break
                share *= self.gamma
            yield z, at_z
            if not residual.any():
                return
            x = _beyond(
                oracle, x, oracle.feasible.reduced(at_z, z), float(share * gain), share * step
            )
            oracle.step = step = min(self.theta * share * step, 1e12)


def _beyond(oracle: Oracle, x: Floats, normal: Floats, depth: float, guess: float) -> Floats:
    """The projection of x on the part of the set where normal'(w - x) <= -depth.

    It is P(x - m normal) for the multiplier m that meets the bound, which is found by the secant
    rule within a bracket.
    """
    low, high = (0.0, depth), (np.inf, -np.inf)  # multipliers, each with its excess
    multiplier, point = guess, x
    for _ in range(50):
        point = oracle.project(x - multiplier * normal)
        excess = depth + float(normal @ (point - x))
        if abs(excess) <= 0.01 * depth:
            break
        last = low if high[0] == np.inf or excess <= 0 else high
        low, high = ((multiplier, excess), high) if excess > 0 else (low, (multiplier, excess))
        fall = (last[1] - excess) / (multiplier - last[0])
        multiplier = multiplier + excess / fall if fall > 0 else 4 * multiplier
        if not low[0] < multiplier < high[0]:
            multiplier = (low[0] + high[0]) / 2
        if not low[0] < multiplier < high[0]:
            break
    return point
