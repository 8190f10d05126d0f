"""Finding the highest maximum of a likelihood, or finding that there is none."""

import copy
from collections.abc import Callable

import numpy as np

from bayescens._numerics.newton import Peak, maximize
from bayescens._types import Array, Params
from bayescens.classical.fitting.concave import concave_peak
from bayescens.classical.fitting.derivatives import exact_climb
from bayescens.classical.fitting.sketches import MANY_ROWS, STRATA, sketch
from bayescens.families.base import ClosedForm, Family, formula_of
from bayescens.families.digits import trusted
from bayescens.families.gamma import Gamma
from bayescens.families.traits import traits
from bayescens.models.base import Model, failures_by_part, leaves
from bayescens.models.support import extremes, support_bound
from bayescens.models.surfaces import HILLS, LifetimeSurface
from bayescens.plans.rows import Rows

_SCAN = np.sinh(np.linspace(-3.2, 3.2, 21))  # around the start, in free numbers
_LONG_SCAN = np.concatenate([[-300, -40], _SCAN, [40, 300]])
_MOST_SCANNED, _MOST_WORK = 4, 10**5  # a model's parameters; its rows times their square
_CELLS = 2**17  # rows times samples scanned at a time
_LEAST_FOR_JETS = 2000  # rows times samples times the square of the parameters
LOG_LARGEST = 700.0


def distinct_times(rows: Rows) -> Array:
    """Count the distinct positive times in each sample."""
    columns = ((rows.times, rows.exposed), (rows.lower, rows.counts), (rows.upper, rows.counts))
    used = [np.broadcast_to(np.where((n > 0) & (t > 0), t, 0.0), (len(t), rows.size)) for t, n in columns]
    return (np.diff(np.sort(np.vstack(used), axis=0), axis=0, prepend=0.0) > 0).sum(axis=0)


@np.errstate(all="ignore")
def summit(surface: LifetimeSurface, near: Params | None = None) -> Peak:
    """Return the maximum of each sample, over the names of ``surface.uncollapsed()``.

    Where there is none, the result is the highest point reached. If the support moves with the parameters, the
    likelihood may be unbounded at its edge, so there the highest interior maximum counts, whatever the edge does.
    Given values ``near`` the answer, the wider search is kept for the samples on which a climb from them fails.
    """
    if not surface.names:
        return _searched(surface, near)
    whole = surface.uncollapsed()
    peak, only = concave_peak(whole, None if near is None else _free(whole, near)) or (None, False)
    if peak is None or (not only and _thorough(surface, near)) or not _confirmed(whole, peak):
        return _searched(surface, near)
    if not (found := np.count_nonzero(peak.found)):
        return _searched(surface, near)
    if found < len(peak.found) and (rest := np.flatnonzero(~peak.found & _possible(surface))).size:
        _replace(peak, rest, _searched(surface.take(rest), near), slice(None))
    return peak


def _free(surface: LifetimeSurface, params: Params) -> Array:
    free = surface.free(params)
    return np.where(np.isfinite(free), free, 0.0)


def _confirmed(whole: LifetimeSurface, peak: Peak) -> bool:
    """Drop the peaks beyond floating point, and check the rest against any formula whose form only trial has shown."""
    if np.count_nonzero(far := np.abs(peak.at) >= LOG_LARGEST):
        peak.found[far[[any(whole.scales[name].bounded) for name in whole.names]].any(axis=0)] = False
    if all(trusted(part.family) for part in leaves(whole.family)):
        return True
    gaps = np.abs(whole(peak.at) - peak.height) - 1e-10 * (np.abs(peak.height) + whole.rows.failures)
    return bool((gaps[peak.found] < 0).all())


