"""The maximum of a likelihood in which every row's lifetime is location-scale in time or in log time.

A row's standard score is z = a y - X b, which is linear in (a, b). As the standard densities are log-concave, so is
the likelihood of exact, censored and interval records (Pratt 1981): a peak that Newton's method finds is the only one.
Late entry divides by a probability, and may spoil that.

The times are measured from the starting location, so that a and b stay far from collinear however tight the lives are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens._interface.progress import pulse
from bayescens._numerics.ascent import ascend, inverse_root, solve
from bayescens._numerics.newton import Peak
from bayescens._numerics.scales import take
from bayescens._numerics.standard import SmallestExtreme, Standard
from bayescens._types import Array, Operand, Params
from bayescens.classical.fitting.one_population import BLOCK, FARTHEST, ROUGH, SHARPEST, one_population, thinning
from bayescens.families import Family
from bayescens.families.location_scale import Line, LocationScale, location_scale
from bayescens.models.base import Model, Summand, is_sum, summands
from bayescens.models.surfaces import Centring, LifetimeSurface
from bayescens.plans.rows import ENTRY, Rows

_WIDEST = 100.0  # in standard scores: a larger standard error is a plateau, on which rounding has stopped the steps


class _Part(NamedTuple):
    """A summand with its form, and the positions of its a and then its b among all the coordinates."""

    summand: Summand
    form: LocationScale
    terms: dict[str, str | None]
    places: Array


@dataclass(frozen=True)
class _Layout:
    """The coordinates: one for each of a surface's names, and after them each ``a`` that is known.

    Attributes
    ----------
    parts : list
    steep, located : ndarray of int
        The positions of the unknown a, and of the b.
    owner : ndarray of int
        The position of the a that goes with each b.
    accelerated : ndarray of bool
        Whether each b is a times a parameter, and not the parameter itself.
    lines : ndarray, shape (2, unknown a, 1)
        The constant and the slope of log a in its parameter's free number.
    known : ndarray, shape (known a, 1)
    """

    parts: list[_Part]
    steep: Array
    located: Array
    owner: Array
    accelerated: Array
    lines: Array
    known: Array


@lru_cache(maxsize=256)
def _layout(family: Family, names: tuple[str, ...]) -> _Layout | None:
    parts: list[_Part] = []
    slots: dict[Line, int] = {}
    owners: dict[str, tuple[int, bool]] = {}
    for summand in summands(family):
        if not (form := location_scale(summand.family)):
            return None
        steepness, predictors = form.steepness, summand.predictors
        if steepness.name:
            (name, column), *others = predictors[steepness.name].items()
            if others or column:
                return None
            steepness = steepness._replace(name=name)
        known = sum(not line.name for line in slots)
        slot = slots.setdefault(steepness, names.index(steepness.name) if steepness.name else len(names) + known)
        terms = dict(predictors[form.location.name]) if form.location.name else {}
        if any(owners.setdefault(name, (slot, form.accelerated)) != (slot, form.accelerated) for name in terms):
            return None
        parts.append(_Part(summand, form, terms, np.array([slot, *map(names.index, terms)])))
    steep = {line: slot for line, slot in slots.items() if line.name}
    if len(steep) + len(owners) != len(names):  # some parameter has two roles, or there are no summands
        return None
    return _Layout(
        parts,
        np.array(list(steep.values()), dtype=int),
        np.array([*map(names.index, owners)], dtype=int),
        np.array([slot for slot, _ in owners.values()], dtype=int),
        np.array([accelerated for _, accelerated in owners.values()], dtype=bool)[:, None],
        np.array([line[1:] for line in steep]).T.reshape(2, -1, 1),
        np.exp([line.constant for line in slots if not line.name])[:, None],
    )


class _Table(NamedTuple):
    """Rows of one kind. ``design`` is y and then -X, of shape (coordinates, rows, batch).

    An interval has the y of its upper end, and a ``gap`` down to its lower one: 0 if it has none. An entry is a
    survivor with a negative count.
    """

    standard: Standard
    places: Array
    offset: float
    design: Array
    failed: Array
    exposed: Array
    gap: Array | None

    def cut(self, rows: slice, samples: Array | slice = slice(None)) -> "_Table":
        """Return some rows of some samples."""
        arrays: Any = (x if x is None else take(x[..., rows, :], samples) for x in self[3:])
        return _Table(*self[:3], *arrays)

    def scores(self, at: Array) -> Array:
        """Return the design's product with the table's own coordinates."""
        return self.design[..., 0].T.dot(at) if at.shape[1] == 1 else np.einsum("pnb,pb->nb", self.design, at)

    def sums(self, slope: Array, bend: Array) -> tuple[Array, Array]:
        """Return the sums over the rows of the design times ``slope``, and of its squares times ``bend``."""
        if self.design.shape[2] == 1:
            design = self.design[..., 0]
            return design.dot(slope), (design * bend.T).dot(design.T)[..., None]
        return np.einsum("pnb,nb->pb", self.design, slope), np.einsum("pnb,qnb->pqb", self.design * bend, self.design)

    def derivatives(self, at: Array) -> tuple[Array, Array, Array]:
        z = self.scores(at) - self.offset if self.offset else self.scores(at)
        if self.gap is None:
            values, slope, bend = self.standard.at_points(z, self.failed, self.exposed)
            return np.add.reduce(values()), *self.sums(slope, bend)
        lower = np.where(self.gap < 0, z + at[0] * self.gap, -np.inf)
        (value, slope, bend), (own, cross, own_bend) = self.standard.between(lower, z)
        gradient, curvature = self.sums(self.failed * slope, self.failed * bend)
        weights = self.failed * self.gap
        mixed = np.einsum("pnb,nb->pb", self.design, weights * cross)
        gradient[0] += np.add.reduce(weights * own)
        curvature[0] += mixed
        curvature[:, 0] += mixed
        curvature[0, 0] += np.add.reduce(weights * self.gap * own_bend)
        return np.add.reduce(self.failed * value), gradient, curvature


@dataclass(frozen=True)
class _Likelihood:
    """A batch of log-likelihoods in the coordinates of a layout, without the terms that are free of them."""

    layout: _Layout
    tables: list[_Table]
    exact: Array  # the exact failures that go with each coordinate, if it is an unknown a
    spans: Array  # the largest entry of each coordinate's column, if it is a b
    steep: Array  # 1 for an unknown a, and 0 for a b

    def derivatives(self, at: Array) -> tuple[Array, Array, Array]:
        (size, n), known = at.shape, self.layout.known
        full = np.concatenate([at, known.repeat(n, axis=1)]) if len(known) else at
        a = np.where(self.steep, at, 1.0)
        value, gradient = np.add.reduce(self.exact * np.log(a)), np.zeros(full.shape)
        curvature = np.zeros((len(full), *full.shape))
        gradient[:size] = self.exact / a
        curvature.reshape(-1, n)[:: len(full) + 1][:size] = gradient[:size] / a
        for table in self.tables:
            pulse()
            index = table.places
            own, slope, bend = table.derivatives(full[index])
            value += own
            gradient[index] += slope
            curvature[index[:, None], index] += bend
        return value, gradient[:size], curvature[:size, :size]

    def measure(self, at: Array, step: Array) -> tuple[Array, Operand]:
        moves = step * np.where(self.steep, 1 / at, self.spans)
        length = np.add.reduce(np.abs(moves))
        if np.count_nonzero(length < 0.7) == len(length):
            return length, 1.0
        reach = FARTHEST + np.add.reduce(np.abs(at) * self.spans)
        return length, 1 / np.maximum(np.maximum(length / reach, 1), (moves * self.steep).min(axis=0) / -0.7)

    def take(self, index: Array) -> Self:
        tables = [table.cut(slice(None), index) for table in self.tables]
        return replace(self, tables=tables, exact=take(self.exact, index), spans=take(self.spans, index))


def centred_columns(terms: Mapping[str, str | None], columns: Params, centring: Centring) -> list[Operand]:
    """Return the columns of a predictor whose coefficients, but for their units, are a surface's free numbers."""
    found: dict[str, Operand] = {}
    for name, key in terms.items():
        weights = {earlier: own for earlier in found if isinstance(own := centring.get(earlier), dict)}
        found[name] = (columns[key] if key else 1.0) - sum(own.get(name, 0.0) * found[x] for x, own in weights.items())
    return list(found.values())


