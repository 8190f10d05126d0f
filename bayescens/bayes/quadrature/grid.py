"""A quadrature grid that follows a posterior, for a batch of samples at once.

On the nodes of a `Mesh` the weights are smooth and decay fast, so the trapezoid rule converges geometrically. Comparing
it with every second node estimates its error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayescens._numerics.newton import Peak
from bayescens._types import Array
from bayescens.bayes.quadrature.mesh import Mesh, follow, halved, stretch
from bayescens.models.surfaces import Surface

_FIRST_REACH, _LAST_REACH = 7, 31
_OFF_THE_RIDGE = 8.0  # a fall in the log density that no draw within a node's cell should show
_MOST_NODES = 2_500_000
_INTERPOLATED = 3  # dimensions, from which a single grid is refined by interpolation
_LEFT_SHORT = 0.03  # the share of a batch whose tails may be cut off, which shows in `Grid.lost`


@dataclass(frozen=True)
class Accuracy:
    """How fine a grid is.

    Attributes
    ----------
    steps : tuple of float
        The step in u, for one, two, and three or more parameters.
    depth : float
        The grid ends where the weights have fallen by this much in the logarithm.
    tolerance : float
        The relative change, on dropping every second node, that passes. The error is about its square.
    score_step : float
        The spacing, in normal scores, at which a distribution function is tabulated.
    rays : int
        The directions in a plane along which tails are examined.
    slack, power : float
        What `mesh.halved` may leave to interpolation.
    """

    steps: tuple[float, float, float]
    depth: float
    tolerance: float
    score_step: float
    rays: int
    slack: float = 1e-6
    power: float = 0.5


FINE = Accuracy((1 / 16, 1 / 6, 1 / 3), depth=30, tolerance=3e-4, score_step=0.25, rays=48)
BATCH = Accuracy((1 / 3, 0.4, 0.5), depth=18, tolerance=2e-3, score_step=0.5, rays=8)


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes and weights. Every array has an axis for each name, of length 1 where it is constant, then the batch.

    Attributes
    ----------
    surface : Surface
        The density, over all its parameters.
    free : list of ndarray
        The nodes.
    log_weights : ndarray
        Normalised, and minus infinity at the nodes that floating point cannot reach.
    log_total : ndarray, shape (batch,)
        The log of the surface's integral.
    rim : ndarray of bool
        The last nodes that can be reached.
    step : float
    gamma : tuple of ndarray, optional
        If the last axis is a conjugate multiplier, the shape and the log rate of its distribution on each line.
    mesh : Mesh, optional
        The layout of the nodes, if the grid is to be refined by interpolation.
    unknown : ndarray of bool
        The nodes that floating point cannot reach.
    """

    surface: Surface
    free: list[Array]
    log_weights: Array
    log_total: Array
    rim: Array
    step: float
    gamma: tuple[Array, Array] | None = None
    mesh: Mesh | None = None
    unknown: Array | bool = False

    @cached_property
    def weights(self) -> Array:
        return np.exp(self.log_weights)

    @cached_property
    def params(self) -> dict[str, Array]:
        return self.surface.params(self.free)

    @cached_property
    def lost(self) -> Array:
        """Roughly, the share of the integral that lies beyond the rim."""
        return self.on_rim(self.weights)

    @cached_property
    def error(self) -> Array:
        """The relative change in the integral on dropping every second node."""
        return roughness(self.weights)

    def on_rim(self, weights: Array) -> Array:
        """Return the density per unit of u that normalised weights have on the rim."""
        return total(weights * self.rim) / self.step

    def thinned(self) -> "Grid":
        """Return the grid of every second node."""
        second = (slice(None, None, 2),) * len(self.free)
        return _normalised(self.surface, [z[second] for z in self.free], self._unscaled()[second], 2 * self.step)

    @np.errstate(all="ignore")
    def halved(self, accuracy: Accuracy) -> "Grid":
        """Return a grid that has a `mesh` with half its step, less any edges that hold no mass."""
        assert self.mesh
        if (matters := self.log_weights > -accuracy.depth).any():
            margin, used = round(0.5 / self.step), (np.flatnonzero(_wanted(matters, k)) for k in range(len(self.free)))
            ranges = [slice(max(0, i[0] - margin), i[-1] + margin + 1) for i in used]
        else:
            ranges = [slice(None)] * len(self.free)
        slack = max(accuracy.slack, 1e-3 * np.nan_to_num(self.error[0]) ** 2)
        mesh, log_density = halved(
            self.mesh.cut(ranges), self.surface, self._unscaled()[tuple(ranges)], slack, accuracy.power
        )
        return replace(_normalised(self.surface, mesh.nodes()[0], log_density, self.step / 2), mesh=mesh)

    def tilted(self, surface: Surface, terms: Array) -> "Grid":
        """Return the same nodes for a surface whose log density is higher by ``terms``."""
        return replace(_normalised(surface, self.free, self._unscaled() + terms, self.step), mesh=self.mesh)

    def times(self, other: "Grid", surface: Surface) -> "Grid":
        """Return the product with the one-axis grid of an independent variable; ``surface`` is their joint density."""
        free = [z[..., None, :] for z in self.free] + [other.free[0].reshape((1,) * len(self.free) + (-1, 1))]
        log_weights = self.log_weights[..., None, :] + other.log_weights
        rim = self.rim[..., None, :] | other.rim
        return Grid(surface, free, log_weights, self.log_total + other.log_total, rim, self.step)

    def _unscaled(self) -> Array:
        log_density = self.log_weights + self.log_total - len(self.free) * np.log(self.step)
        return np.where(self.unknown, np.nan, log_density) if self.mesh else log_density

    @np.errstate(invalid="ignore")
    def draw(self, rng: np.random.Generator, size: int) -> dict[str, Array]:
        """Return independent draws for a batch of one, taking the log density as linear within each node's cell."""
        from scipy.ndimage import map_coordinates

        log_weights = np.maximum(self.log_weights[..., 0], -800)
        slopes = np.array([np.gradient(log_weights, axis=k) for k in range(log_weights.ndim)])
        slopes = np.where(np.abs(slopes) < 1e-6, 1e-6, np.clip(slopes, -3, 3))
        mass = (np.exp(log_weights) * (np.sinh(slopes / 2) / slopes).prod(axis=0)).ravel()
        chosen = rng.choice(mass.size, size, p=mass / mass.sum())
        slopes = slopes.reshape(len(slopes), -1)[:, chosen]
        within = np.log1p(rng.random(slopes.shape) * np.expm1(slopes)) / slopes - 0.5
        where = np.array(np.unravel_index(chosen, log_weights.shape)) + within
        free = np.array([map_coordinates(z[..., 0], where, order=1, mode="nearest") for z in self.free])
        if self.error[0] > FINE.tolerance:
            # Between the nodes of a rough grid, a straight line can leave a thin ridge altogether.
            nodes = np.array([np.broadcast_to(z[..., 0], log_weights.shape).flat[chosen] for z in self.free])
            fall = (self.surface(nodes[..., None]) - self.surface(free[..., None]))[:, 0]
            free = np.where(fall < _OFF_THE_RIDGE, free, nodes)
        return self.surface.params(free)


