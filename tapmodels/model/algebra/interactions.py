"""The sparse matrices through which a link's cost sees other links' flows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from tapmodels.model.arrays import Ints, indicator
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import aligned
from tapmodels.model.tables import Table, labels


def weights_of(op: str, given: Any, links: Table) -> sparse.csr_array:
    """The matrix W of the expression W @ flow called `op`."""
    if op == "weighted_flow":
        return _in_link_order(given, links)
    tail, head = _ends(links)
    if op == "opposite_flow":
        nodes = max(tail.max(), head.max()) + 1
        return _matching(head * nodes + tail, tail * nodes + head)
    others = same_junction(links)
    return sparse.diags_array(1 / np.maximum(others.sum(axis=1), 1)) @ others


def _in_link_order(given: Any, links: Table) -> sparse.csr_array:
    """A user's matrix, which may come with the labels of its rows and of its columns."""
    matrix, *axes = given if isinstance(given, tuple) else (given,)
    if matrix.shape != (len(links), len(links)):
        raise InputError(
            f"weighted_flow() needs a row and a column for each of the {len(links):,} links, "
            f"but its matrix is {matrix.shape[0]:,} by {matrix.shape[1]:,}"
        )
    if not axes:
        return matrix
    rows, columns = (aligned(np.arange(len(links)), index, links) for index in axes)
    return matrix[rows][:, columns].sorted_indices()


def same_junction(links: Table) -> sparse.csr_array:
    """1 where two different links enter the same node."""
    _, head = _ends(links)
    return _matching(head, head)


def _ends(links: Table) -> tuple[Ints, Ints]:
    tail, head = (labels(links.frame[end]) for end in links.ends)
    codes = tail.append(head).factorize()[0]
    return codes[: len(links)], codes[len(links) :]


def _matching(wanted: Ints, own: Ints) -> sparse.csr_array:
    """1 at (a, b) where wanted[a] is own[b], for different a and b."""
    keys, codes = np.unique(np.append(wanted, own), return_inverse=True)
    rows, columns = (indicator(part, len(keys)) for part in np.split(codes, 2))
    matrix = rows.T @ columns
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
