"""Where the nodes of a quadrature grid lie, and the density there.

The grid is uniform in coordinates u. Each free number is ``centre + spread * stretch(u)``, with the centre and spread
of its distribution given the ones before it, so the grid bends along curved ridges and widens in funnels. The stretch
is linear near 0 and exponential beyond, so long tails cost few nodes.

In three dimensions, halving the step would cost eight times the evaluations. But the centres, the spreads and the log
density are smooth in u, so they are interpolated, and computed only where two orders of interpolation disagree by
enough to matter.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens._numerics.newton import Peak, maximize
from bayescens._types import Array
from bayescens.models.surfaces import Surface

_BEND = 2.5  # where the stretch turns exponential
_WIDEST = 2.0  # a flatter peak is a plateau, whose edges are about this sharp
_NARROWEST = 1e-11  # a thinner ridge is lost in rounding
_HOPELESS = 80.0  # this far below the peak, in the logarithm, a ridge is not worth following
_MANY = 32  # lines, for which saving evaluations is worth more calls
_FLOOR = 300.0  # a log density that is lower still is interpolated as if it were this far down
_WILD = 0.3  # if two polynomials differ by more, neither is as safe as a straight line
_HIDDEN = 4.0  # the most by which the log density between two nodes is taken to exceed both
_POINTS = (8, 6, 4)  # that the interpolating polynomial passes through, and those that check it


def stretch(u: Array) -> tuple[Array, Array]:
    """Return the offsets of nodes in standard deviations, and the logs of their slopes in u, as columns."""
    return _BEND * np.sinh(u / _BEND)[:, None], np.log(np.cosh(u / _BEND))[:, None]


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes of a batch of surfaces.

    Attributes
    ----------
    axes : list of ndarray
        The values of u, for each of the surface's names.
    lines : list of ndarray
        For each name, its centre and the log of its spread. Those have an axis for each earlier name, then the batch.
    ridges : list
        For each name but the first, the peaks and frames that `follow` found, which a wider mesh can use again.
    """

    surface: Surface
    peak: Peak
    axes: list[Array]
    lines: list[Array]
    ridges: list[tuple[Array, Array]] = field(default_factory=list)

    def nodes(self, depth: int | None = None) -> tuple[list[Array], Array]:
        """Return the free numbers of the first names, or of all, and the log of the volume that a unit of u has."""
        free: list[Array] = []
        log_slope = np.zeros(self.surface.size)
        for u, (centre, log_spread) in zip(self.axes[:depth], self.lines, strict=False):
            centre, log_spread, (offset, log_stretch) = centre[..., None, :], log_spread[..., None, :], stretch(u)
            spread = np.exp(log_spread)
            free = [z[..., None, :] for z in free] + [centre + spread * offset]
            resolved = spread > _NARROWEST * (1 + np.abs(centre))
            log_slope = log_slope[..., None, :] + np.where(resolved, log_spread, np.nan) + log_stretch
        return free, log_slope

    def cut(self, ranges: list[slice]) -> "Mesh":
        """Return a part of each axis."""
        lines = [x[(slice(None), *ranges[:k])] for k, x in enumerate(self.lines)]
        return replace(self, axes=[u[some] for u, some in zip(self.axes, ranges, strict=True)], lines=lines)


def _root(frame: Array) -> tuple[Array, Array]:
    """Return triangular roots of the covariances, and the log spread of the nodes along their first axis."""
    root = np.swapaxes(np.linalg.qr(frame.swapaxes(1, 2), mode="r"), 1, 2) if frame.shape[1] > 1 else frame
    sd = np.abs(root[:, 0, 0])
    return root, np.log(sd / np.hypot(1, sd / _WIDEST))


