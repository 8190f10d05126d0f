"""The Newton iteration of `concave`, written out for two parameters and for exact and right-censored rows.

That is most fits, and nearly all those of a study or a bootstrap. With no matrices, and with plain numbers in place of
a batch of one, it takes a quarter of the time. It has no line search: where its steps do not settle, it gives up.
"""

from typing import Any, NamedTuple

import numpy as np

from bayescens._interface.progress import pulse
from bayescens._numerics.newton import Peak
from bayescens._numerics.scales import take
from bayescens._numerics.standard import Standard
from bayescens._types import Array, Operand
from bayescens.families.location_scale import LocationScale
from bayescens.plans.rows import Rows

BLOCK = 2**13  # entries evaluated at a time, which keeps temporaries in the processor's cache
FARTHEST = 6.0  # in standard scores: how far from the centre a row may start
SHARPEST = 1e12  # the most that a may be, times the size of y, before the spread is all rounding
ROUGH = 1e-2  # the tolerance of a start
_THINNED = 4000  # rows, whose maximum is the start for five times as many or more
_BINS = 6000  # so fine that their maximum is usually within the tolerance of that of the rows
_CLOSE = 5e-4  # a step so short ends within the tolerance of their maximum
_ITERATIONS = 30


def thinning(rows: int) -> tuple[slice | None, float]:
    """Return the rows whose maximum is the start, if there are many, and the tolerance of the climb from it.

    The tolerance is the relative error of a standard error. That of an estimate is its square.
    """
    return (slice(None, None, rows // _THINNED), 3e-6) if rows >= 5 * _THINNED else (None, 1e-7)


class _Data(NamedTuple):
    """The centred y and the counts, with no batch axis for one sample."""

    y: Array
    failed: Array
    exposed: Array

    def blocks(self) -> list["_Data"]:
        if len(self.y) <= (height := max(64, BLOCK * len(self.y) // self.y.size)):
            return [self]
        return [_Data(*(x[k : k + height] for x in self)) for k in range(0, len(self.y), height)]

    def binned(self, low: Operand, high: Operand) -> "_Data":
        """Return a histogram of the rows, in which each bin stands at the mean of its units."""
        (y, failed, exposed), size = self, self.y[0].size
        bins = min(_BINS, len(y) // 4)
        work = y - low
        work *= (bins - 1) / np.maximum(high - low, 1e-300)
        index = work.astype(np.intp)
        weights = [np.multiply(exposed, y, out=work), failed, exposed]
        if size > 1:
            index, *weights = (x.ravel() for x in np.broadcast_arrays(index * size + np.arange(size), *weights))
        totals = np.array([np.bincount(index, x, bins * size) for x in weights])
        used = totals[2].reshape(bins, size).any(axis=1)
        moments, failed, exposed = totals.reshape(3, bins, *y.shape[1:]).compress(used, axis=1)
        return _Data(moments / np.where(exposed > 0, exposed, 1.0), failed, exposed)


def _by_columns(x: Array, y: Array) -> Array:
    return np.einsum("nb,nb->b", x, y)


def _sums(standard: Standard, data: _Data, ones: Array, a: Operand, b: Operand) -> tuple[Any, ...]:
    """Return the function that gives the rows' values, then the sums that the gradient and the Hessian need."""
    y, failed, exposed = data
    dot, total = np.ndarray.dot if y.ndim == 1 else _by_columns, ones.dot
    value, slope, bend = standard.at_points(y * a - b, failed, exposed)
    lever = bend * y
    return value, dot(slope, y), total(slope), dot(lever, y), total(lever), total(bend)


def _iterate(
    standard: Standard, data: _Data, failures: Any, a: Any, b: Any, tolerance: float, iterations: int = _ITERATIONS
) -> Any:
    """Return a, b, the height, the last step's length, and the curvatures in a with b free, in a and b, and in b."""
    first, *others = data.blocks()
    ones = np.ones(len(first.y))
    for left in range(iterations - 1, -1, -1):
        value, *sums = _sums(standard, first, ones, a, b)
        rest = 0.0
        pulse()
        for block in others:
            other, *more = _sums(standard, block, ones[: len(block.y)], a, b)
            sums, rest = [x + y for x, y in zip(sums, more, strict=True)], rest + np.add.reduce(other())
        slope, pull, square, lever, bend = sums
        lean = lever / bend
        curvature = square + failures / (a * a) - lean * lever
        da = (slope + failures / a - lean * pull) / curvature
        db = lean * da - pull / bend
        length = abs(da / a) + abs(db) / 4
        going = np.count_nonzero(length > tolerance) if length.ndim else int(length > tolerance)
        if 4 * going < length.size or not left:
            break
        share = 0.7 / (np.maximum(length, 0.7) if length.ndim else max(length, 0.7))
        a, b = a + share * da, b + share * db
    found: Any = a + da, b + db, ones.dot(value()) + rest + failures * np.log(a), length, curvature, lean, bend
    if going and left:
        some, found = np.flatnonzero(length > tolerance), np.array(found)
        data = _Data(*(take(x, some) for x in data))
        found[:, some] = _iterate(standard, data, take(failures, some), a[some], b[some], tolerance, left)
    return found


def one_population(form: LocationScale, rows: Rows) -> Peak:
    """Return the peak in the free numbers of the steepness and of the location, in that order."""
    standard, steepness, location = form.standard, form.steepness, form.location
    batch = 0 if rows.size == 1 else slice(None)
    y, failed, exposed, failures = (
        rows.times[:, batch],
        rows.failed[:, batch],
        rows.exposed[:, batch],
        rows.failures[batch],
    )
    y, dot = np.log(y) if form.logarithmic else y.copy(), np.ndarray.dot if y.ndim == 1 else _by_columns
    logs = dot(failed, y) if form.logarithmic else 0.0
    if np.count_nonzero(exposed > 0) == exposed.size:
        count, centre = len(y), np.add.reduce(y) / len(y)
        y -= centre
    else:  # a row that a sample does not use must not overflow
        used = np.sign(exposed)
        centre = dot(used, y) / (count := np.add.reduce(used))
        y = (y - centre) * used
    data = _Data(y if y.ndim == 1 else np.broadcast_to(y, (len(y), rows.size)), failed, exposed)
    low, high = np.minimum.reduce(data.y), np.maximum.reduce(data.y)
    farthest = np.maximum(high, -low)
    a = np.minimum(standard.spread * (count / dot(y, y)) ** 0.5, FARTHEST / farthest)
    b = 0 * a - standard.centre(np.log(failures / np.add.reduce(exposed)))

    many, tolerance = thinning(len(y))
    if many and np.isfinite(farthest).all():
        rough = _iterate(standard, data.binned(low, high), failures, a, b, _CLOSE)
        a, b = np.where(rough[3] <= ROUGH, rough[:2], (a, b))
    a, b, height, length, curvature, lean, bend = _iterate(standard, data, failures, a, b, tolerance)

    found = (length <= tolerance) & (a * (abs(centre) + farthest) < SHARPEST)
    spread, rate = curvature**-0.5, location.slope * (a if form.accelerated else 1.0)
    where, drift = (centre + b / a, lean - b / a) if form.accelerated else (a * centre + b, lean + centre)
    at = (np.log(a) - steepness.constant) / steepness.slope, (where - location.constant) / location.slope
    frame = spread / a / steepness.slope, 0 * a, spread * drift / rate, bend**-0.5 / rate
    table = np.array([*at, height - logs, *frame]).reshape(7, -1)
    return Peak(table[:2], table[2], table[3:].T.reshape(-1, 2, 2), np.array(found, ndmin=1))
