"""The fixed point x = L(c(x)) of a logit loading L, to first order.

With H = -dL/dc, which is symmetric and never negative, and J = dc/dx, a disturbance r of the flows
leads to the change d in (I + H J) d = r. H is never formed: one product is one pass over the links.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tapmodels.kernels.choice.loading import LogitLoading
from tapmodels.model.arrays import Floats, dot

_MAX_PRODUCTS = 1_000
_KRYLOV_VECTORS = 200


def settled(
    loading: LogitLoading,
    jacobian: sparse.csr_array,
    disturbance: Floats,
    accuracy: float,
    should_stop: Callable[[], bool] = bool,
) -> Floats:
    """d for each class and link, to a relative `accuracy`."""
    slopes = jacobian.diagonal()
    if (slopes >= 0).all() and np.count_nonzero(slopes) == jacobian.count_nonzero():
        return _by_conjugate_gradients(loading, slopes, disturbance, accuracy, should_stop)
    return _by_gmres(loading, jacobian, disturbance, accuracy)


def _own_response(loading: LogitLoading) -> Floats:
    """About the diagonal of H, by class. It is that if few of a pair's trips use any one link."""
    return loading.theta[:, None] * loading.flows


def _by_conjugate_gradients(
    loading: LogitLoading,
    slopes: Floats,
    disturbance: Floats,
    accuracy: float,
    should_stop: Callable[[], bool],
) -> Floats:
    """With S the square root of J and z = S d, the system (I + S H S) z = S r is symmetric."""
    root, own = np.sqrt(slopes), _own_response(loading)
    diagonal = 1 + slopes * own.sum(axis=0)
    change = disturbance.copy()
    residual = root * disturbance.sum(axis=0)
    direction = residual / diagonal
    size = dot(residual, direction)
    enough = accuracy**2 * size
    for _ in range(_MAX_PRODUCTS):
        if size <= enough or should_stop():
            break
        moved = loading.change(root * direction)[0]
        product = direction - root * moved.sum(axis=0)
        step = size / dot(direction, product)
        change += step * moved
        residual = residual - step * product
        size, before = dot(residual, residual / diagonal), size
        direction = residual / diagonal + size / before * direction
    # H magnifies what error is left in z, most on steep links. One Jacobi step takes that out.
    return change - own * root * residual / diagonal


def _by_gmres(
    loading: LogitLoading, jacobian: sparse.csr_array, disturbance: Floats, accuracy: float
) -> Floats:
    """For costs that depend on other links' flows, or that fall."""
    from scipy.sparse.linalg import LinearOperator, gmres

    own = _own_response(loading).sum(axis=0)
    diagonal, links = 1 + np.abs(jacobian.diagonal()) * own, jacobian.shape[0]

    def product(scaled: Floats) -> Floats:
        total = scaled / diagonal
        return total - loading.change(jacobian @ total)[0].sum(axis=0)

    scaled, _ = gmres(
        LinearOperator((links, links), product, dtype=np.float64),
        disturbance.sum(axis=0),
        rtol=accuracy,
        restart=min(links, _KRYLOV_VECTORS),
        maxiter=_MAX_PRODUCTS // _KRYLOV_VECTORS,
    )
    total = scaled / diagonal
    change = disturbance + loading.change(jacobian @ total)[0]
    shares = np.divide(_own_response(loading), own, out=0 * change, where=own > 0)
    return change + shares * (total - change.sum(axis=0))


def finite_jacobian(jacobian: sparse.csr_array) -> sparse.csr_array:
    """A slope is infinite only on an empty link, where it is of no use."""
    jacobian.data[~np.isfinite(jacobian.data)] = 0.0
    return jacobian
