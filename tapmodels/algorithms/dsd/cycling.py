"""Safeguards against cycling, for costs with no objective to guarantee progress."""

from __future__ import annotations

import math

_RELAXATIONS = (1.0, 0.5, 0.15, 0.02)  # the share of each step that is taken, at each level
_PROGRESS = 0.7  # a gap counts as better only below this share of the best
_IDLE_WHILE_IMPROVING = 2  # after this many rounds without a better gap, no path is dropped
_RESTARTS_A_ROUND = 3  # a spell gets one round longer after this many restarts


class CycleGuard:
    """Shortens steps after each spell without a better gap, and at last asks for a fresh start.

    Short steps end a cycle that comes from overshooting. But costs that are not monotone have
    many equilibria, and flows can circle one that repels them while others would attract. Each
    attempt is given longer than the last, so that a slow one still gets to finish.
    """

    def __init__(self, spell: int) -> None:
        self._spell = spell  # in rounds
        self.restarts = 0
        self._begin_attempt()

    def _begin_attempt(self) -> None:
        self._best = math.inf
        self._idle = 0  # rounds since the best gap
        self._level = 0  # an index into `_RELAXATIONS`

    @property
    def relaxation(self) -> float:
        """The share of each step that masters should take."""
        return _RELAXATIONS[self._level]

    @property
    def is_improving(self) -> bool:
        """Paths are dropped only then, or the same few could be dropped and found in turn."""
        return self._idle < _IDLE_WHILE_IMPROVING

    def wants_restart(self, gap: float) -> bool:
        """Record a round's gap. Returns whether even the shortest steps have failed."""
        self._idle += 1
        if gap < _PROGRESS * self._best:
            self._best = gap
            self._idle = 0
        elif self._idle % (self._spell + self.restarts // _RESTARTS_A_ROUND) == 0:
            self._level += 1
        if self._level < len(_RELAXATIONS):
            return False
        self.restarts += 1
        self._begin_attempt()
        return True