def follow(surface: Surface, peak: Peak, axes: list[Array], inner: Mesh | None = None) -> Mesh:
    """Lay nodes along a surface's ridges. An ``inner`` mesh has some of them already, from the middle of each axis."""
    mesh, centre, frame = Mesh(surface, peak, axes, []), peak.at, peak.frame
    for k, u in enumerate(axes):
        if k:
            held = np.array(np.broadcast_arrays(*mesh.nodes(k)[0])).reshape(k, -1)
            new = np.ones(held.shape[1], dtype=bool)
            if inner:
                had = np.ix_(*(np.flatnonzero(np.isin(x, old)) for x, old in zip(axes[:k], inner.axes, strict=False)))
                new.reshape(*map(len, axes[:k]), -1)[had] = False
                centre[:, ~new], frame[~new] = inner.ridges[k - 1]
            if new.any():
                found = _conditional_peak(surface, held[:, new], centre[:, new], frame[new], peak)
                centre[:, new], frame[new] = found
            mesh.ridges.append((centre, frame))
        (root, log_spread), lead = _root(frame), tuple(map(len, axes[:k]))
        mesh.lines.append(np.array([centre[0], log_spread]).reshape(2, *lead, -1))
        if rest := len(centre) - 1:
            trend = (root[:, 1:, 0] / root[:, :1, 0]).T.reshape(rest, *lead, 1, -1)
            moved = centre[1:].reshape(trend.shape) + trend * np.exp(log_spread).reshape(*lead, 1, -1) * stretch(u)[0]
            frame = np.repeat(root[:, 1:, 1:].reshape(-1, 1, surface.size, rest, rest), len(u), axis=1)
            centre, frame = moved.reshape(rest, -1), frame.reshape(-1, rest, rest)
    return mesh


def _conditional_peak(surface: Surface, held: Array, guess: Array, frame: Array, top: Peak) -> tuple[Array, Array]:
    """Maximise over the remaining parameters, for each column of values of the first ones."""

    def height(rest: Array, index: Array) -> Array:
        before = np.broadcast_to(held[:, None, index], (len(held), *rest.shape[1:]))
        return surface.take(index % surface.size)(np.concatenate([before, rest]))

    # Far out, the tangent to the ridge can be a worse start than the peak's own values.
    every = np.arange(guess.shape[1])
    home = top.at[len(held) :, every % surface.size]
    trials = home[:, None] + np.array([1, 0.3, 0, 3])[:, None] * (guess - home)[:, None]
    start = trials[:, np.fmax(height(trials, every), -np.inf).argmax(axis=0), every]
    floor = top.height[every % surface.size] - _HOPELESS
    peak = maximize(height, start, frame, tolerance=1e-4, iterations=60, floor=floor, costly=len(every) >= _MANY)
    usable = np.isfinite(peak.height)
    return np.where(usable, peak.at, start), np.where(usable[:, None, None], peak.frame, frame)


