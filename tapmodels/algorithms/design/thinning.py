"""A design with a sample of its pairs, for a search whose true equilibria take seconds each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.model.algebra.expressions import operand
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.demand import Demand
from tapmodels.model.design.choices import Bilevel

_HUGE = 500_000  # with more pairs than this, a search runs on a sample
_LARGE = 50_000  # with more pairs than this, an equilibrium takes long enough to be worth saving
_SAMPLE = 75_000  # pairs in the sample
_ELASTIC_WORK = 5  # the pairs that an elastic one counts as
_HALVINGS = 50  # of a bisection, which is then as exact as rounding allows


def work_of_a_pair(assignment: Assignment) -> int:
    return 1 if assignment.demand_curve is None else _ELASTIC_WORK


def is_large(assignment: Assignment) -> bool:
    return work_of_a_pair(assignment) * len(assignment.pairs) > _LARGE


def is_huge(assignment: Assignment) -> bool:
    return work_of_a_pair(assignment) * len(assignment.pairs) > _HUGE


def thinned(design: Bilevel, random: np.random.Generator) -> Bilevel:
    """Large pairs stay. A small one is kept by chance, and then stands for those that were not."""
    assignment, pairs = design.assignment, design.assignment.pairs
    chance = _chances(pairs.trips, _SAMPLE // work_of_a_pair(assignment))
    # Systematic sampling in the pairs' order keeps each origin's trips nearly whole.
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + random.random()), prepend=0))
    sample = pairs.take(kept)
    classes = []
    for k, kind in enumerate(assignment.fleet.classes):
        own = sample.kind == k
        weights = np.zeros(len(assignment.fleet.demands[k].table))
        weights[sample.row[own]] = 1 / chance[kept][own]
        classes.append(replace(kind, demand=kind.demand.scaled(operand(weights))))
    is_plain = isinstance(assignment.given.demand, Demand)
    given = replace(assignment.given, demand=classes[0].demand if is_plain else tuple(classes))
    smaller = replace(assignment, given=given, pairs=sample, demand_curve=None)
    return replace(design, assignment=design.redeclare(smaller, {}))


def _chances(trips: Floats, count: int) -> Floats:
    """In proportion to the trips, but at most 1, and adding up to about `count`."""
    low, high = 0.0, float(trips.sum()) / count
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if np.minimum(trips / middle, 1.0).sum() > count:
            low = middle
        else:
            high = middle
    return np.minimum(trips / high, 1.0)
