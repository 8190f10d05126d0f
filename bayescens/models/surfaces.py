"""The log-likelihood or the log posterior density as a function of free numbers, for a batch of samples, and its mode.

The batch is always the last axis.
"""

import copy
import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from bayescens import math
from bayescens._numerics.newton import Peak, maximize
from bayescens._numerics.ridges import ridge
from bayescens._numerics.scales import DOMAINS, Range, take
from bayescens._types import Array, Operand, Params
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.traits import conjugate, traits
from bayescens.models.base import Model, leaves, nested
from bayescens.models.conditional_priors import Walls, depends_on, log_conditional, walls_of
from bayescens.models.likelihood import log_likelihood, multiplier_terms
from bayescens.models.support import ranges, telling
from bayescens.plans.rows import Rows
from bayescens.priors import Centred, Gamma, Prior, Quantile, bounds_of, log_kernel, prior_for

HILLS = 3  # climbed from each scan of a ridge
_FEW_ROWS = 400  # which are enough to choose a start
_NEGLIGIBLE = 20.0  # a peak this far below the highest, in the logarithm, holds no mass
_FARTHEST = 705.0  # a positive parameter whose logarithm is beyond this cannot be represented

# For a coefficient, the weights of later ones. For a scale, the hard edges of its prior on a quantile.
Centring = dict[str, dict[str, Operand] | Walls]


def uncentred(free: Params, scales: Mapping[str, Range], centring: Centring) -> dict[str, Operand]:
    """Return each parameter's number on its own scale. A coefficient's free number adds multiples of others to it."""
    own = dict(free)
    for name, weights in reversed(centring.items()):
        if isinstance(weights, Walls):
            others = depends_on(weights.family, name, weights.prior)
            own[name] = weights.own(own[name], {n: scales[n].value(own[n]) for n in others})
        else:
            own[name] = own[name] - sum(w * scales[n].value(own[n]) for n, w in weights.items()) / scales[name].unit
    return own


class Surface:
    """A log density over free numbers, one for each name, for a batch of samples.

    Call it on an array of shape (names, ..., batch). It gives NaN where floating point cannot reach.
    """

    names: tuple[str, ...]
    scales: dict[str, Range]
    priors: dict[str, Prior]
    size: int
    multiplier: str | None = None  # a parameter that has been integrated or maximised out
    centring: Centring = {}

    def __call__(self, free: Array) -> Array:
        raise NotImplementedError

    def start(self) -> Array:
        """Return a point to climb from, with shape (names, batch)."""
        return np.zeros((len(self.names), self.size))

    def take(self, index: Array) -> Self:
        """Return the surface of some samples of the batch. A batch of one stands for any number of copies."""
        if self.size == 1:
            return self
        part = copy.copy(self)
        part.size = len(index)
        part.scales = {name: scale.take(index) for name, scale in self.scales.items()}
        part.priors = {name: prior_for(prior, index) for name, prior in self.priors.items()}
        part.take_data(index)
        return part

    def take_data(self, index: Array) -> None:
        raise NotImplementedError

    def _own(self, free: Array | list[Array]) -> dict[str, Array]:
        numbers = dict(zip(self.names, free, strict=True))
        return uncentred(numbers, self.scales, self.centring) if self.centring else numbers

    def position(self, name: str) -> int | None:
        """Return which free number is a parameter's own, if one is."""
        return self.names.index(name) if name in self.names and name not in self.centring else None

    @np.errstate(over="ignore", invalid="ignore")
    def params(self, free: Array | list[Array]) -> dict[str, Array]:
        """Return the parameter values that free numbers stand for."""
        return {name: self.scales[name].value(z) for name, z in self._own(free).items()}

    def free(self, params: Params) -> Array:
        """Undo `params`. The last axis of the values is the batch, or has any length if that is one."""
        return np.array(np.broadcast_arrays(*(self._free(n, params) for n in self.names), np.empty(self.size)))[:-1]

    def _free(self, name: str, params: Params) -> Array:
        weights, scale = self.centring.get(name, {}), self.scales[name]
        if isinstance(weights, Walls):
            return weights.free(params)
        return scale.free(params[name]) + sum(w * params[n] for n, w in weights.items()) / scale.unit

    def log_prior(self, free: Array) -> Operand:
        """Return the log prior density of the free numbers, up to a constant; 0 if there are no priors."""
        total: Operand = 0.0
        for name, z in self._own(free).items():
            scale = self.scales[name]
            if self.priors:
                total = total + log_kernel(self.priors[name], z, scale) + scale.log_slope(z)
            if isinstance(walls := self.centring.get(name), Walls):
                total = total + walls.log_slope(free[self.names.index(name)])
            if any(scale.bounded):
                total = np.where(np.abs(z) > _FARTHEST, np.nan, total)
        return total

    def conditional(self, free: Array) -> tuple[Array, Array, Array]:
        raise NotImplementedError

    def uncollapsed(self) -> Self:
        """Return the surface over all its parameters. The multiplier, if it was out, comes last."""
        if not self.multiplier:
            return self
        whole = copy.copy(self)
        whole.names, whole.multiplier = (*self.names, self.multiplier), None
        return whole

    def mode(self, start: Array | None = None, frame: Array | None = None, tolerance: float = 1e-6) -> Peak:
        """Find the peak for each sample."""
        start = self.start() if start is None else start
        return maximize(lambda free, index: self.take(index)(free), start, frame, tolerance)