@lru_cache(maxsize=256)
def _interpolator(n: int, points: int) -> Array:
    """Return the matrix that takes values at n even steps to those midway, by polynomials through the nearest."""
    points, matrix = min(points, n), np.zeros((n - 1, n))
    first = np.clip(np.arange(n - 1) + 1 - points // 2, 0, n - points)
    places = np.arange(points)
    for j in places:
        others = np.delete(places, j)
        ratios = ((np.arange(n - 1) + 0.5 - first)[:, None] - others) / (j - others)
        matrix[np.arange(n - 1), first + j] = ratios.prod(axis=1)
    return matrix


def _midway(values: Array, axis: int) -> tuple[Array, Array]:
    """Return finite values interpolated along an axis, and a generous estimate of their errors."""
    n, values = values.shape[axis], np.moveaxis(values, axis, 0)
    best, second, third = (np.tensordot(_interpolator(n, points), values, 1) for points in _POINTS)
    # Beside a cliff, two polynomials can agree by chance.
    errors = np.abs(best - second) + 0.02 * np.abs(second - third)
    return np.moveaxis(best, 0, axis), np.moveaxis(errors, 0, axis)


def _ends(values: Array, axis: int) -> tuple[Array, Array]:
    """Return the values before and after each step along an axis."""
    lead = (slice(None),) * axis
    return values[(*lead, slice(-1))], values[(*lead, slice(1, None))]


def _woven(old: Array, new: Array, axis: int) -> Array:
    lead, shape = (slice(None),) * axis, list(old.shape)
    shape[axis] += new.shape[axis]
    both = np.empty(shape)
    both[(*lead, slice(0, None, 2))], both[(*lead, slice(1, None, 2))] = old, new
    return both


def _worst(errors: Array, slack: float) -> Array:
    """Mark as few of the largest errors as leave the sum of the rest within ``slack``."""
    ordered = np.sort(errors[errors > 0.1 * slack / errors.size])
    spared = np.searchsorted(ordered.cumsum(), slack)
    return errors >= (ordered[spared] if spared < len(ordered) else np.inf)


def halved(mesh: Mesh, surface: Surface, log_density: Array, slack: float, power: float) -> tuple[Mesh, Array]:
    """Halve the step of a batch of one, given a surface's log density over u, be it the mesh's own or not.

    Along each axis, the estimated errors left in the log density average at most ``slack``, under the density raised
    to a ``power``. A power below 1 gives the tails the care that moments need.
    """
    top = np.fmax.reduce(log_density, axis=None)
    for axis in range(len(mesh.axes)):
        known = np.where(log_density < np.inf, np.maximum(log_density - top, -_FLOOR), -_FLOOR)
        (values, errors), (before, after) = _midway(known, axis), _ends(known, axis)
        log_mass = np.log(2 * np.exp(power * known).sum())
        highest = np.maximum(np.maximum(before, after), np.where(errors < _WILD, values, -_FLOOR))
        weights = np.exp(power * (highest + np.minimum(errors, _HIDDEN)) - log_mass)
        new, doubts = _between(mesh, axis, weights, slack)
        # The floor is no density: times a huge value far out, it would pass for a heavy tail.
        smooth = (errors < _WILD) & (np.minimum(before, after) > -_FLOOR)
        values = np.where(smooth, values + top, sum(_ends(log_density, axis)) / 2)
        if (exact := _worst(weights * np.minimum(errors + doubts, 1), slack)).any():
            free, log_slope = new.nodes()
            points = np.array([np.broadcast_to(z, exact.shape)[exact] for z in free])
            values[exact] = surface(points[..., None])[:, 0] + log_slope[exact]
        axes = [_woven(u, new.axes[k], 0) if k == axis else u for k, u in enumerate(mesh.axes)]
        lines = [_woven(x, new.lines[k], axis + 1) if k > axis else x for k, x in enumerate(mesh.lines)]
        mesh, log_density = replace(mesh, axes=axes, lines=lines), _woven(log_density, values, axis)
    return mesh, log_density


def _between(mesh: Mesh, axis: int, weights: Array, slack: float) -> tuple[Mesh, Array]:
    """Return the nodes midway along an axis, and how far off their lines may lie, as errors of the log density."""
    axes = [sum(_ends(u, 0)) / 2 if k == axis else u for k, u in enumerate(mesh.axes)]
    new, doubts = replace(mesh, axes=axes, lines=list(mesh.lines)), np.zeros(1)  # type: ignore[arg-type]
    later, last = range(axis + 1, len(axes)), len(axes) - 1
    misses = {}
    for k in later:
        values, errors = _midway(np.nan_to_num(mesh.lines[k], posinf=0, neginf=0), axis + 1)
        straight = sum(_ends(mesh.lines[k], axis + 1)) / 2
        misses[k] = np.fmin(errors[0] * np.exp(-straight[1]) + errors[1], 1)  # type: ignore[index]
        new.lines[k] = np.where(misses[k] < _WILD, values, straight)
    for k in later:
        # A line that is a little off the ridge serves as well, provided that the density on it is computed.
        mass = weights.sum(axis=tuple(range(k, last + 1)))
        if (lost := _worst(mass * misses[k] * (misses[k] > 1e-3), slack)).any():
            held = np.array([np.broadcast_to(z, lost.shape)[lost] for z in new.nodes(k)[0]])
            middle: Any = [int(np.abs(u).argmin()) for u in axes]
            guess = np.array([new.lines[j][(..., *middle[k:j], slice(None))][:, lost] for j in range(k, last + 1)])
            frame = np.exp(guess[:, 1]).T[..., None] * np.eye(len(guess))
            centre, frame = _conditional_peak(mesh.surface, held, guess[:, 0], frame, mesh.peak)
            new.lines[k][:, lost] = centre[0], _root(frame)[1]
        doubts = doubts + 3 * np.expand_dims(misses[k], tuple(range(k, last + 1)))
    return new, doubts
