"""Newton's method for many small problems at once, with the derivatives supplied.

It claims a peak only where the steps themselves have shrunk to nothing. On a function that levels off without a peak
the gains vanish but the steps do not, so such a problem is left unsolved, as is any other that is in doubt.
"""

from typing import Protocol, Self

import numpy as np
from scipy.linalg import lapack

from bayescens._numerics.newton import Peak
from bayescens._types import Array, Operand

_LEVEL = 1e-9  # a gain this small from a long step is a plateau
_SINGULAR = 1e9  # the most that other coordinates may inflate the variance of one
_FEWEST_KEPT = 64  # a smaller batch costs more to cut down than to carry along


class Smooth(Protocol):
    """A batch of functions. The batch is the last axis of every array."""

    def derivatives(self, at: Array) -> tuple[Array, Array, Array]:
        """Return the values, the gradients and the negative Hessians."""

    def measure(self, at: Array, step: Array) -> tuple[Array, Operand]:
        """Return each step's length, in units over which the curvature changes, and the share of it that is safe."""

    def take(self, index: Array) -> Self:
        """Return some of the functions."""


def inverse_root(matrices: Array) -> Array:
    """Return the inverses of the Cholesky factors, with NaN in that of a matrix that is not positive definite.

    The batch is the last axis. For many small matrices the loop below is several times faster than LAPACK.
    """
    size = len(matrices)
    if matrices.shape[2] == 1 and size:
        factor, failed = lapack.dpotrf(matrices[..., 0], lower=True)
        return (np.full((size, size), np.nan) if failed else lapack.dtrtri(factor, lower=True)[0])[..., None]
    work = np.zeros((size, 2 * size, matrices.shape[2]))
    work[:, :size] = matrices
    for k, row in enumerate(work):
        row[size + k] = 1.0
        row /= np.sqrt(row[k])
        if k + 1 < size:
            work[k + 1 :] -= row[k + 1 : size, None] * row
    return work[:, size:]


def solve(root: Array, vectors: Array) -> Array:
    """Solve linear systems, given the `inverse_root` of their matrices."""
    if root.shape[2] == 1:
        return root[..., 0].T.dot(root[..., 0].dot(vectors))
    return np.add.reduce(root * np.add.reduce(root * vectors, 1, keepdims=True))


def _uphill(curvature: Array, gradient: Array) -> Array:
    """Return steps that climb where a function is not concave, by taking each curvature at its absolute size."""
    unit = np.abs(np.diagonal(curvature)) ** -0.5
    bends, axes = np.linalg.eigh(np.nan_to_num(curvature.T * unit[:, None] * unit[..., None], posinf=0, neginf=0))
    along = np.einsum("nij,ni->nj", axes, gradient.T * unit) / np.maximum(np.abs(bends), 1e-6)
    return (np.einsum("nij,nj->ni", axes, along) * unit).T


def ascend(function: Smooth, start: Array, tolerance: float, iterations: int = 60) -> Peak:
    """Climb from each column of ``start`` until a step is shorter than ``tolerance``. That step is taken too.

    The caller silences floating-point warnings.
    """
    dimension, n = start.shape
    peak = Peak(start.copy(), np.empty(n), np.empty((n, dimension, dimension)), np.zeros(n, dtype=bool))
    index, at, step, floor = np.arange(n), start, 0 * start, np.full(n, -np.inf)
    for left in range(iterations, -1, -1):
        height, gradient, curvature = function.derivatives(at)
        root = inverse_root(curvature)
        newton = solve(root, gradient)
        gain = np.add.reduce(newton * gradient)
        back = None
        if np.count_nonzero(regular := (height > floor) & (gain >= 0)) < len(index):
            back, bent = ~(height > floor), (height > floor) & ~regular
            if bent.any():
                newton[:, bent] = _uphill(curvature[..., bent], gradient[:, bent])
        length, share = function.measure(at, newton)
        going = (length > tolerance) & ((gain > _LEVEL * length) | (length < 1e-2))
        if back is not None:
            going = np.where(regular, going, np.where(back, floor > -np.inf, length > tolerance))
        remaining = np.count_nonzero(going) if left else 0
        ended = not remaining or (len(index) >= _FEWEST_KEPT and 2 * remaining < len(index))
        if ended:
            sound = (root.diagonal() ** 2 * curvature.diagonal()).max(axis=1) < _SINGULAR
            peak.at[:, index], peak.height[index], peak.frame[index] = at + newton, height + gain / 2, root.T
            peak.found[index] = regular & sound & (length <= tolerance)
            if not remaining:
                break
        # Close to a peak the gain is lost in rounding, so a short step is taken on trust.
        lowest = height - (1e-12 * np.abs(height) + (length < 1e-3))
        if back is None:
            step, floor = newton * share, lowest
            at = at + step
        else:
            shorter = np.where(back, step / 3, newton * share)
            at, step, floor = at - np.where(back, step, 0.0) + shorter, shorter, np.where(back, floor, lowest)
        if ended:
            kept = np.flatnonzero(going)
            function, index, floor = function.take(kept), index[kept], floor[kept]
            at, step = at[:, kept], step[:, kept]
    return peak
