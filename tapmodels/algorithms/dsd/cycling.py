"""Safeguards against cycling, for costs with no objective to guarantee progress."""

from __future__ import annotations

import math

_RELAXATIONS = (1.0, 0.5, 0.15, 0.02)


class CycleGuard:
    """Shortens steps after each spell without a better gap, and at last asks for a fresh start.

    Short steps tame a cycle that comes from overshooting. But costs that are not monotone have
    many equilibria, and flows can circle one that repels them while others would attract. Each
    attempt is given longer than the last, so that a slow one still gets to finish.
    """

    def __init__(self, spell: int) -> None:
        self._spell = spell  # in rounds
        self.restarts = 0
        self._best, self._idle, self._level = math.inf, 0, 0

    @property
    def relaxation(self) -> float:
        """The share of each step that masters should take."""
        return _RELAXATIONS[self._level]

    @property
    def is_improving(self) -> bool:
        """Paths are dropped only then, lest the same few be dropped and found in turn."""
        return self._idle < 2

    def wants_restart(self, gap: float) -> bool:
        """Hear a round's gap."""
        self._idle += 1
        if gap < 0.7 * self._best:
            self._best, self._idle = gap, 0
        elif self._idle % (self._spell + self.restarts // 3) == 0:
            self._level += 1
        if self._level < len(_RELAXATIONS):
            return False
        self.restarts += 1
        self._best, self._idle, self._level = math.inf, 0, 0
        return True
