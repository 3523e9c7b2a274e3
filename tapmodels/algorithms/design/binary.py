"""A local search over yes-or-no values, with a descent in any others after each move.

Each binary value is first flipped alone, to see its effect. Moves of a few flips are then
ranked by the sum of their effects, and the most promising that the linear rows allow are tried.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from tapmodels.algorithms.design.descent import descend
from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.arrays import Flags, Floats, Ints

_ROUGH_GAP = 1e-6  # enough to rank the moves
_MOST_FLIPS = 4  # in one move; the number of moves grows with this power of the candidates
_MOST_FLIPS_WITH_DESCENT = 3  # few moves are then tried, and long ones would crowd out the rest
_CANDIDATES = 20  # of the values that are on, and of those that are off, which moves may flip
_TRIES = 100  # moves that fail before a search ends
_TRIES_WITH_DESCENT = 12  # the same, where each try also needs a descent in other values
_LEVELS = (0.2, 0.6, 1.8)  # units, tried for the other values of a link that is switched on
_GIVEN_UP = 0.2  # of what the rows are exceeded by: how much one round of elimination removes
_PROGRESS = 1e-7  # a move must lower the cost by more than this share


def improve(explorer: Explorer, values: Floats) -> bool:
    """Search from these values. Returns whether that came to an end by itself."""
    search = _Search(explorer)
    current = search.settled(_within_rows(explorer, values))
    while not explorer.report():
        better = next(search.better_moves(current), None)
        if better is None:
            return not explorer.run.should_stop()
        current = better
    return False


def by_elimination(explorer: Explorer) -> Floats | None:
    """A start from the other side: switch everything on, and give up what is missed least.

    Choices that pay only together, such as the booths of a cordon, are never reached by adding
    one at a time. None if the linear rows allow everything at once, or it is no help to give up.
    """
    design = explorer.design
    choices = design.choices
    rows = explorer.linear
    values = np.where(choices.is_binary, choices.upper, choices.declared)
    if rows.with_binaries_at(values) is not None:
        return None
    unlimited = replace(design, constraints=())
    search = _Search(Explorer(unlimited, explorer.run.inner(explorer.run.gap, None)))
    current = search.settled(values)
    while True:
        excess = np.maximum(-rows.room_with_binaries_at(current.values), 0.0)
        if not excess.any():
            return current.values
        relief = rows.matrix[excess > 0].sum(axis=0) * choices.is_binary * current.values
        helpful = np.flatnonzero(relief > 0)
        if not len(helpful) or current.equilibrium is None or explorer.run.should_stop():
            return None
        without = [search.flipped(current, k) for k in helpful.tolist()]
        loss = np.array([trial.cost for trial in without]) - current.cost
        order = np.argsort(loss / relief[helpful], kind="stable")
        count = np.searchsorted(relief[helpful][order].cumsum(), _GIVEN_UP * excess.sum(), "right")
        changes = (without[k].values - current.values for k in order[: max(count, 1)])
        current = search.settled(current.values + sum(changes))


def _within_rows(explorer: Explorer, values: Floats) -> Floats:
    """The nearest binary values that the linear rows allow, if there are any."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows, choices = explorer.linear, explorer.design.choices
    if rows.with_binaries_at(values) is not None:
        return values
    found = milp(
        choices.is_binary * (1 - 2 * values),
        integrality=choices.is_binary,
        bounds=Bounds(choices.lower, choices.upper),
        constraints=LinearConstraint(rows.matrix, ub=rows.allowed),
    )
    return values if found.x is None else np.where(choices.is_binary, np.rint(found.x), values)