def _possible(surface: LifetimeSurface) -> Array:
    """Mark the samples of which the data alone do not show that there is no maximum."""
    family, rows = surface.family, surface.rows
    possible = rows.failures > 0
    for _, failures in failures_by_part(family, rows):
        possible &= failures > 0
    if not isinstance(family, Model) and len(family.parameters) > 1:
        # If every record reaches one time, the search ends wherever rounding stops it from squeezing the lives there.
        possible &= np.less(*extremes(rows))
    if not isinstance(family, Model) and not (exact := rows.failed.sum(axis=0) > 0).all():
        # Counts alone tell only of F at the times of counting, so fewer times than parameters leave a level ridge.
        possible &= exact | (distinct_times(rows) >= len(family.parameters))
    return possible


def _thorough(surface: LifetimeSurface, near: Params | None) -> bool:
    """Tell whether to look for other maxima even after a climb has found one."""
    family, rows = surface.family, surface.rows
    cheap = len(surface.names) == 1 or rows.size == 1
    if len(surface.names) > 1 and rows.cost >= MANY_ROWS:
        cheap &= not trusted(family)
    thorough = (cheap or not traits(family).fixed_support or len(family.parameters) > 2) and near is None
    if isinstance(family, Model):  # a scan costs the square of the parameters, and a sketch would lose the columns
        thorough &= rows.size == 1 and len(surface.names) <= _MOST_SCANNED
    return thorough and _scannable(surface)


def _scannable(surface: LifetimeSurface) -> bool:
    return not surface.rows.timed or surface.rows.cost * len(surface.names) ** 2 < _MOST_WORK