def _narrowed(name: str, scale: Range, prior: Prior) -> Range:
    low, high = bounds_of(prior)
    narrowed = Range(np.maximum(scale.low, low), np.minimum(scale.high, high), scale.unit)
    if np.size(narrowed.low) == np.size(narrowed.high) == 1 and np.any(narrowed.low >= narrowed.high):
        allowed = ", ".join(f"{np.asarray(end).item():.6g}" for end in (scale.low, scale.high))
        raise DataError(f"the prior {prior} of {name} has no mass in ({allowed}), where {name} must lie. Widen it.")
    return narrowed


def _centring(model: Model, rows: Rows) -> Centring:
    """Return the combinations of parameters that the data leave nearly independent."""
    found: Centring = {}
    for part in nested(model):
        if isinstance(part.family, Model) and part.names:
            for name, weights in part.family.centring(part.select(rows)).items():
                if name in part.names:
                    found.setdefault(part.names[name], {part.names[n]: w for n, w in weights.items()})
    return found


@lru_cache(maxsize=256)
def _ranks(family: Family) -> dict[str, tuple[bool, ...]]:
    """Order the parameters so that, given those before it, each one's distribution is as near to one peak as can be."""
    ranks = dict.fromkeys(family.parameters, (True, True, True))
    for part in leaves(family):
        found = traits(part.family)
        for name, outer in part.names.items():
            moves = any(name in movers for movers in found.movers)
            ranks[outer] = not moves, name == found.multiplier, name in found.powers or name in found.log_times
    return ranks  # type: ignore[return-value]


@np.errstate(all="ignore")
def _initial(family: Family, rows: Rows) -> dict[str, Array]:
    """Return parameter values to climb from: for a model, those of each part alone."""
    if not isinstance(family, Model):
        surface = LifetimeSurface(family, rows, collapse=bool(rows.failures.all()))
        start = surface.start()
        if surface.multiplier is None:
            return surface.params(start)
        _, failures, log_exposure = surface.conditional(start[:, None])
        return surface.params(start) | {surface.multiplier: failures * np.exp(-log_exposure[0])}
    parts = [part for k, part in enumerate(family.parts) if part.names or not k]
    inner = [_initial(part.family, part.select(rows)) for part in parts]
    found = {name: Range(*DOMAINS[kind]).value(np.zeros(1)) for name, kind in family.parameters.items()}
    for part, values in reversed(list(zip(parts, inner, strict=True))):
        found |= {outer: values[name] for name, outer in part.names.items()}
    return found | dict(family.initial(rows, inner[0]))