class _Search:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._choices = explorer.design.choices
        self._binaries = np.flatnonzero(self._choices.is_binary)
        self._is_mixed = not self._choices.is_binary.all()
        self._link = np.concatenate(
            [[-1] if slot.entry is None else slot.first_links for slot in self._choices.slots]
        )

    def settled(self, values: Floats) -> Trial:
        """The trial of these binary values, with the others at a local optimum."""
        return descend(self._explorer, self._choices.nearest(values))[0]

    def better_moves(self, current: Trial) -> Iterator[Trial]:
        explorer = self._explorer
        flipped = {k: self.flipped(current, k) for k in self._binaries.tolist()}
        tries = _TRIES_WITH_DESCENT if self._is_mixed else _TRIES
        for move in self._moves(current, flipped)[:tries]:
            if explorer.run.should_stop():
                return
            values = current.values + sum(flipped[k].values - current.values for k in move)
            if not self._is_mixed and not _is_better(self._rough(values, current), current):
                continue
            trial = self.settled(values)
            if _is_better(trial, current) and trial.is_exact:
                yield trial

    def _rough(self, values: Floats, near: Trial) -> Trial:
        known = self._explorer.known
        key = values.tobytes()
        if key not in known and not self._explorer.run.should_stop():
            trial = self._explorer.solve(values, _ROUGH_GAP, start=near)
            known[key] = trial.without_flows()
        return known.get(key, Trial(values))

    def flipped(self, current: Trial, k: int) -> Trial:
        """With one value flipped, and the best of a few levels for any that go with it."""
        values = current.values.copy()
        values[k] = 1 - values[k]
        options = [values]
        partners = self._partners(k)
        if partners.any() and values[k]:
            base, units = self._choices.declared, self._explorer.units
            options = [np.where(partners, base + level * units, values) for level in _LEVELS]
        elif partners.any():
            options = [np.where(partners, self._choices.declared, values)]
        trials = (self._rough(self._choices.nearest(each), current) for each in options)
        return min(trials, key=lambda trial: trial.cost)

    def _partners(self, k: int) -> Flags:
        """The continuous values of the same link; for one number, those that are one number too."""
        return ~self._choices.is_binary & (self._link == self._link[k])

    def _moves(self, current: Trial, flipped: dict[int, Trial]) -> list[Ints]:
        """Those that the rows may allow, the most promising first."""
        effect = self._effects(current, flipped)
        ranked = self._binaries[np.argsort(effect[self._binaries], kind="stable")]
        is_on = current.values[ranked] == 1
        candidates = [*ranked[is_on][:_CANDIDATES], *ranked[~is_on][:_CANDIDATES]]
        rows = self._explorer.linear
        room = rows.room_with_binaries_at(current.values)
        change = (rows.matrix * (1 - 2 * current.values)).T
        moves, promise = [], []
        most = _MOST_FLIPS_WITH_DESCENT if self._is_mixed else _MOST_FLIPS
        for size in range(1, min(most, len(candidates)) + 1):
            every = np.array(list(combinations(candidates, size)))
            allowed = every[(change[every].sum(axis=1) <= room).all(axis=1)]
            moves += list(allowed)
            promise += effect[allowed].sum(axis=1).tolist()
        return [moves[k] for k in np.argsort(promise, kind="stable")]

    def _effects(self, current: Trial, flipped: dict[int, Trial]) -> Floats:
        """On the cost; or while the constraints are broken, on that."""
        effect = np.zeros(len(current.values))
        for k, trial in flipped.items():
            if current.equilibrium is None:
                effect[k] = -1.0 if np.isfinite(trial.cost) else 0.0
            elif current.violation:
                effect[k] = trial.violation - current.violation
            else:
                effect[k] = trial.cost - current.cost
        is_finite = np.isfinite(effect)
        # A flip that cuts a pair off may still do together with one that opens another way.
        return np.where(is_finite, effect, np.abs(effect[is_finite]).max(initial=0.0))


def _is_better(trial: Trial, current: Trial) -> bool:
    margin = _PROGRESS * abs(trial.cost) if np.isfinite(trial.cost) else 0.0
    return (trial.violation, trial.cost + margin) < current.rank