def _searched(surface: LifetimeSurface, near: Params | None) -> Peak:
    """Climb any likelihood, and look further where that is called for."""
    rows, moving, possible = surface.rows, not traits(surface.family).fixed_support, _possible(surface)
    start = surface.start() if near is None or not surface.names else _free(surface, near)
    peak = _climb(surface, start, np.arange(rows.size), local=True) if moving else _first_climb(surface, start, near)
    if surface.names and _scannable(surface):
        doubtful = np.flatnonzero(possible & (_thorough(surface, near) & ~_beyond_doubt(surface, peak) | ~peak.found))
        width = max(1, _CELLS // rows.cost)
        for left in range(0, len(doubtful), width):
            _survey(surface, start, doubtful[left : left + width], peak, moving)
    peak.found[~possible] = False
    return _with_multiplier(surface, peak) if surface.multiplier else peak


def _beyond_doubt(surface: LifetimeSurface, peak: Peak) -> Array:
    """Mark the well-determined peaks of a family that is not known ever to have two, unless units entered late."""
    simple = not surface.rows.timed and _one_peak(surface.family)
    return (np.abs(peak.frame).max(axis=(1, 2)) < 1) & simple


def _one_peak(family: Family) -> bool:
    if formula := formula_of(family):
        return formula.is_gamma and Gamma.one_peak
    # Not inherited: a subclass may have changed the distribution.
    return bool(vars(type(family)).get("one_peak", False))


def _first_climb(surface: LifetimeSurface, start: Array, near: Params | None) -> Peak:
    """Climb from the peak of a part of the rows if they are many, and by exact derivatives if that is cheaper."""
    small = surface.thinned(12) if near is None and surface.names else surface
    rough = _first_climb(small, start, None) if small is not surface else None
    rough = rough if rough and rough.found.all() else None
    # A multiplier that is taken out leaves differences little to do.
    worthwhile = not surface.multiplier and surface.rows.cost * surface.size * len(start) ** 2 > _LEAST_FOR_JETS
    if worthwhile and (peak := exact_climb(surface, rough.at if rough else start)) and peak.found.any():
        if (rest := np.flatnonzero(~peak.found)).size:
            _replace(peak, rest, _climb(surface, start[:, rest], rest, local=False), slice(None))
        return peak
    if rough and (finer := _climb(surface, rough.at, np.arange(surface.size), False, rough.frame)).found.all():
        return finer
    return _climb(surface, start, np.arange(surface.size), local=False)


def _climb(surface: LifetimeSurface, start: Array, samples: Array, local: bool, frame: Array | None = None) -> Peak:
    """Climb, then look again at any end that is too flat or too high for finite differences to be trusted."""
    peak = maximize(
        lambda z, i: surface.take(samples[i])(z),
        start,
        frame,
        local=local,
        costly=surface.rows.cost * len(samples) > 500 and not local,
    )
    if not len(start):
        return peak

    def again(which: Array, gain: Array) -> Peak:
        # A multiple of a function has the same peak, and a width of our choosing.
        root = np.sqrt(gain)[:, None, None]
        frame = np.where(peak.found[which, None, None], peak.frame[which] / root, 0.02 * np.eye(len(start)))
        new = maximize(
            lambda z, i: gain[i] * surface.take(samples[which[i]])(z), peak.at[:, which], frame, 1e-7, 30, local=True
        )
        return Peak(new.at, new.height / gain, new.frame * root, new.found)

    size = np.abs(peak.height)
    if (lost := np.flatnonzero(~peak.found & np.isfinite(size))).size:
        new = again(lost, np.where(size[lost] > 1e6, 1e3 / size[lost], 1e4))
        _replace(peak, lost[new.found], new, new.found)
    width = np.abs(peak.frame).max(axis=(1, 2))
    suspect = (width > 5) | (size > 1e6)
    suspect[lost] = True
    if (which := np.flatnonzero(peak.found & suspect)).size:
        gain = np.where(size[which] > 1e6, np.minimum(1, (width[which] / 0.03) ** 2), 2 * width[which] ** 2 + 2)
        new = again(which, gain)
        # Rounding noise on a plateau can pass for a peak, but not twice with the same width.
        same = np.abs(np.linalg.slogdet(new.frame)[1] - np.linalg.slogdet(peak.frame[which])[1]) < 0.2
        new.found[~same & (size[which] < 1e10)] = False
        _replace(peak, which, new, slice(None))
    return peak


def _replace(peak: Peak, where: Array, new: Peak, chosen: Array | slice) -> None:
    peak.at[:, where], peak.height[where] = new.at[:, chosen], new.height[chosen]
    peak.frame[where], peak.found[where] = new.frame[chosen], new.found[chosen]


def _sketched(surface: LifetimeSurface) -> LifetimeSurface:
    small = copy.copy(surface)
    small.rows = sketch(surface.rows)
    return surface if small.rows is surface.rows else small


@np.errstate(all="ignore")
def highest_corner(surface: LifetimeSurface) -> tuple[Array, float]:
    """Return the best point, and its height, among those where a moving end of the support is at a recorded time.

    The likelihood may have a cusp there, which no climb can settle on. This is for a batch of one.
    """
    name, rows = surface.names[0], surface.rows
    times, start = np.unique(np.vstack([rows.times, rows.lower, rows.upper])), surface.start()
    first = [surface.scan_of_support(start)[[0, -1], 0]]
    for end, movers in enumerate(traits(surface.family).movers):
        if tuple(movers) == (name,):
            free = surface.scales[name].free(support_bound(surface.family, name, end, times)[1])
            free = free[np.isfinite(free)]
            free = free[np.unique((len(free) * STRATA[:-1:5]).astype(int))] if len(free) > 40 else free
            first += [free - 1e-9, free + 1e-9]
    points, heights = _sketched(surface).ridge(start, np.concatenate(first)[:, None])
    best = points[:, heights.argmax()]
    return best, float(surface(best)[0])


def _survey(surface: LifetimeSurface, start: Array, samples: Array, peak: Peak, moving: bool) -> None:
    """Climb the hills along a scan of the ridge, and put in ``peak`` whatever beats it."""
    # Only a closed form can be trusted far out, where a three-parameter family nears its limits slowly.
    offsets = _LONG_SCAN if isinstance(surface.family, ClosedForm) and len(surface.family.parameters) > 2 else _SCAN
    first = surface.scan_of_support(start)[:, samples] if moving else offsets[:, None] + start[0, samples]
    part = surface.take(samples)
    small = _sketched(part)
    rough = small is not part
    points, heights = small.ridge(start[:, samples], first, rough)
    if rough:
        error = np.nan_to_num(peak.height[samples] - small(peak.at[:, samples]), posinf=0, neginf=0)
        heights = heights + error
    walled = np.pad(heights, ((1, 1), (0, 0)), constant_values=np.inf if moving else -np.inf)
    hills = np.where((heights > walled[:-2]) & (heights >= walled[2:]), heights, -np.inf)
    # An end that levels off below a known peak cannot overtake it, and beyond it lies only rounding error.
    known = np.where(peak.found[samples], peak.height[samples], -np.inf)
    for end, inner in ((0, 1), (-1, -2)):
        hills[end] = np.where(3 * heights[end] - 2 * heights[inner] > known, hills[end], -np.inf)
    columns = np.arange(len(samples))
    # Only an interior maximum counts if the support moves, so ripples on a plateau must not crowd it out.
    level = moving & (heights - np.minimum(walled[:-2], walled[2:]) < 1e-4)
    for row in np.lexsort((-hills, level, ~np.isfinite(hills)), axis=0)[:HILLS]:
        beside = first[np.clip([row - 1, row + 1], 0, len(first) - 1), columns]
        climbed = peak.found[samples] & (beside[0] < peak.at[0, samples]) & (peak.at[0, samples] < beside[1])
        climbed &= hills[row, columns] < peak.height[samples] + 1e-3
        todo = np.flatnonzero(np.isfinite(hills[row, columns]) & ~climbed)
        if todo.size and rough and not len(part.rows.counts):  # a sketch of wide intervals can err by more
            todo = todo[_within_reach(small.take(todo), points[:, row[todo], todo], (known - error)[todo])]
        if not todo.size:
            continue
        which = samples[todo]
        new = _climb(surface, points[:, row[todo], todo], which, local=True)
        margin = 1e-8 + 1e-12 * np.abs(new.height)
        lead = new.height - peak.height[which]
        if moving:
            better = new.found & (~peak.found[which] | (lead > margin))
        else:
            better = (lead > margin) | (new.found & ~peak.found[which] & (lead > -margin))
        _replace(peak, which[better], new, better)


def _within_reach(small: LifetimeSurface, start: Array, heights: Array) -> Array:
    """Mark the hills of a sketch whose tops are not far below some heights, by much more than a sketch can err."""
    floor = heights - (20 + 0.01 * small.rows.units)
    top = maximize(lambda z, i: small.take(i)(z), start, tolerance=1e-2, local=True, rivals=lambda _: floor)
    return top.height >= floor


def _with_multiplier(surface: LifetimeSurface, peak: Peak) -> Peak:
    """Put back the hazard multiplier, whose logarithm has variance 1 / failures given the other parameters."""
    dimension, n = peak.at.shape
    _, failures, log_exposure = surface.conditional(peak.at[:, None])
    frame = np.zeros((n, dimension + 1, dimension + 1))
    frame[:, :-1, :-1], frame[:, -1, -1] = peak.frame, failures**-0.5
    if dimension:
        frame[:, -1, :-1] = -slopes(lambda z: surface.conditional(z)[2], peak.at, peak.frame).T
    at = np.vstack([peak.at, np.log(failures) - log_exposure])
    return Peak(at, peak.height, frame, peak.found & (np.abs(at[-1]) < LOG_LARGEST))


def slopes(function: Callable[[Array], Array], at: Array, frame: Array) -> Array:
    """Return a function's derivative along each axis of a frame, with shape (axes, batch)."""
    axes = frame.transpose(1, 2, 0)
    step = np.minimum(0.01, 1e-3 / np.abs(axes).max(axis=0))
    values = function(at[:, None, None] + np.array([1, -1, 2, -2])[:, None, None] * (axes * step)[:, None])
    values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (4, *step.shape)))
    return (8 * (values[0] - values[1]) - (values[2] - values[3])) / (12 * step)