def total(values: Array) -> Array:
    """Sum over the nodes."""
    return values.reshape(-1, values.shape[-1]).sum(axis=0)


def roughness(weights: Array) -> Array:
    """Return the size of the highest frequency in normalised weights, summed over the axes."""
    result = np.zeros(weights.shape[-1])
    for axis, n in enumerate(weights.shape[:-1]):
        if n > 1:
            # Both phases of a wave near that frequency count, so that a lucky cancellation cannot hide it.
            along = np.moveaxis(weights, axis, 0).reshape(n, -1, weights.shape[-1]).sum(axis=1)
            result += np.abs(wave(n) @ along)
    return result


def wave(n: int) -> Array:
    """Return a complex wave near the highest frequency that ``n`` nodes can hold."""
    return np.exp(3.1j * np.arange(n))


@np.errstate(all="ignore")
def build(surface: Surface, peak: Peak, accuracy: Accuracy) -> Grid:
    """Lay a grid on each sample's surface. For a batch of one, refine it until it is accurate or too large."""
    dimension = len(surface.names) + bool(surface.multiplier)
    first = np.tile([-_FIRST_REACH, _FIRST_REACH], (dimension, 1))
    step = accuracy.steps[min(dimension, 3) - 1]
    if _interpolates(surface):
        return refined(_cover(surface, peak, first, 2 * step, accuracy.depth)[0].halved(accuracy), accuracy)
    reach = _cover(surface, peak, first, 1.0, accuracy.depth)[1]
    while True:
        # The scout can miss a thin tail between its nodes, so each finer grid checks its own edges too.
        grid, reach = _cover(surface, peak, reach, step, accuracy.depth - 4)
        if surface.size > 1 or _is_final(grid, accuracy):
            return grid
        step /= 2


