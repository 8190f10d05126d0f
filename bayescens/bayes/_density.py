"""The log posterior of `build_model`'s model as machine code, with the data and the priors' values as inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pytensor.tensor as pt

from bayescens._scales import Range
from bayescens._types import Array, Operand
from bayescens.bayes import _native
from bayescens.bayes._coordinates import Coordinates
from bayescens.bayes._lowering import Table, Tensor, lower
from bayescens.bayes.model import on_tensors
from bayescens.families import Family
from bayescens.families.base import hazards_anywhere
from bayescens.families.registry import is_built_in
from bayescens.likelihood import log_interval, weighted
from bayescens.priors import Prior


@dataclass(frozen=True)
class _Form:
    """What the code for one parameter depends on."""

    name: str
    prior: type[Prior]
    prior_values: int
    bounded: tuple[bool, bool]
    from_zero: bool
    to_one: bool


@dataclass(frozen=True)
class _TensorRange:
    """A `Range` whose ends are tensors."""

    form: _Form
    low: Tensor
    high: Tensor
    unit: Tensor

    def value(self, free: Tensor) -> Tensor:
        match self.form.bounded:
            case True, True:
                return self.low + (self.high - self.low) * pt.sigmoid(free)
            case True, False:
                return self.low + pt.exp(free)
            case False, True:
                return self.high - pt.exp(-free)
        return free * self.unit

    def log_value(self, free: Tensor) -> Tensor:
        if not self.form.from_zero:
            return pt.log(pt.abs(self.value(free)))
        return pt.log(self.high) - pt.softplus(-free) if self.form.bounded[1] else free

    def log_complement(self, free: Tensor) -> Tensor:
        return pt.log1p(-self.low) - pt.softplus(free) if self.form.to_one else pt.log1p(-self.value(free))

    def log_slope(self, free: Tensor) -> Operand:
        """Return the log of the slope of `value`, up to a constant."""
        below, above = self.form.bounded
        return -pt.softplus(free) - pt.softplus(-free) if below and above else (int(below) - int(above)) * free


class Density:
    """The log posterior density of the sampler's coordinates, up to a constant."""

    def __init__(self, coordinates: Coordinates) -> None:
        surface, rows = coordinates.lifetime, coordinates.lifetime.rows
        scales, priors = coordinates.scales, coordinates.priors
        forms = tuple(_form(name, scales[name], priors[name]) for name in coordinates.names)
        # A user's family can change with any constant that it reads, so it is traced afresh. LLVM sees only new text.
        trace = _remembered_source if is_built_in(surface.family) else _source
        with on_tensors(surface.family):
            source = trace(surface.family, forms, surface.multiplier, bool(len(rows.counts)))
        self.program = _native.build(source)

        constants: list[Operand] = []
        for name, centre, axes in zip(coordinates.names, coordinates.centre, coordinates.frame, strict=True):
            scale = scales[name]
            constants += [centre, *axes, scale.low, scale.high, scale.unit, *priors[name]._values().values()]
        if rows.removed is not None:
            constants += [rows.removed, rows.spared]
        if surface.multiplier:
            shape, rate = priors[surface.multiplier]._values().values()
            constants += [shape + rows.failures, rate]
        tables = [np.hstack([rows.times, rows.failed, rows.exposed]).ravel()]
        if len(rows.counts):
            tables.append(np.hstack([rows.lower, rows.upper, rows.counts]).ravel())
        edges = len(constants) + 2 * len(tables) + np.cumsum([0, *map(len, tables)])
        self._memory = np.hstack([0.0, *constants, np.repeat(edges, 2)[1:-1], *tables])
        self.data = self._memory[1:]

    @property
    def recorded(self) -> int:
        """The number of draws made so far, in all chains and runs, tuning included."""
        return int(self._memory[:1].view(np.int64)[0])

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        return self.program(point, self.data)


def _form(name: str, scale: Range, prior: Prior) -> _Form:
    ends = bool(np.all(scale.low == 0)), bool(np.all(scale.high == 1))
    return _Form(name, type(prior), len(prior._values()), scale.bounded, *ends)


def _source(family: Family, forms: tuple[_Form, ...], multiplier: str | None, intervals: bool) -> str:
    """Trace the density. Its constants are declared in the order in which `Density` lists their values."""
    constants: list[Tensor] = []

    def declare(count: int) -> list[Tensor]:
        constants.extend(_scalars(count))
        return constants[-count:]

    point = _scalars(len(forms))
    params: dict[str, Tensor] = {}
    terms, removal = [], None
    for form in forms:
        centre, *axes = declare(1 + len(forms))
        free = pt.add(centre, *(axis * x for axis, x in zip(axes, point, strict=True)))
        scale: Operand = _TensorRange(form, *declare(3))
        terms += [form.prior._batch(*declare(form.prior_values))._log_kernel(free, scale), scale.log_slope(free)]
        if form.name in family.parameters:
            params[form.name] = scale.value(free)
        else:
            removal = scale.log_value(free), scale.log_complement(free)
    if removal:
        terms += [count * log for count, log in zip(declare(2), removal, strict=True)]

    log_hazards, exposure, within = _scalars(3)
    if multiplier:
        shape, rate = declare(2)
        point.append(pt.dscalar())
        params[multiplier] = pt.constant(1.0, dtype="float64")
        terms += [log_hazards, -shape * pt.log(rate + exposure), -0.5 * pt.sqr(point[-1])]
    else:
        terms += [log_hazards, -exposure]
    tables = [_timed(family, params, log_hazards, exposure)]
    if intervals:
        start, end, count = columns = _scalars(3)
        tables.append(Table(columns, {within: weighted(count, log_interval(family, start, end, params))}))
        terms.append(within)
    return lower(point, constants, tables, pt.add(*terms))


_remembered_source = lru_cache(maxsize=256)(_source)


def _timed(family: Family, params: Mapping[str, Tensor], log_hazards: Tensor, exposure: Tensor) -> Table:
    time, failed, exposed = columns = _scalars(3)
    log_h, log_hazard = hazards_anywhere(family, time, params)
    return Table(columns, {log_hazards: weighted(failed, log_hazard), exposure: weighted(exposed, pt.exp(log_h))})


def _scalars(count: int) -> list[Tensor]:
    return [pt.dscalar() for _ in range(count)]
