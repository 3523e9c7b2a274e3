"""Five projection methods: those that Peyvand, Jahedi and Maleki propose and compare."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from tapmodels.algorithms.checks import between, flags
from tapmodels.algorithms.inequalities.oracle import Oracle
from tapmodels.algorithms.inequalities.stepping import ProjectionMethod, Trial
from tapmodels.algorithms.method import added
from tapmodels.model.arrays import Floats

_MAX_BACKTRACKS = 200  # far more than are needed, unless the map is undefined all around x
_MOST_SHRINKAGE = 1e3  # of the extragradient step in one backtrack, so that it never becomes 0
_LONGEST_STEP = 1e12  # keeps Solodov and Svaiter's growing step finite
# The search for the multiplier of the projection beyond a hyperplane.
_MAX_SECANT_STEPS = 50
_DEPTH_ACCURACY = 0.01  # the share of the depth by which the projection may miss the hyperplane
_MULTIPLIER_GROWTH = 4  # while the secant gives no estimate


def _probe(oracle: Oracle, x: Floats, at_x: Floats, step: float) -> tuple[Floats, Floats, float]:
    """y = P(x - step F(x)), F(y), and |x - y| / |F(x) - F(y)|, which is 0 where F is undefined."""
    y = oracle.project(x - step * at_x)
    at_y = oracle(y)
    change = float(norm(at_x - at_y))
    if change == 0:
        return y, at_y, np.inf
    return y, at_y, float(np.nan_to_num(norm(x - y) / change))


@dataclass(frozen=True, kw_only=True)
class FixedStep(ProjectionMethod):
    """Korpelevich's extragradient method: two projections, with a `step` that never changes.

    It converges on a monotone map if `step` is below 1 / L, for a Lipschitz constant L.

    Args:
        step: The step size, above 0.
        delta: Also stop once a projected step moves the point by less than this, as the papers do.
            The certificate still decides whether the answer has converged.
        price_every_step: On a network, add every shortest path after each step, and drop none.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.FixedStep(step=0.02)).total_cost)
        552
    """

    step: float = 0.01
    name = "fixed-step"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, np.inf, step=self.step)

    @property
    def _initial_step(self) -> float:
        return self.step

    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial:
        y, at_y, _ = _probe(oracle, x, at_x, self.step)

        def finish() -> tuple[Floats, float]:
            return oracle.project(x - self.step * at_y), self.step

        return Trial(y, at_y, float(norm(x - y)), finish)


@dataclass(frozen=True, kw_only=True)
class Extragradient(ProjectionMethod):
    """The two-step method of Peyvand, Jahedi and Maleki: its second projection is on a half-space.

    Iterates may leave the set, so the map must be defined outside it.

    Args:
        beta: A step is accepted if it is at most `beta` times the local estimate of 1 / L, where L
            is the map's Lipschitz constant. Between 0 and 1.
        epsilon: A rejected step is multiplied by at most this. Between 0 and 1.
        max_step: The first step, and the largest.
        recompute: If False, the first projection is not repeated when the step shrinks. The paper
            prints the method in that way, but its proof does not allow it.
        delta: Also stop once a projected step moves the point by less than this, as the papers do.
            The certificate still decides whether the answer has converged.
        price_every_step: On a network, add every shortest path after each step, and drop none.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.Extragradient()).total_cost)
        552
    """

    beta: float = 0.7
    epsilon: float = 0.9
    max_step: float = 1e6
    recompute: bool = added(True)
    name = "extragradient"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, 1, beta=self.beta, epsilon=self.epsilon)
        between(0, np.inf, max_step=self.max_step)
        flags(recompute=self.recompute)

    @property
    def _initial_step(self) -> float:
        return self.max_step

    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial:
        for _ in range(_MAX_BACKTRACKS):
            y, at_y, ratio = _probe(oracle, x, at_x, step)
            if step <= self.beta * ratio:
                break
            if not self.recompute and ratio > 0:
                step = min(self.epsilon * step, self.beta * ratio)
                break
            step = min(self.epsilon * step, max(self.beta * ratio, step / _MOST_SHRINKAGE))

        def finish() -> tuple[Floats, float]:
            normal = x - step * at_x - y
            following = x - step * at_y
            if (beyond := normal @ (following - y)) > 0:
                following = following - beyond / (normal @ normal) * normal
            return following, min(self.max_step, self.beta * ratio)

        return Trial(y, at_y, float(norm(x - y)), finish)


@dataclass(frozen=True, kw_only=True)
class Marcotte(ProjectionMethod):
    """The extragradient method with Marcotte's rule, under which the step only ever shrinks.

    Args:
        beta: A step is accepted if it is at most `beta` times the local estimate of 1 / L, where L
            is the map's Lipschitz constant. Between 0 and 1.
        first_step: The first step to try. It should be large, since the step never grows.
        delta: Also stop once a projected step moves the point by less than this, as the papers do.
            The certificate still decides whether the answer has converged.
        price_every_step: On a network, add every shortest path after each step, and drop none.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.Marcotte()).total_cost)
        552
    """

    beta: float = 0.7
    first_step: float = 1e6
    name = "marcotte"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, 1, beta=self.beta)
        between(0, np.inf, first_step=self.first_step)

    @property
    def _initial_step(self) -> float:
        return self.first_step

    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial:
        for _ in range(_MAX_BACKTRACKS):
            y, at_y, ratio = _probe(oracle, x, at_x, step)
            if step <= self.beta * ratio:
                break
            # Marcotte's estimate, kept between a tenth and a half of the rejected step.
            step = min(step / 2, max(ratio / np.sqrt(2), step / 10))

        def finish() -> tuple[Floats, float]:
            return oracle.project(x - step * at_y), step

        return Trial(y, at_y, float(norm(x - y)), finish)


@dataclass(frozen=True, kw_only=True)
class SolodovTseng(ProjectionMethod):
    """One projection an iteration, then a step along x - y - step (F(x) - F(y)).

    Here F is the map, and y is the projection of x - step F(x).

    Args:
        beta: A rejected step is multiplied by this. Between 0 and 1.
        theta: The relaxation factor of the move. Between 0 and 2.
        rho: How strict the test of a step is: a larger value gives shorter steps. Between 0 and 1.
        first_step: The first step to try. It should be large, since the step never grows.
        delta: Also stop once a projected step moves the point by less than this, as the papers do.
            The certificate still decides whether the answer has converged.
        price_every_step: On a network, add every shortest path after each step, and drop none.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.SolodovTseng()).total_cost)
        552
    """

    beta: float = 0.3
    theta: float = 1.9
    rho: float = 0.5
    first_step: float = 1e6
    name = "solodov-tseng"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, 1, beta=self.beta, rho=self.rho)
        between(0, 2, theta=self.theta)
        between(0, np.inf, first_step=self.first_step)

    @property
    def _initial_step(self) -> float:
        return self.first_step

    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial:
        for _ in range(_MAX_BACKTRACKS):
            y, at_y, ratio = _probe(oracle, x, at_x, step)
            residual = x - y
            rise = step * residual @ (at_x - at_y)
            if rise <= (1 - self.rho) * residual @ residual and step <= 2 * ratio:
                break
            step *= self.beta

        def finish() -> tuple[Floats, float] | None:
            direction = residual - step * (at_x - at_y)
            if not direction.any():
                return None
            length = self.theta * self.rho * (residual @ residual) / (direction @ direction)
            return x - length * direction, step

        return Trial(y, at_y, float(norm(residual)), finish)


@dataclass(frozen=True, kw_only=True)
class SolodovSvaiter(ProjectionMethod):
    """Find a hyperplane that separates x from the solutions, then project x beyond it.

    Args:
        sigma: How strict the line search's test is. Between 0 and 1.
        gamma: A rejected step is multiplied by this. Between 0 and 1.
        theta: An iteration first tries `theta` times the last accepted step. Above 1.
        first_step: The first step to try.
        capped: If True, the step is at most 1, and the search begins at that share of the way to
            the projection, as published. That suits only maps whose slopes are about 1 or more.
        delta: Also stop once a projected step moves the point by less than this, as the papers do.
            The certificate still decides whether the answer has converged.
        price_every_step: On a network, add every shortest path after each step, and drop none.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.SolodovSvaiter()).total_cost)
        552
    """

    sigma: float = 0.3
    gamma: float = 0.5
    theta: float = 4.0
    first_step: float = 1.0
    capped: bool = added(False)
    name = "solodov-svaiter"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, 1, sigma=self.sigma, gamma=self.gamma)
        between(1, np.inf, theta=self.theta)
        between(0, np.inf, first_step=self.first_step)
        flags(capped=self.capped)

    @property
    def _initial_step(self) -> float:
        return self.first_step

    def _trial(self, oracle: Oracle, x: Floats, at_x: Floats, step: float) -> Trial:
        step = min(step, 1.0) if self.capped else step
        share = step if self.capped else 1.0
        residual = x - oracle.project(x - step * at_x)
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

        def finish() -> tuple[Floats, float] | None:
            if not residual.any():
                return None
            normal = oracle.feasible.reduced(at_z, z)
            following = _beyond(oracle, x, normal, float(share * gain), share * step)
            accepted = share if self.capped else share * step
            return following, min(self.theta * accepted, _LONGEST_STEP)

        return Trial(z, at_z, float(norm(residual)), finish)


class _End(NamedTuple):
    """One end of the bracket around a multiplier."""

    multiplier: float
    excess: float


def _beyond(oracle: Oracle, x: Floats, normal: Floats, depth: float, guess: float) -> Floats:
    """The projection of x on the part of the set where normal'(w - x) <= -depth.

    It is P(x - m normal) for the multiplier m that meets the bound, which is found by the secant
    rule within a bracket.
    """
    low = _End(0.0, depth)
    high = _End(np.inf, -np.inf)
    multiplier = guess
    point = x
    for _ in range(_MAX_SECANT_STEPS):
        point = oracle.project(x - multiplier * normal)
        excess = depth + float(normal @ (point - x))
        if abs(excess) <= _DEPTH_ACCURACY * depth:
            break
        other = low if high.multiplier == np.inf or excess <= 0 else high
        if excess > 0:
            low = _End(multiplier, excess)
        else:
            high = _End(multiplier, excess)
        fall = (other.excess - excess) / (multiplier - other.multiplier)
        multiplier = multiplier + excess / fall if fall > 0 else _MULTIPLIER_GROWTH * multiplier
        if not low.multiplier < multiplier < high.multiplier:
            multiplier = (low.multiplier + high.multiplier) / 2
        if not low.multiplier < multiplier < high.multiplier:
            break  # the bracket is as narrow as rounding allows
    return point
