"""Names for the array types used throughout."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # int32 for nodes and links, int64 for offsets into long arrays
Flags = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """Make `array` read-only, and return it."""
    array.flags.writeable = False
    return array


def offsets(groups: Ints, count: int) -> Ints:
    """Where each of `count` groups begins once items are sorted by group, and where all end."""
    return np.concatenate(([0], np.cumsum(np.bincount(groups, minlength=count))))


def indicator(row: Ints, rows: int) -> sparse.csr_array:
    """The matrix whose column k is 1 in row[k]."""
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))


def diagonal(values: Floats) -> sparse.csr_array:
    """What `diags_array` gives, in a tenth of its time on a small network."""
    places = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((values, places[:-1].copy(), places), (len(values), len(values)))


def dot(left: Floats, right: Floats) -> float:
    """Inner product by pairwise summation: unlike BLAS, it is the same on any number of threads."""
    return float((left * right).sum())
