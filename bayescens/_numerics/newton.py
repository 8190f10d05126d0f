"""Newton's method for many small problems at once, with no derivatives supplied.

Each problem keeps a frame in which its function curves like a standard normal log density. Finite differences taken
in that frame are well scaled whatever the unit of time, the sample size or the correlation between parameters.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayescens._types import Array

# Takes points of shape (dimension, trials, n) and the numbers of the n problems; returns shape (trials, n).
Objective = Callable[[Array, Array], Array]

_EPS = np.finfo(float).eps
_STRIDES = np.array([1, 0.5, 2, 0.25, 4, 16, 2.0**-4, 2.0**-7, 2.0**-11])
_LONGEST_STEP = 8.0
_WIDEST = 100.0  # a larger standard deviation is a plateau, not a peak
_PATIENCE = 5
_CREEPING = 5e-8  # a smaller gain on a plateau is no progress


@dataclass(frozen=True)
class Peak:
    """Where each search ended.

    Attributes
    ----------
    at : ndarray, shape (dimension, n)
    height : ndarray, shape (n,)
    frame : ndarray, shape (n, dimension, dimension)
        A square root of `covariance`.
    found : ndarray of bool, shape (n,)
        Whether that is a strict local maximum.
    """

    at: Array
    height: Array
    frame: Array
    found: Array

    @property
    def covariance(self) -> Array:
        """The inverse of the negative Hessian, with shape (n, dimension, dimension)."""
        return self.frame @ self.frame.swapaxes(1, 2)


@cache
def _stencil(dimension: int) -> tuple[Array, Array, Array]:
    """Return offsets, and the weights that turn the values there into a gradient and a negative Hessian."""
    eye = np.eye(dimension)
    pairs = list(itertools.combinations(range(dimension), 2))
    axial = [k * eye[i] for i in range(dimension) for k in (1, -1, 2, -2)]
    offsets = np.array([np.zeros(dimension), *axial, *(k * (eye[i] + eye[j]) for i, j in pairs for k in (1, -1))])
    gradient, hessian = np.zeros((len(offsets), dimension)), np.zeros((len(offsets), dimension, dimension))
    for i in range(dimension):
        gradient[1 + 4 * i : 5 + 4 * i, i] = np.array([8, -8, -1, 1]) / 12
        hessian[1 + 4 * i : 5 + 4 * i, i, i] = np.array([16, 16, -1, -1]) / 12
    for k, (i, j) in enumerate(pairs):
        corner = 1 + 4 * dimension + 2 * k
        for row, weight in ((corner, 0.5), (1 + 4 * i, -0.5), (1 + 4 * j, -0.5)):
            hessian[row : row + 2, i, j] = hessian[row : row + 2, j, i] = weight
    return offsets, gradient, -hessian.reshape(len(offsets), -1)


@np.errstate(all="ignore")
def maximize(
    function: Objective,
    start: Array,
    frame: Array | None = None,
    tolerance: float = 1e-6,
    iterations: int = 200,
    floor: Array | None = None,
    local: bool = False,
    costly: bool = False,
    rivals: Callable[[Array], Array] | None = None,
) -> Peak:
    """Climb from each column of ``start``, until within ``tolerance`` standard deviations of a peak.

    A NaN counts as minus infinity. ``frame`` is a guess at `Peak.frame`, which saves an iteration. A climb is
    given up once it is clear that it will end below its ``floor``. A ``local`` climb takes short steps, so as to
    stay on its own hill. A ``costly`` function is evaluated at fewer points, in more calls.

    ``rivals`` takes the heights so far, and gives for each climb the height that it must pass to be of interest. One
    that is slowing down is given up when, at its latest pace, it could not do so in the iterations that are left.
    """
    dimension, n = start.shape
    at = np.array(start, dtype=float)
    frames = np.array(np.broadcast_to(0.2 * np.eye(dimension) if frame is None else frame, (n, dimension, dimension)))
    height, found, idle = np.zeros(n), np.zeros(n, dtype=bool), np.zeros(n, dtype=int)
    active, gained = np.arange(n), np.full(n, np.inf)
    if not dimension:
        height = function(at[:, None], active)[0]
        return Peak(at, height, frames, np.isfinite(height))
    offsets, to_gradient, to_curvature = _stencil(dimension)
    for left in range(iterations - 1, -1, -1):
        z, axes = at[:, active], frames[active]
        spacing = np.clip(3 * (_EPS * np.abs(height[active])) ** 0.25, 2e-3, 0.5)
        values = function(z[:, None] + (offsets @ axes.transpose(1, 2, 0)) * spacing, active)
        here, rises = values[0], (values - values[0]).T
        slope = rises @ to_gradient / spacing[:, None]
        curvature = (rises @ to_curvature / spacing[:, None] ** 2).reshape(-1, dimension, dimension)
        usable = np.isfinite(curvature).all(axis=(1, 2))
        slope[~usable], curvature[~usable] = 0.0, 256 * np.eye(dimension)  # a wall is near: look closer
        bends, turn = np.linalg.eigh(curvature) if dimension > 1 else (curvature[:, 0], np.ones_like(curvature))
        rescale = np.clip(np.abs(bends), 1e-3, 1e4) ** -0.5
        axes = axes @ turn
        rescale = np.minimum(rescale, _WIDEST / np.abs(axes).max(axis=1))
        frames[active] = axes = axes * rescale[:, None]
        slope = (slope[:, None] @ turn)[:, 0] * rescale
        step = (axes @ slope[..., None])[..., 0].T
        distance = np.sqrt((slope**2).sum(axis=1))

        rounding = _EPS * np.abs(here)
        settled = ((bends > 0.25) & (bends < 4) & (bends * rescale**2 > 0.99)).all(axis=1)
        done = settled & (distance < np.maximum(tolerance, 100 * rounding / spacing))
        # Close to a peak the gain is lost in rounding, so a line search could not confirm it.
        search = ~done & ~(settled & (distance**2 < np.maximum(1e-4, 1e3 * rounding)))
        reached = here + distance**2 / 2
        if costly:
            # A whole step that gains about what it promised could not be much bettered.
            hopeful = np.flatnonzero(search & (bends > 0).all(axis=1) & (np.abs(step).max(axis=0) < 1))
            if hopeful.size:
                heights = function((z + step)[:, None, hopeful], active[hopeful])[0]
                kept = np.abs((heights - here[hopeful]) / (distance[hopeful] ** 2 / 2) - 1) < 0.2
                reached[hopeful[kept]], search[hopeful[kept]] = heights[kept], False
        if search.any():
            step[:, search], reached[search] = _search(
                function, z[:, search], step[:, search], here[search], active[search], local
            )
        at[:, active], height[active], found[active] = z + step, np.where(np.isnan(reached), -np.inf, reached), done
        widening = (rescale > 30).any(axis=1)  # the frame is still too narrow to see the curvature
        # Along a level ridge the differences are mostly rounding, and a climb would creep on for ever.
        least = np.where(np.abs(axes).max(axis=(1, 2)) > 0.99 * _WIDEST, _CREEPING, 1e-10)
        idle[active] = np.where(reached - here > least + 10 * rounding, 0, idle[active] + ~widening)
        found[active] |= settled & (idle[active] >= _PATIENCE) & (distance < 1e-3)  # a noisy function
        if floor is not None:
            done |= usable & (bends > 0).all(axis=1) & (np.maximum(reached, here + 4 * distance**2) < floor[active])
        if rivals is not None:
            gain = reached - here
            slowing, gained[active] = usable & (bends > 0).all(axis=1) & (gain < gained[active]), gain
            done |= slowing & (reached + left * gain < rivals(height)[active])
        active = active[~done & (idle[active] < _PATIENCE) & np.isfinite(reached)]
        if not active.size:
            break
    return Peak(at, height, frames, found)


def _search(function: Objective, z: Array, step: Array, here: Array, index: Array, local: bool) -> tuple[Array, Array]:
    """Return the best multiple of each step, zero if none gains, and the height it reaches."""
    strides, longest = (_STRIDES[_STRIDES <= 1], 1.0) if local else (_STRIDES, _LONGEST_STEP)
    step = np.nan_to_num(step * np.minimum(1, longest / np.abs(step).max(axis=0)))
    values = function(z[:, None] + strides[:, None] * step[:, None], index)
    values = np.where(values < np.inf, values, -np.inf)
    best = values.max(axis=0)
    return step * np.where(best > here, strides[values.argmax(axis=0)], 0), np.maximum(best, here)
