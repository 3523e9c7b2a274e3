"""Flows on paths, as flat arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.model.arrays import Floats, Ints


class Paths(NamedTuple):
    """Path p carries flow[p] for pair[p] over links[start[p]:start[p + 1]], in travel order."""

    pair: Ints
    start: Ints
    links: Ints
    flow: Floats

    def carried(self, pairs: int) -> Floats:
        """The trips of each pair."""
        return np.bincount(self.pair, self.flow, pairs).astype(np.float64, copy=False)

    @classmethod
    def empty(cls) -> Paths:
        return cls(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))

    @classmethod
    def join(cls, parts: list[Paths]) -> Paths:
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([np.diff(part.start) for part in parts])
        return cls(
            pair=np.concatenate([part.pair for part in parts]),
            start=np.append(0, np.cumsum(lengths)),
            links=np.concatenate([part.links for part in parts]),
            flow=np.concatenate([part.flow for part in parts]),
        )
