"""The extremes of a function over a likelihood region, slice by slice along a parameter that moves the support.

Such a region may be bent or forked, so that a profile followed outward from the estimate stays on a branch that ends
early. With that parameter held, the rest of the problem is regular.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescens._newton import Peak, maximize
from bayescens._types import Array
from bayescens.classical._profile import Profile
from bayescens.classical._search import slopes
from bayescens.families import Family
from bayescens.likelihood import LifetimeSurface

_SHARES = np.linspace(0.0, 1.0, 14)[:, None]
_ZOOMS = 3
_FARTHEST = 13.0  # in free numbers, on a side where the region does not close


@dataclass(frozen=True)
class _Held:
    """A batch of surfaces whose first free number is held."""

    whole: LifetimeSurface
    first: Array

    @property
    def family(self) -> Family:
        return self.whole.family

    @property
    def names(self) -> tuple[str, ...]:
        return self.whole.names[1:]

    def take(self, index: Array) -> Self:
        return replace(self, whole=self.whole.take(index), first=self.first[index])

    def completed(self, rest: Array) -> Array:
        return np.concatenate([np.broadcast_to(self.first, (1, *rest.shape[1:])), rest])

    def __call__(self, rest: Array) -> Array:
        return self.whole(self.completed(rest))


def _slices(curve: Profile, samples: Array, first: Array) -> tuple[Any, Peak]:
    """Return the surfaces with the first number at each row of values, and their peaks."""
    owner = np.tile(samples, len(first))
    held = _Held(curve.surface.take(owner), first.ravel())
    return held, maximize(lambda rest, i: held.take(i)(rest), curve.peak.at[1:, owner], iterations=40)


def _span(curve: Profile, samples: Array, roots: Array) -> list[Array]:
    """Return the ends of the region in the first number. An open side ends in the dip before the unbounded edge."""
    centre, ends = curve.peak.at[0, samples], []
    own = replace(curve, function=lambda surface, free: free[0], spread=np.linalg.norm(curve.peak.frame[:, 0], axis=1))
    for side in (-1, 1):
        end = replace(own, logarithmic=True).reach(samples, side * np.abs(roots))
        if (open_ := ~np.isfinite(end)).any():
            first = centre[open_] + side * _FARTHEST * _SHARES**2
            heights = _slices(curve, samples[open_], first)[1].height.reshape(first.shape)
            end[open_] = first[np.where(np.isfinite(heights), heights, np.inf).argmin(axis=0), np.arange(open_.sum())]
        ends.append(end)
    return ends


def _extremes(curve: Profile, samples: Array, roots: Array, first: Array) -> Array:
    """Return how far the function goes, times the sign of the root, in each slice of the region."""
    held, peak = _slices(curve, samples, first)

    def function(part: Any, rest: Array) -> Array:
        return curve.function(part.whole, part.completed(rest))

    side = np.tile(np.sign(roots), len(first))
    left = np.tile(roots**2 - 2 * curve.peak.height[samples], len(first)) + 2 * peak.height
    inside, values = left > -1e-6, function(held, peak.at).copy()
    spread = np.linalg.norm(slopes(lambda rest: function(held, rest), peak.at, peak.frame), axis=0)
    (wide,) = np.nonzero(peak.found & (left > 1e-6) & np.isfinite(values) & (spread > 1e-12))
    if wide.size:
        ends = Profile(held, peak, function, spread, curve.logarithmic).reach(wide, side[wide] * np.sqrt(left[wide]))
        values[wide] = np.where(np.isfinite(ends), ends, values[wide])
    return np.where(inside & ~np.isnan(values), side * values, -np.inf).reshape(first.shape)


@np.errstate(all="ignore")
def widened(curve: Profile, samples: Array, roots: Array, ends: Array) -> Array:
    """Move the ends that `Profile.reach` found outward, wherever another part of the region goes farther."""
    (low, high), best, columns = _span(curve, samples, roots), np.sign(roots) * ends, np.arange(len(samples))
    for _ in range(_ZOOMS):
        first = low + (high - low) * _SHARES
        reached = _extremes(curve, samples, roots, first)
        row, best = reached.argmax(axis=0), np.maximum(best, reached.max(axis=0))
        low, high = (first[np.clip(row + step, 0, len(first) - 1), columns] for step in (-1, 1))
    return np.sign(roots) * best
