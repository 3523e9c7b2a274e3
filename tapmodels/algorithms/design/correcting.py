"""From the best values for a sample of the pairs to values that suit all of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.algebra.expressions import operand
from tapmodels.model.arrays import Floats
from tapmodels.model.design.choices import Bilevel

_GAP = 1e-6  # of an equilibrium on all pairs, which is too slow to solve more finely
_MAX_CORRECTIONS = 5  # each costs one such equilibrium
_CAUTION = 0.05  # of the last correction, added to it; four times as much each time
_MARGIN = 2e-5  # of a constraint's size, for the error of an equilibrium at that gap


def on_all_pairs(
    design: Bilevel, sampled: Explorer, descend: Callable[[Explorer, Floats], object]
) -> Trial:
    """A short descent, or under constraints on flows a few descents on the sample.

    A gradient on all pairs is too rough to follow a constraint by. So the sample's constraints are
    moved by its error at its own best values, until those hold on all pairs.
    """
    whole = _like(sampled, design, _GAP)
    if not design.is_on_flows.any():
        descend(whole, sampled.best.values)
        return whole.best
    best = sampled.best
    shift = np.zeros(len(design.rows))
    for count in range(_MAX_CORRECTIONS):
        true = whole.solve(best.values)
        is_done = count > 0 and not true.violation
        if true.levels is None or best.levels is None or is_done or whole.run.should_stop():
            break
        error = true.levels.excess - best.levels.excess
        caution = _CAUTION * 4**count * np.abs(error) + _MARGIN * true.levels.size
        shift += design.is_on_flows * (error + ~design.is_equation * caution)
        corrected = _like(sampled, _shifted(sampled.design, shift), sampled.gap)
        descend(corrected, best.values)
        best = corrected.best
    return whole.best


def _like(sampled: Explorer, design: Bilevel, gap: float) -> Explorer:
    """With the same units, and without a solve at the declared values."""
    explorer = Explorer(design, sampled.run, gap, Trial(sampled.first.values))
    explorer.units = sampled.units
    explorer.cost_unit = sampled.cost_unit
    return explorer


def _shifted(design: Bilevel, shift: Floats) -> Bilevel:
    """With this added to the excess of each row."""
    ends = np.cumsum([len(each.rows) for each in design.constraints])
    constraints = []
    for each, own in zip(design.constraints, np.split(shift, ends[:-1]), strict=True):
        by_link = np.zeros(len(design.assignment.roads.table))
        by_link[each.rows] = -own if each.relation == ">=" else own
        added = operand(by_link[0].item() if each.links is None else by_link)
        constraints.append(replace(each, level=each.level + added) if own.any() else each)
    return replace(design, constraints=tuple(constraints))