def _tables(part: _Part, rows: Rows, centring: Centring) -> list[_Table]:
    """Return the tables of one part's rows."""
    form, location = part.form, part.form.location
    origin, offset = (location.constant, 0.0) if form.accelerated else (0.0, location.constant)
    transform = np.log if form.logarithmic else np.positive
    tables = []
    for time, upper, failed, exposed, columns in rows.tables:
        if not len(time):
            continue
        design = np.empty((len(part.places), len(time), rows.size))
        design[0] = transform(time if upper is None else upper)
        for j, column in enumerate(centred_columns(part.terms, columns, centring), 1):
            design[j] = -location.slope * column
        gap = None if upper is None else np.where((time > 0) & (failed > 0), transform(time) - design[0], 0.0)
        tables.append(_Table(form.standard, part.places, offset, design, failed, exposed, gap))
        if ENTRY in columns and (late := (columns[ENTRY] > 0).any(axis=1)).any():
            entry, design = columns[ENTRY][late], design[:, late]
            design[0] = transform(np.where(entry > 0, entry, 1.0))
            tables.append(_Table(*tables[-1][:3], design, 0 * entry, -exposed[late] * (entry > 0), None))
    for table in tables if origin else ():
        table.design[0] -= origin
    return tables


def _weights(table: _Table) -> Array:
    """Return what each row weighs in the start. However many survive it, a row tells of one time."""
    weights = table.failed + np.minimum(np.maximum(table.exposed - table.failed, 0.0), 1.0)
    return weights if weights.shape == table.design.shape[1:] else np.broadcast_to(weights, table.design.shape[1:])


