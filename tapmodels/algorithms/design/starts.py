"""Where to begin a descent, other than at the declared values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.arrays import Floats

_ROUGH_GAP = 1e-6  # enough to tell good values from bad
_ROUGHER = 100  # times the gap of the search, if that is more
_REACH = 16.0  # units, where a value has no bound
_SCATTER = 8.0  # in units: the widest range of a random start
_NEARBY_SPREAD = 0.3  # of that range: the standard deviation of a start near the best values
_NEARBY_MOVED = 0.6  # the chance that such a start changes a value
_NEARBY_FLIPPED = 0.25  # the same for a binary value
# How far to look, as shares of the way to a bound. Most that matters is near, since travellers
# soon leave a road whose toll is high.
_SHARES = (1 / 32, 1 / 12, 1 / 6, 1 / 3, 0.6, 1.0)
_ON_THE_WAY = (0.3, 0.6)  # shares of the way from the declared values to the best
_MOST_SCANNED = 3  # values, each of which is then scanned alone
_SPREAD_POINTS = 6  # starts in which each value has its own share


def _ends(explorer: Explorer) -> tuple[Floats, Floats]:
    """Bounds that are finite."""
    choices = explorer.design.choices
    reach = _REACH * explorer.units
    lower = np.where(np.isinf(choices.lower), choices.declared - reach, choices.lower)
    upper = np.where(np.isinf(choices.upper), choices.declared + reach, choices.upper)
    return lower, upper


def _towards(explorer: Explorer, centre: Floats, shares: Floats | float) -> Floats:
    """Values some way from a centre to the upper bounds; for a share below zero, to the lower."""
    lower, upper = _ends(explorer)
    return centre + shares * np.where(np.greater(shares, 0), upper - centre, centre - lower)


def _centres(explorer: Explorer) -> list[Floats]:
    """The declared values, and zero too, near which a toll matters most wherever it is now."""
    declared = explorer.design.choices.declared
    zero = np.clip(0.0, *_ends(explorer))
    return [declared] if np.array_equal(zero, declared) else [declared, zero]


def wide_looks(explorer: Explorer, random: np.random.Generator) -> Iterator[Floats]:
    """Values all over the box: all raised together, and then each by its own amount."""
    lower, upper = _ends(explorer)
    declared, found = explorer.design.choices.declared, explorer.best.values
    if not np.array_equal(found, declared):  # a long step may have passed over a valley
        yield from (declared + share * (found - declared) for share in _ON_THE_WAY)
    for centre in _centres(explorer):
        roomier = np.where(upper - centre >= centre - lower, 1.0, -1.0)
        for share in _SHARES:
            yield _towards(explorer, centre, share * roomier)
    if len(declared) > 1:
        # Each value meets each share once, as in a Latin square.
        shares = np.resize((0.0, *_SHARES[1:]), _SPREAD_POINTS)
        for row in np.array([random.permutation(shares) for _ in declared]).T:
            goes_up = random.random(len(declared)) * (upper - lower) <= upper - declared
            yield _towards(explorer, declared, np.where(goes_up, row, -row))


def other_valleys(explorer: Explorer, around: Trial) -> list[Trial]:
    """Scan each value alone over its whole range, if they are few, and keep the other low points.

    A plateau hides nothing from this.
    """
    centre = around.values
    if len(centre) > _MOST_SCANNED:
        return []
    found = []
    shares = [*(-share for share in _SHARES[::-1]), 0.0, *_SHARES]
    points = [_towards(explorer, each, share) for each in _centres(explorer) for share in shares]
    for k in range(len(centre)):
        levels = {point[k] for point in points} - {centre[k]}
        line = (np.where(np.arange(len(centre)) == k, level, centre) for level in sorted(levels))
        trials = sorted([around, *roughly(explorer, line)], key=lambda trial: trial.values[k])
        # Rough costs differ a little even where all is level.
        noise = _rough_gap(explorer) * abs(around.cost)
        for before, trial, after in zip([None, *trials], trials, [*trials[1:], None], strict=False):
            beside = [each for each in (before, after) if each is not None]
            is_low = all(trial.rank < (each.violation, each.cost + noise) for each in beside)
            is_level = all(abs(trial.cost - each.cost) <= noise for each in beside)
            if trial is not around and is_low and not is_level and not trial.violation:
                found.append(trial)
    return found


def _rough_gap(explorer: Explorer) -> float:
    return max(_ROUGH_GAP, _ROUGHER * explorer.gap)


def roughly(explorer: Explorer, candidates: Iterator[Floats]) -> list[Trial]:
    """The merit of each candidate, from a rough equilibrium."""
    trials = []
    for values in candidates:
        if explorer.run.should_stop():
            break
        trial = explorer.solve(values, _rough_gap(explorer))
        trials.append(trial.without_flows())
    return trials


def scattered(explorer: Explorer, random: np.random.Generator, *, near_best: bool) -> Floats:
    """Values of a random overall size: afresh, or for some of those of the best so far."""
    choices, best = explorer.design.choices, explorer.best.values
    size = np.minimum(choices.upper - choices.lower, _SCATTER * explorer.units)
    size *= random.uniform(0.1, 1)
    if near_best:
        change = size * random.normal(0, _NEARBY_SPREAD, len(best))
        is_moved = random.random(len(best)) < _NEARBY_MOVED
        moved = best + change * is_moved
    else:
        low = np.clip(choices.declared - size / 2, choices.lower, choices.upper - size)
        moved = low + size * random.random(len(best))
    if choices.is_binary.any():
        is_flipped = random.random(len(best)) < (_NEARBY_FLIPPED if near_best else 0.5)
        moved = np.where(choices.is_binary, np.where(is_flipped, 1 - best, best), moved)
    return choices.nearest(moved)
