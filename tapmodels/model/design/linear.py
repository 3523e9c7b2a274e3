"""The constraints of a design that are linear in the chosen values, and need no equilibrium."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.design.choices import Bilevel, Choices
from tapmodels.model.design.curvature import Curve, Dependence

_ROUNDING = 1e-9  # the share of its bound by which a row may be exceeded, for rounding errors
_PASSES = 5  # of bound tightening; one row's gain may help another, but later passes gain little


@dataclass(frozen=True, eq=False)
class LinearRows:
    """matrix @ values <= bound. An equation is two. `source` is each one's row in the design."""

    choices: Choices
    matrix: Floats
    bound: Floats
    source: Ints

    @classmethod
    def of(cls, design: Bilevel) -> LinearRows:
        choices = design.choices
        links = design.assignment.roads.table
        dependence = Dependence(choices, links)
        zero = np.zeros(len(choices))
        rows, bounds, source = [], [], []
        first = 0
        for each in design.constraints:
            if not each.excess.varies and dependence.curve(each.excess) is Curve.AFFINE:
                excess = with_slots(each.excess, choices.at(zero))
                at_zero = dependence.at(each.excess, zero)
                signs = (1, -1) if each.relation == "==" else (1,)
                for place, link in enumerate(each.rows.tolist(), first):
                    only_this_link = np.zeros(len(links))
                    only_this_link[link] = 1.0
                    slopes = Derivatives()
                    slopes.add_data(excess, links, only_this_link)
                    for sign in signs:
                        rows.append(sign * choices.joined(slopes.by_name))
                        bounds.append(-sign * at_zero[link])
                        source.append(place)
            first += len(each.rows)
        matrix = np.reshape(rows, (len(rows), len(choices)))
        return cls(choices, matrix, np.array(bounds), np.array(source, np.int64))

    @property
    def allowed(self) -> Floats:
        """The bound, with room for rounding."""
        return self.bound + _ROUNDING * np.abs(self.bound)

    def least_terms(self, lower: Floats, upper: Floats) -> Floats:
        """The least that each value adds to each row."""
        ends = np.where(self.matrix > 0, lower, upper)
        return self.matrix * np.where(self.matrix == 0, 0.0, ends)

    def tightened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """A box without the values that no point within the rows has; None if there is no point."""
        if not len(self.bound):
            return lower, upper
        for _ in range(_PASSES):
            least_sum = self.least_terms(lower, upper).sum(axis=1)
            if (least_sum > self.allowed).any():
                return None
            # Rounding must not rule out a binary 1, nor let a continuous value past its bound.
            bound = np.where(self.choices.is_binary, self.allowed[:, None], self.bound[:, None])
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = np.maximum(bound - least_sum[:, None], 0.0) / np.abs(self.matrix)
                up = np.where(self.matrix > 0, lower + reach, np.inf)
                down = np.where(self.matrix < 0, upper - reach, -np.inf)
            most = np.fmin(upper, np.fmin.reduce(up, axis=0))
            least = np.fmax(lower, np.fmax.reduce(down, axis=0))
            is_binary = self.choices.is_binary
            most = np.where(is_binary, np.floor(most), most)
            least = np.where(is_binary, np.ceil(least), least)
            if (least - most > _ROUNDING * (np.abs(least) + np.abs(most))).any():
                return None
            least = np.minimum(least, most)  # an equation leaves them apart by rounding
            if np.array_equal(least, lower) and np.array_equal(most, upper):
                break
            lower, upper = least, most
        return lower, upper

    def least(self, slopes: Floats, lower: Floats, upper: Floats) -> float:
        """A lower bound on slopes @ values in a finite box, within the rows.

        From the best corner, each row that it violates is repaired as a continuous knapsack: the
        values that lose least for their relief move first. The largest of those losses is added.
        """
        best = np.where(slopes > 0, lower, upper)
        other = np.where(slopes > 0, upper, lower)
        loss = 0.0
        for row, excess in zip(self.matrix, self.matrix @ best - self.allowed, strict=True):
            if not excess > 0:
                continue
            relief = row * (best - other)
            helps = relief > 0
            if not helps.any():
                continue
            relief = relief[helps]
            losses = (slopes * (other - best))[helps]
            order = np.argsort(losses / relief)
            relieved = np.append(0.0, relief[order].cumsum())
            lost = np.append(0.0, losses[order].cumsum())
            loss = max(loss, float(np.interp(excess, relieved, lost)))
        return float(slopes @ best) + loss

    def with_binaries_at(self, values: Floats) -> tuple[Floats, Floats] | None:
        """The bounds that these binary values leave to the others."""
        return self.tightened(*self._box_at(values))

    def room_with_binaries_at(self, values: Floats) -> Floats:
        """The largest slack that each row can have, with the binary values fixed."""
        return self.allowed - self.least_terms(*self._box_at(values)).sum(axis=1)

    def _box_at(self, values: Floats) -> tuple[Floats, Floats]:
        choices = self.choices
        lower = np.where(choices.is_binary, values, choices.lower)
        upper = np.where(choices.is_binary, values, choices.upper)
        return lower, upper

    def can_bind(self, lower: Floats, upper: Floats) -> Flags:
        """The rows that some point of a box breaks."""
        most = self.least_terms(upper, lower).sum(axis=1)
        return most > self.bound + 2 * _ROUNDING * np.abs(self.bound)