def refined(grid: Grid, accuracy: Accuracy) -> Grid:
    """Halve the step of a grid that has a mesh, until it is accurate or too large."""
    return grid if _is_final(grid, accuracy) else refined(grid.halved(accuracy), accuracy)


def _is_final(grid: Grid, accuracy: Accuracy) -> bool:
    settled = not grid.error[0] > accuracy.tolerance or grid.lost[0] > grid.error[0]
    return bool(settled or grid.weights.size * 2 ** len(grid.free) > _MOST_NODES or grid.step < 1e-3)


def _interpolates(surface: Surface) -> bool:
    return surface.size == 1 and len(surface.names) >= _INTERPOLATED and not surface.multiplier


def _cover(surface: Surface, peak: Peak, reach: Array, step: float, depth: float) -> tuple[Grid, Array]:
    """Widen a grid until it holds the mass. Return it, and for each axis the range of u that is needed."""
    mesh = None
    while True:
        axes = [np.arange(np.floor(low / step), high / step + 1) * step for low, high in reach]
        mesh = follow(surface, peak, axes[: len(surface.names)], mesh)
        grid = _weigh(mesh, axes[-1], step)
        matters = grid.log_weights > -depth
        if not matters.any():
            return grid, reach
        used = [u[_wanted(matters, k)] for k, u in enumerate(axes)]
        needed = np.array([(u[0], u[-1]) for u in used])
        short = (needed == [(u[0], u[-1]) for u in axes]) & (np.abs(reach) < _LAST_REACH)
        if not short.any() or matters[..., 0].size > _MOST_NODES:
            return grid, np.clip(needed + np.array([-1, 1]), reach[:, :1], reach[:, 1:])
        reach = reach + short * np.array([-4, 4])


def _wanted(matters: Array, axis: int) -> Array:
    """Mark the places along an axis that enough samples need. A few long tails must not widen a whole batch's grid."""
    samples = np.moveaxis(matters, axis, 0).reshape(matters.shape[axis], -1, matters.shape[-1]).any(axis=1).sum(axis=1)
    return samples > _LEFT_SHORT * samples.max()


def _weigh(mesh: Mesh, last_axis: Array, step: float) -> Grid:
    surface, (free, log_slope) = mesh.surface, mesh.nodes()
    points = np.array(np.broadcast_arrays(*free)) if free else np.empty((0, surface.size))
    if surface.multiplier is None:
        grid = _normalised(surface, free, surface(points) + log_slope, step)
        return replace(grid, mesh=mesh) if _interpolates(surface) else grid
    # The multiplier times its rate is a standard gamma variable, whatever the other parameters are.
    log_density, shape, log_rate = surface.conditional(points)
    offset, log_stretch = stretch(last_axis)
    spread = np.maximum(shape, 1) ** -0.5
    log_gamma = np.log(np.maximum(shape, 1)) + spread * offset
    own = shape * log_gamma - np.exp(log_gamma) - gammaln(shape) + np.log(spread) + log_stretch
    free = [z[..., None, :] for z in free] + [log_gamma - log_rate[..., None, :]]
    grid = _normalised(surface.uncollapsed(), free, (log_density + log_slope)[..., None, :] + own, step)
    return replace(grid, gamma=(shape, log_rate))


def _normalised(surface: Surface, free: list[Array], log_density: Array, step: float) -> Grid:
    unknown = ~(log_density < np.inf)
    rim = np.zeros(unknown.shape, dtype=bool)
    for axis in range(len(free)):
        marks, gaps = np.moveaxis(rim, axis, 0), np.moveaxis(unknown, axis, 0)
        marks[0] = marks[-1] = True
        marks[1:-1] |= gaps[2:] | gaps[:-2]
    log_density = np.where(unknown, -np.inf, log_density)
    top = log_density.reshape(-1, log_density.shape[-1]).max(axis=0)
    log_sum = np.log(total(np.exp(log_density - top)))
    return Grid(
        surface, free, log_density - top - log_sum, top + log_sum + len(free) * np.log(step), rim, step, unknown=unknown
    )
