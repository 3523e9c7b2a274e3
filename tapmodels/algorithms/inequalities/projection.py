"""Five projection methods: those that Peyvand, Jahedi and Maleki propose and compare."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from tapmodels.algorithms.inequalities.oracle import Oracle
from tapmodels.algorithms.inequalities.stepping import ProjectionMethod, Trial
from tapmodels.algorithms.method import added
from tapmodels.algorithms.run import between, flags
from tapmodels.model.arrays import Floats

_MAX_BACKTRACKS = 200


def _probe(oracle: Oracle, x: Floats, at_x: Floats, step: float) -> tuple[Floats, Floats, float]:
    """y = P(x - step F(x)), F(y), and |x - y| / |F(x) - F(y)|, which is 0 where F is undefined."""
    y = oracle.project(x - step * at_x)
    at_y = oracle(y)
    change = float(norm(at_x - at_y))
    return y, at_y, np.inf if change == 0 else float(np.nan_to_num(norm(x - y) / change))


@dataclass(frozen=True, kw_only=True)
class FixedStep(ProjectionMethod):
    """Korpelevich's extragradient method: two projections, with a `step` that never changes.

    It converges on a monotone map if `step` is below 1 / L, for a Lipschitz constant L.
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

    Iterates may leave the set, so the map must be defined outside it. With `recompute=False`, y
    stays as it is when the step shrinks, as the paper prints it but as its proof does not allow.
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
            step = min(self.epsilon * step, max(self.beta * ratio, step / 1e3))

        def finish() -> tuple[Floats, float]:
            normal = x - step * at_x - y
            following = x - step * at_y
            if (beyond := normal @ (following - y)) > 0:
                following = following - beyond / (normal @ normal) * normal
            return following, min(self.max_step, self.beta * ratio)

        return Trial(y, at_y, float(norm(x - y)), finish)


@dataclass(frozen=True, kw_only=True)
class Marcotte(ProjectionMethod):
    """The extragradient method with Marcotte's rule, under which the step only ever shrinks."""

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
            step = min(step / 2, max(ratio / np.sqrt(2), step / 10))

        def finish() -> tuple[Floats, float]:
            return oracle.project(x - step * at_y), step

        return Trial(y, at_y, float(norm(x - y)), finish)


@dataclass(frozen=True, kw_only=True)
class SolodovTseng(ProjectionMethod):
    """One projection an iteration, then a step along x - y - step (F(x) - F(y))."""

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
    """A search for a hyperplane that parts x from the solutions, then projection beyond it.

    With `capped`, the step is at most 1, and the search begins at that share of the way to the
    projection, as published. That suits only maps whose slopes are about 1 or more.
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
            return following, min(self.theta * accepted, 1e12)

        return Trial(z, at_z, float(norm(residual)), finish)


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