def _least_squares(tables: list[_Table], weights: list[Array], layout: _Layout, shape: tuple[int, int]) -> Array:
    """Return the coefficients that fit y, and those that fit a constant 1, with zeros in the places of the a."""
    squares, sides = np.zeros((shape[0], *shape)), np.zeros((2, *shape))
    for table, own in zip(tables, weights, strict=True):
        index, (sums, products) = table.places, table.sums(own, own)
        squares[index[:, None], index] += products
        sides[0, index] -= products[0]
        sides[1, index] -= sums
    found, b = np.zeros(sides.shape), layout.located
    root = inverse_root(squares[b[:, None], b])
    found[0, b], found[1, b] = solve(root, sides[0, b]), solve(root, sides[1, b])
    return found


def _first_guess(tables: list[_Table], weights: list[Array], layout: _Layout, level: Array) -> Array:
    """Return coordinates at which the scores have about the mean and the spread of the standard distribution."""
    totals = np.zeros((5, *level.shape))
    for table, own in zip(tables, weights, strict=True):
        y, (count, squares, farthest, failures, units) = table.design[0], totals[:, table.places[0]]
        y = y * y if table.gap is None else y * y + table.gap**2 / 12
        count += np.add.reduce(own)
        squares += np.add.reduce(own * y)
        np.maximum(farthest, y.max(axis=0), out=farthest)
        failures += np.add.reduce(table.failed)
        units += np.add.reduce(np.maximum(table.exposed, 0.0))
    count, squares, farthest, failures, units = totals
    standard, offset = tables[0].standard, tables[0].offset
    start = np.minimum(standard.spread * np.sqrt(count / squares), FARTHEST / np.sqrt(farthest))
    centres = standard.centre(np.log(failures / units)[layout.owner]) + offset
    start[layout.located] = -centres * level[layout.located]
    return start


