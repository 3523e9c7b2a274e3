"""Synthetic demand from a gravity model."""

from __future__ import annotations

import numpy as np
import pandas as pd

_BALANCING_ROUNDS = 30  # of Furness's method; made-up trips need not meet their ends exactly


def gravity_trips(
    productions: np.ndarray,
    attractions: np.ndarray,
    deterrence: np.ndarray,
    pairs: int | None,
    random: np.random.Generator,
) -> pd.DataFrame:
    """Trips between zones numbered from 1, balanced to the trip ends.

    If `pairs` is given, that many pairs share all trips. Busier ones are more likely to be drawn.
    """
    weight = deterrence * np.outer(productions, attractions)
    np.fill_diagonal(weight, 0.0)
    if pairs is not None and pairs < np.count_nonzero(weight):
        priority = weight / random.exponential(size=weight.shape)
        weight[priority < np.partition(priority, -pairs, axis=None)[-pairs]] = 0.0
    rows = np.ones(len(weight))
    for _ in range(_BALANCING_ROUNDS):
        columns = _ratio(attractions, np.einsum("i,ij->j", rows, weight))
        rows = _ratio(productions, np.einsum("ij,j->i", weight, columns))
    weight *= np.outer(rows, columns)
    origin, destination = np.nonzero(weight)
    return pd.DataFrame(
        {"origin": origin + 1, "destination": destination + 1, "trips": weight[origin, destination]}
    )


def _ratio(wanted: np.ndarray, present: np.ndarray) -> np.ndarray:
    return np.divide(wanted, present, out=np.zeros(len(wanted)), where=present > 0)