class LifetimeSurface(Surface):
    """The log-likelihood of the lifetime parameters or, given priors, the log posterior density of their free numbers.

    With ``collapse``, a hazard multiplier is taken out wherever that is exact: maximised out of a likelihood, and
    integrated out of a posterior under its gamma prior. `conditional` gives it back.
    """

    def __init__(
        self, family: Family, rows: Rows, priors: Mapping[str, Prior] | None = None, collapse: bool = True
    ) -> None:
        self.family, self.rows, self.size = family, rows, rows.size
        self.priors = {name: priors[name] for name in family.parameters} if priors else {}
        self.scales = ranges(family, rows)
        self.scales |= {name: _narrowed(name, self.scales[name], prior) for name, prior in self.priors.items()}
        if isinstance(family, Model):
            weights = _centring(family, rows)
            whole = {name: Range(*DOMAINS[kind]).bounded for name, kind in family.parameters.items()}
            self.centring = {name: x for name, x in weights.items() if self.scales[name].bounded == whole[name]}
        if walls := walls_of(family, self.priors):  # first, since they need the others' values
            self.centring = {**walls, **{name: x for name, x in self.centring.items() if name not in walls}}
        name = conjugate(family)
        self.coupled = any(isinstance(prior, Quantile | Centred) for prior in self.priors.values())
        collapse = collapse and not self.coupled  # the scale's prior then depends on the multiplier too
        if collapse and name and not len(rows.counts) and (not priors or isinstance(priors[name], Gamma)):
            self.multiplier = name
        rank = _ranks(family).__getitem__
        self.names = tuple(sorted((name for name in family.parameters if name != self.multiplier), key=rank))

    def take_data(self, index: Array) -> None:
        self.rows = self.rows.take(index)
        if walled := [name for name, x in self.centring.items() if isinstance(x, Walls)]:
            self.centring = self.centring | {name: x for name, x in self._quantiles().items() if name in walled}

    def _quantiles(self) -> Centring:
        return {name: Walls(self.family, name, x) for name, x in self.priors.items() if isinstance(x, Quantile)}

    def by_quantiles(self) -> Self:
        """Return the density with each quantile that has a prior in place of its scale, which straightens a ridge."""
        new, walls = copy.copy(self), self._quantiles()
        new.centring = {**walls, **{name: x for name, x in self.centring.items() if name not in walls}}
        return new if walls and traits(self.family).fixed_support else self

    def thinned(self, most: int = 250) -> Self:
        """Return a surface of much the same shape from one row in up to ``most``, or this one if they are few."""
        if (stride := min(self.rows.cost // _FEW_ROWS, most)) < 4:
            return self
        small, rows = copy.copy(self), self.rows.pick(slice(None, None, stride), slice(None, None, stride))
        small.rows = replace(rows, **{name: getattr(rows, name) * stride for name in ("failed", "exposed", "counts")})
        return small if small.rows.failures.min() >= 20 * stride else self

    def log_prior(self, free: Array) -> Operand:
        total = super().log_prior(free)
        if self.coupled:
            total = total + log_conditional(self.family, self.priors, self.params(free))
        for name in set(itertools.chain(*traits(self.family).movers)) - set(self.centring):
            # So close to its bound, rounding decides whether an observation is inside the support.
            scale = self.scales[name]
            value = scale.value(free[self.names.index(name)])
            gap = np.minimum(value - scale.low, scale.high - value)
            total = np.where(gap < 1e-14 * np.abs(value), np.nan, total)
        return total

    @np.errstate(all="ignore")
    def __call__(self, free: Array) -> Array:
        if self.multiplier is None:
            return log_likelihood(self.family, self.rows, self.params(free)) + self.log_prior(free)
        return self.conditional(free)[0]

    @np.errstate(all="ignore")
    def conditional(self, free: Array) -> tuple[Array, Array, Array]:
        """Return the surface, and the shape and log rate of the multiplier's gamma distribution given the others.

        Without priors, the shape over the rate is the multiplier's maximum-likelihood value.
        """
        terms, log_rate = multiplier_terms(self.family, self.rows, self.params(free))
        shape = self.rows.failures
        prior = self.priors.get(str(self.multiplier))
        if isinstance(prior, Gamma):
            shape, log_rate = shape + prior.shape, np.logaddexp(log_rate, np.log(prior.rate))
            constant = math.gammaln(shape)
        else:
            constant = shape * (np.log(shape) - 1)
        value = terms + constant - shape * log_rate + self.log_prior(free)
        size = np.broadcast_shapes(free.shape[1:], value.shape)
        return np.broadcast_to(value, size), shape, np.broadcast_to(log_rate, size)

    @np.errstate(all="ignore")
    def start(self) -> Array:
        """Return the best of a coarse grid around the values that the unit of time suggests."""
        if not self.names:
            return super().start()
        anchor = self.anchor()
        if isinstance(self.family, Model) and np.isfinite(self(anchor[:, None])).all():
            return anchor
        given = (
            None if len(self.rows.counts) else self.family.start(self.rows.times, self.rows.failed, self.rows.exposed)
        )
        if given is not None:
            own = self.free(given)
            if not self.priors and np.isfinite(own).all():
                return own
            anchor = np.where(np.isfinite(own).all(axis=0), own, anchor)
        if (small := self.thinned()) is not self and np.isfinite(
            self((best := small.best_near(anchor))[:, None])
        ).all():
            return best
        return self.best_near(anchor)

    def best_near(self, anchor: Array) -> Array:
        """Return the best of a coarse grid around some points."""
        steps = (0, 1.5, -1.5, 4, -4) if len(self.names) < 3 else (0, 2, -2)
        offsets = np.array(list(itertools.islice(itertools.product(steps, repeat=len(self.names)), 3**7))).T
        best, pending = anchor.copy(), np.arange(self.size)
        for spread in (1, 4, 16, 64):
            trials = anchor[:, None, pending] + spread * offsets[..., None]
            heights = np.nan_to_num(self.take(pending)(trials), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
            best[:, pending] = trials[:, heights.argmax(axis=0), np.arange(len(pending))]
            pending = pending[heights.max(axis=0) == -np.inf]
            if not pending.size:
                break
        return best

    def ridge(self, start: Array, first: Array, rough: bool = False) -> tuple[Array, Array]:
        """Return the highest points, and their heights, with the first free number held at each row of values."""
        return ridge(lambda free, index: self.take(index)(free), start, first, self.rows.cost > 100, rough)

    def scan_of_support(self, start: Array) -> Array:
        """Return values of the first free number, which moves the support, fine enough to show a ripple by its edge."""
        return np.linspace(-13.0, 13.0, 53)[:, None] + start[0] * (not all(self.scales[self.names[0]].bounded))

    @np.errstate(all="ignore")
    def peaks(self, tolerance: float) -> tuple[Peak, Array]:
        """Climb every hill along the first free number. Return the tops, batch after batch, and which hold mass.

        A parameter that moves the support gives a posterior a second peak beside the data, behind a deep valley.
        """
        start, every = self.start(), np.arange(self.size)
        points, heights = self.ridge(start, self.scan_of_support(start))
        walled = np.pad(heights, ((1, 1), (0, 0)), constant_values=-np.inf)
        hills = np.argsort(-np.where((heights > walled[:-2]) & (heights >= walled[2:]), heights, -np.inf), axis=0)
        starts = np.hstack([start, *(points[:, row, every] for row in hills[:HILLS])])
        tops = maximize(lambda free, index: self.take(index % self.size)(free), starts, None, tolerance)
        levels = tops.height.reshape(-1, self.size)
        return tops, levels > levels.max(axis=0) - _NEGLIGIBLE

    def mode(self, start: Array | None = None, frame: Array | None = None, tolerance: float = 1e-6) -> Peak:
        """Find the peak. Of several in a posterior it is the highest, with a frame wide enough to reach the others."""
        if start is not None or not self.priors or traits(self.family).fixed_support:
            return super().mode(start, frame, tolerance)
        tops, weighty = self.peaks(tolerance)
        best = tops.height.reshape(weighty.shape).argmax(axis=0) * self.size + np.arange(self.size)
        farthest = np.where(weighty, np.abs(tops.at[0].reshape(weighty.shape) - tops.at[0, best]), 0).max(axis=0)
        growth = np.fmax(1, farthest / 10 / np.linalg.norm(tops.frame[best, 0], axis=1))
        return Peak(tops.at[:, best], tops.height[best], tops.frame[best] * growth[:, None, None], tops.found[best])

    @np.errstate(all="ignore")
    def anchor(self) -> Array:
        """Return the free numbers that the unit of time suggests or, for a model, each of its parts alone."""
        if isinstance(self.family, Model):
            return np.nan_to_num(self.free(_initial(self.family, self.rows)), posinf=0, neginf=0)
        return np.array([np.broadcast_to(self._anchor(name), self.size) for name in self.names])

    def _anchor(self, name: str) -> Array:
        found, time = traits(self.family), telling(self.family, self.rows).typical_time
        if name in found.shares:
            return np.nan_to_num(self.scales[name].free(np.sqrt((self.rows.failures + 0.5) / (self.rows.units + 1))))
        natural = np.log(time) if name in found.log_times else time ** found.powers.get(name, 0)
        scale = self.scales[name]
        if (name in found.log_times or name in found.powers) and name not in self.centring:
            free = scale.free(natural)
            # A value beyond the range's only end becomes the distance from that end.
            away = np.log(np.abs(natural)) * (-1 if scale.bounded[1] else 1)
            return np.where(np.isfinite(free), free, 0.0 if all(scale.bounded) else away)
        return np.zeros(1)


class RemovalSurface(Surface):
    """The log-likelihood of the removal probability or, given a prior, the log posterior density of its free number."""

    names = ("p",)

    def __init__(self, rows: Rows, priors: Mapping[str, Prior] | None = None) -> None:
        self.removed: Operand = rows.removed
        self.spared: Operand = rows.spared
        self.size = rows.size
        self.priors = {"p": priors["p"]} if priors else {}
        self.scales = {"p": _narrowed("p", Range(0.0, 1.0), priors["p"]) if priors else Range(0.0, 1.0)}

    def take_data(self, index: Array) -> None:
        self.removed, self.spared = take(self.removed, index), take(self.spared, index)

    @np.errstate(all="ignore")
    def __call__(self, free: Array) -> Array:
        scale, z = self.scales["p"], free[0]
        return self.removed * scale.log_value(z) + self.spared * scale.log_complement(z) + self.log_prior(free)