def _climb(layout: _Layout, rows: Rows, centring: Centring, near: Array | None, tolerance: float) -> Peak:
    """Return the peak in the parameters' logarithms and centred coefficients, from those values if they are given."""
    steep, located, owner, (constant, slope) = layout.steep, layout.located, layout.owner, layout.lines
    size = len(steep) + len(located)
    shape = (size + len(layout.known), rows.size)
    (exact, spans, sizes), dropped, tables = np.zeros((3, *shape)), np.zeros(rows.size), []
    for part in layout.parts:
        for table in _tables(part, part.summand.select(rows), centring):
            tables.append(table)
            if table.gap is None:
                exact[table.places[0]] += (failures := np.add.reduce(table.failed))
                if part.form.logarithmic:
                    origin = part.form.location.constant * part.form.accelerated
                    dropped += np.add.reduce(table.failed * table.design[0]) + origin * failures
            if not table.exposed.all():  # a row that a sample does not use must not overflow
                table.design[...] *= table.exposed != 0
            spans[table.places] = np.maximum(spans[table.places], np.abs(table.design).max(axis=1))
    sizes[steep], spans[steep] = spans[steep], 0.0

    start = np.zeros(shape)
    start[size:] = layout.known
    if near is None:
        weights = [_weights(table) for table in tables]
        origins, level = _least_squares(tables, weights, layout, shape)
    else:
        start[steep], origins = np.exp(constant + slope * near[steep]), np.zeros(shape)
        origins[located] = near[located] / np.where(layout.accelerated, 1.0, start[owner])
    for table in tables:
        table.design[0] += table.scores(origins[table.places])
    if near is None:
        start[:size] = _first_guess(tables, weights, layout, level)[:size]

    height = max(64, BLOCK // rows.size)
    if any(len(table.failed) > height for table in tables):
        tables = [x.cut(slice(k, k + height)) for x in tables for k in range(0, len(x.failed), height)]
    marks = np.zeros((size, 1), dtype=bool)
    marks[steep] = True
    peak = ascend(_Likelihood(layout, tables, exact[:size], spans[:size], marks), start[:size], tolerance)

    at, frame = start, np.zeros((shape[0], size, rows.size))
    at[:size], frame[:size] = peak.at, peak.frame.transpose(1, 2, 0)
    a, b, origins, axes = at[owner], at[located], origins[located], frame[owner]
    found = peak.found & (at[steep] * sizes[steep] < SHARPEST).all(axis=0)
    found &= (np.abs(frame[located]) * spans[located, None] < _WIDEST).all(axis=(0, 1))
    at[located] = np.where(layout.accelerated, origins + b / a, a * origins + b)
    lean, stretch = np.where(layout.accelerated, -b / a, origins), np.where(layout.accelerated, a, 1.0)
    frame[located] = (frame[located] + lean[:, None] * axes) / stretch[:, None]
    frame[steep] /= (slope * at[steep])[:, None]
    at[steep] = (np.log(at[steep]) - constant) / slope
    if len(layout.known):
        dropped -= np.add.reduce(exact[size:] * np.log(layout.known))
    return Peak(at[:size], peak.height - dropped, frame[:size].transpose(2, 0, 1), found)


def concave_peak(surface: LifetimeSurface, near: Array | None) -> tuple[Peak, bool] | None:
    """Return each sample's peak and whether it is known to be the only one, or None for a model of another kind.

    ``surface`` is over all the parameters, and ``near`` holds its free numbers. A peak that is not found may exist.
    """
    rows, layout = surface.rows, _layout(surface.family, surface.names)
    plain = not isinstance(surface.family, Model)
    if not (layout and (plain or is_sum(surface.family, rows))):
        return None
    units = {k: x.unit for k, x in enumerate(map(surface.scales.__getitem__, surface.names)) if not any(x.bounded)}
    peak = None
    if plain and len(layout.steep) == len(layout.located) == 1 and not (rows.timed or len(rows.counts)):
        peak = one_population(layout.parts[0].form, rows)
        peak = Peak(peak.at[::-1], peak.height, peak.frame[:, ::-1], peak.found) if layout.steep[0] else peak
    if peak is None or (rows.size == 1 and not peak.found[0]):
        start = (
            None
            if near is None
            else np.array(np.broadcast_arrays(*(z * units.get(k, 1.0) for k, z in enumerate(near))))
        )
        peak = _from_best_start(layout, rows, surface.centring, start)
    for k, unit in units.items():
        peak.at[k] /= unit
        peak.frame.T[:, k] /= unit
    return peak, ENTRY not in rows.timed or (not len(rows.counts) and all(map(_log_linear_hazard, layout.parts)))


def _from_best_start(layout: _Layout, rows: Rows, centring: Centring, near: Array | None) -> Peak:
    some, tolerance = thinning(rows.cost)
    if some and near is None and (rough := _climb(layout, rows.pick(some, some), centring, None, ROUGH)).found.all():
        near = rough.at
    peak = _climb(layout, rows, centring, near, tolerance)
    lost = near is not None and rows.size == 1 and not peak.found[0]
    return _climb(layout, rows, centring, None, tolerance) if lost else peak


def _log_linear_hazard(part: _Part) -> bool:
    """Tell whether the log hazard is linear in some coordinates. Then late entry keeps the likelihood concave."""
    free_level = not part.form.steepness.name or None in part.terms.values()
    return isinstance(part.form.standard, SmallestExtreme) and free_level
