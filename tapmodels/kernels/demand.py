"""The inverse of a demand function: the cost at which a pair wants the trips that it makes."""

from __future__ import annotations

import math

from tapmodels.kernels.intrinsics import evaluate
from tapmodels.kernels.jit import inlined
from tapmodels.model.arrays import Floats, Ints

_COST, _TRIPS, _SLOPE = range(3)  # the lines of a demand function's table
_MAX_STEPS = 200  # a safeguard: Newton's method usually needs a few
_EXACT = 4e-16  # a relative error of about two roundings counts as zero
_HIGHEST = 1e60  # the search ends at this cost, if demand never falls far enough
_GROWTH = 4  # of the trial cost, while the bracket has no upper end


@inlined
def invert(
    address: int, table: Floats, pairs: Ints, pair: int, trips: float
) -> tuple[float, float]:
    """The least cost from 0 up at which at most `trips` are wanted, and the demand's slope there.

    This is Newton's method within a bracket, starting from the last answer for this pair.
    """
    low, high = -1.0, math.inf  # zero is tried only when a step leads to it
    cost = table[_COST, pair]
    for _ in range(_MAX_STEPS):
        table[_COST, pair] = cost
        evaluate(address, table, pairs, pair, pair + 1)
        wanted, slope = table[_TRIPS, pair], table[_SLOPE, pair]
        if slope < 0 and abs(wanted - trips) <= _EXACT * (trips - slope * cost):
            break
        if wanted > trips:
            low = cost
        else:
            high = cost
        if high == 0 or low >= (1 - _EXACT) * high or low > _HIGHEST:
            break
        # Far from the answer, a step on logarithms suits a function that falls towards zero.
        miss = wanted * math.log(wanted / trips) if wanted > 2 * trips else wanted - trips
        if 0 < 2 * wanted < trips:
            miss = wanted * math.log(wanted / trips)
        cost = max(cost - miss / slope, 0.0) if slope < 0 else -1.0
        if not low < cost < min(high, _HIGHEST):
            # The step left the bracket. Try zero first, then bisect, or else look higher.
            cost = 0.0 if low < 0 else (low + high) / 2 if high < math.inf else _GROWTH * low + 1
    return table[_COST, pair], table[_SLOPE, pair]
