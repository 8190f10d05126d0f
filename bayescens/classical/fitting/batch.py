"""Estimates, standard errors and intervals for a batch of samples at once. A sample with no answer gives NaN."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtri

from bayescens._numerics.newton import Peak
from bayescens._numerics.scales import Range
from bayescens._numerics.tails import log_expm1_exp
from bayescens._types import Array, Params
from bayescens.classical.fitting.edges import highest, on_edges
from bayescens.classical.fitting.infinities import with_infinities
from bayescens.classical.fitting.midpoints import with_midpoints
from bayescens.classical.fitting.profile import Profile
from bayescens.classical.fitting.removals import Removals
from bayescens.classical.fitting.search import slopes
from bayescens.classical.fitting.slices import explored, widened
from bayescens.classical.fitting.spacings import as_spacings
from bayescens.classical.fitting.squares import SQUARES, lowest
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.traits import traits
from bayescens.models import targets
from bayescens.models.base import all_fail
from bayescens.models.problem import Problem
from bayescens.models.surfaces import LifetimeSurface, uncentred
from bayescens.models.targets import Target, Times
from bayescens.plans.rows import Rows

METHODS = {"mle": "MLE", "mps": "MPS", "least_squares": "LS", "weighted_least_squares": "WLS"}  # with their labels
INTERVALS = ("profile", "wald", "transformed", "bootstrap", "bca", "bootstrap_t")
RESAMPLED = ("bootstrap", "bca", "bootstrap_t")
RESAMPLES = 2000


def normal_roots(level: float) -> Array:
    """Return the standard normal scores of an interval's two ends, as a column."""
    return -ndtri((1 - level) / 2) * np.array([[-1.0], [1.0]])


@np.errstate(all="ignore")
def estimate(problem: Problem, method: str = "mle", near: Params | None = None) -> "Estimates":
    """Fit each sample by maximum likelihood, product of spacings or least squares, from ``near`` if that is given."""
    family, rows = problem.family, problem.rows
    if method in SQUARES:
        return Estimates(family, rows, method, *lowest(problem, method != "least_squares", near))
    records = as_spacings(family, rows) if method == "mps" else rows
    records = with_midpoints(family, records)[0] if len(rows.counts) else records
    surface = (problem if records is rows else Problem(family, records)).surface
    return Estimates(family, rows, method, *highest(surface, near))


@dataclass(frozen=True, eq=False)
class Estimates:
    """The fits of a batch of samples. Every result has an entry per sample."""

    family: Family
    rows: Rows
    method: str
    surface: LifetimeSurface  # what was maximised
    peak: Peak

    @property
    def found(self) -> Array:
        """Whether the lifetime parameters have an estimate."""
        return self.peak.found

    @cached_property
    def removals(self) -> Removals | None:
        """What the samples say of ``p``, if the removals were binomial."""
        if self.rows.removed is None or self.rows.spared is None:
            return None
        return Removals(*(np.broadcast_to(x, self.rows.size) for x in (self.rows.removed, self.rows.spared)))

    @cached_property
    def params(self) -> dict[str, Array]:
        """The estimates, in the family's order and then ``p``, which is NaN too where no removal was left to chance."""
        values = self.surface.params(self.peak.at)
        values = {name: values[name] for name in self.family.parameters}
        values |= {"p": self.removals.value} if self.removals else {}
        return {name: self._masked(x) for name, x in values.items()}

    @cached_property
    def edges(self) -> dict[str, Array]:
        """For each parameter whose estimate may be the end of its range, the samples in which it is."""
        return on_edges(self.surface, self.peak)

    def _inside(self, target: Target, values: Array) -> Array:
        """Blank what normal theory says of a parameter at the end of its range."""
        return np.where(self.edges[target.name], np.nan, values) if target.name in self.edges else values

    def _masked(self, values: Array) -> Array:
        return np.where(self.found, values, np.nan)

    def removals_for(self, target: Target) -> Removals | None:
        """Return `removals` if the target is the removal probability."""
        return self.removals if target.name == "p" else None

    def target(self, name: str) -> Target:
        """Return a parameter as a target."""
        return targets.parameter(name, Range(0.0, 1.0) if self.removals and name == "p" else self.surface.scales[name])

    def _own(self, target: Target) -> Target:
        """Put a parameter on the scale of this batch, whose range may depend on the data."""
        return self.target(target.name) if target.name in self.params else target

    def _function(self, target: Target) -> Callable[[LifetimeSurface, Array], Array]:
        """Return the target's free number as a function of a surface and its free numbers."""
        if (position := self.surface.position(target.name)) is not None:
            return lambda surface, free: free[position]
        if target.name in self.edges:  # whose range may differ from sample to sample
            return lambda surface, free: surface.scales[target.name].free(surface.params(free)[target.name])
        return lambda surface, free: target.free(surface.params(free))

    @cached_property
    def _at(self) -> Array:
        """The peaks, with a harmless point for a sample that has none."""
        return np.where(self.found, self.peak.at, 0.0)

    @cached_property
    def _walks(self) -> dict[tuple[bytes, float, int], tuple[Array, ...]]:
        return {}

    @cached_property
    def _frame(self) -> Array:
        return np.where(self.found[:, None, None], self.peak.frame, np.eye(len(self._at)))

    @np.errstate(all="ignore")
    def value(self, target: Target) -> Array:
        """Return the estimate of a target."""
        if target.name in self.params:
            return self.params[target.name]
        return self._masked(target.scale.value(self._function(target)(self.surface, self._at)))

    @np.errstate(all="ignore")
    def gradient(self, target: Target) -> tuple[Array, Array]:
        """Return a lifetime target's free number, and its slopes along axes in which the estimates are standard."""
        if (position := self.surface.position(target.name)) is not None:
            return self._masked(self._at[position]), self._masked(self._frame[:, position].T)
        function = partial(self._function(target), self.surface)
        free, slope = function(self._at), slopes(function, self._at, self._frame)
        if traits(self.family).fixed_support and not isinstance(target.scale, Range):
            slope = np.where(np.isinf(free), 0.0, slope)  # a reliability outside the support is certain
        return self._masked(free), self._masked(slope)

    @np.errstate(all="ignore")
    def errors(self, target: Target) -> Array:
        """Return the slopes of a lifetime target's own value along those axes."""
        scale = self._own(target).scale
        free, slope = self.gradient(target)
        if not isinstance(scale, Range):
            return np.where(slope == 0, 0.0, slope * np.exp(scale.log_value(free) - free))
        return self._inside(target, slope * (np.exp(scale.log_slope(free)) if any(scale.bounded) else scale.unit))

    @np.errstate(all="ignore")
    def all_errors(self) -> Array:
        """Return `errors` for each lifetime parameter in turn, by the chain rule unless some are on an edge."""
        surface, names = self.surface, self.family.parameters
        if self.edges:
            return np.array([self.errors(self.target(name)) for name in names])
        own = uncentred(dict(zip(surface.names, self.peak.at, strict=True)), surface.scales, surface.centring)
        axes = dict(zip(surface.names, self.peak.frame.transpose(1, 2, 0), strict=True))
        found: dict[str, Array] = {}
        for name in (*(name for name in names if name not in surface.centring), *reversed(surface.centring)):
            scale, weights = surface.scales[name], cast(Params, surface.centring.get(name, {}))
            for other, weight in weights.items():
                axes[name] = axes[name] - weight / scale.unit * found[other]
            found[name] = axes[name] * (np.exp(scale.log_slope(own[name])) if any(scale.bounded) else scale.unit)
        return self._masked(np.array([found[name] for name in names]))

    @np.errstate(all="ignore")
    def around(self, target: Target) -> Array:
        """Return a lifetime target's values two standard errors away, along each of those axes and back."""
        steps = 2 * self._frame.transpose(1, 2, 0)
        return target.value(self.surface.params(self._at[:, None] + np.hstack([steps, -steps])))

    def se(self, target: Target) -> Array:
        """Return the standard error, from the observed information and the delta method."""
        removals = self.removals_for(target)
        return self._masked(removals.se) if removals else np.hypot.reduce(np.abs(self.errors(target)), axis=0)

    @np.errstate(all="ignore")
    def root(self) -> dict[str, Array]:
        """Return `errors` for all the lifetime parameters at once, to fewer digits. One on an edge has 0."""
        axes = self._frame.transpose(1, 2, 0)
        step = np.minimum(1e-3, 1e-4 / np.abs(axes).max(axis=0))
        ahead, behind = (self.surface.params(self._at[:, None] + sign * step * axes) for sign in (1, -1))
        return {name: (ahead[name] - behind[name]) / (2 * step) for name in self.family.parameters}

    @np.errstate(all="ignore")
    def interval(self, target: Target, level: float = 0.95, method: str = "profile") -> tuple[Array, Array]:
        """Return the ends of confidence intervals. One that never closes runs to the end of the target's range."""
        roots = normal_roots(level)
        if method == "wald":
            ends = self.value(target) + roots * self.se(target)
        else:
            ends = self.profile(target, roots) if method == "profile" else self._transformed(target, roots)
        return self.finished(target, level, ends)

    def finished(self, target: Target, level: float, ends: Array) -> tuple[Array, Array]:
        """Blank the samples with no estimate. Where that of ``p`` is 0 or 1, give its profile interval."""
        removals = self.removals_for(target)
        if removals and not removals.interior.all():
            ends = np.where(removals.interior, ends, removals.reach(normal_roots(level)))
        return self._masked(ends[0]), self._masked(ends[1])

    def _transformed(self, target: Target, roots: Array) -> Array:
        scale = self._own(target).scale
        if removals := self.removals_for(target):
            p = removals.value
            return scale.value(scale.free(p) + roots * removals.se / (p * (1 - p)))
        free, slope = self.gradient(target)
        spread = np.linalg.norm(slope, axis=0)
        if isinstance(scale, Range):
            return self._inside(target, scale.value(free + roots * spread))
        # A reliability is carried as -log H, and its logit has the slope H / F in that.
        logit = -log_expm1_exp(-free)
        return np.where(
            spread == 0, scale.value(free), expit(logit + roots * spread * np.exp(-free - log_expit(-logit)))
        )

    @cached_property
    def _aside(self) -> Array:
        """A step of one standard error away from each edge that an estimate is on."""
        steps = np.zeros(self._at.shape)
        for name, samples in self.edges.items():
            axis = self.surface.names.index(name)
            steps[axis] = samples * np.linalg.norm(self._frame[:, axis], axis=1)
        return steps

    def _from_edge(self, name: str, roots: Array) -> Array:
        """Return the profile's ends for a parameter whose estimate is the upper end of its range."""
        axis, at = self.surface.names.index(name), np.repeat(self._at[:, None], len(roots), axis=1)
        row, samples = np.nonzero(self.edges[name] & (roots < 0))
        if name in traits(self.family).movers[0]:
            # The log-likelihood at the true threshold falls short by a standard exponential, not by half a chi-squared.
            roots = np.sqrt(-2 * log_ndtr(roots))
        if samples.size:
            curve = Profile(self.surface, self.peak, lambda surface, free: free[axis], self._aside[axis], True)
            at[axis, row, samples] = curve.reach(samples, np.abs(roots[row, 0]))
        return self.surface.params(at)[name]

    @np.errstate(all="ignore")
    def profile(self, target: Target, roots: Array) -> Array:
        """Return the values at which the signed root of the profile deviance equals each of a column of ``roots``."""
        if self.method in SQUARES and not self.removals_for(target):
            raise DataError("a sum of squares is no likelihood, so it has no profile. Use classical.mle.")
        if removals := self.removals_for(target):
            return removals.reach(roots)
        scale = self._own(target).scale
        free, slope = self.gradient(target)
        spread = np.linalg.norm(slope, axis=0)
        aside = self._aside
        if self.edges:  # at an edge a function has no slope, though it may move as soon as the edge is left
            moves = [np.abs(self._function(target)(self.surface, self._at + aside / k) - free) * k for k in (1, 8)]
            spread = np.maximum(spread, np.nan_to_num(moves, posinf=0).max(axis=0))
        ends = (
            np.where(free == np.inf, free, free + roots * spread) if isinstance(scale, Times) else free + roots * spread
        )
        # A spread within rounding of zero belongs to a quantity that the parameters do not move.
        curved = spread > 1e-12
        # With so many units that rounding blurs the deviance, it is quadratic to more digits than it can be computed.
        curved &= (np.abs(self.peak.height) < 1e11) | (spread > 1e-4)
        # A reliability that far out has rounded to 0 or 1, and its free number moves by hundreds.
        logarithmic = any(scale.bounded) if isinstance(scale, Range) else bool((np.abs(free) < 50).any())
        curve = Profile(self.surface, self.peak, self._function(target), spread, logarithmic, aside / 4)
        row, samples = np.nonzero(np.isfinite(ends) & (roots != 0) & curved & ~self.edges.get(target.name, np.False_))
        if samples.size:
            ends[row, samples] = curve.reach(samples, roots[row, 0])
            if len(self.surface.names) > 1 and traits(self.family).fixed_support:
                ends[row, samples] = explored(curve, samples, roots[row, 0], ends[row, samples], self._walks)
            elif len(self.surface.names) > 1 and target.name not in self.params:
                ends[row, samples] = widened(curve, samples, roots[row, 0], ends[row, samples])
        if target.name in self.edges:
            return np.where(self.edges[target.name], self._from_edge(target.name, roots), scale.value(ends))
        if isinstance(scale, Times) and not all_fail(self.family):
            row, samples = np.nonzero(self.found & (roots != 0) & (len(self.surface.names) > 1))
            if samples.size:
                ends[row, samples] = with_infinities(curve, samples, roots[row, 0], ends[row, samples])
        if len(self.surface.names) == 1 and target.name not in self.params:
            # A function that turns back may be at its most extreme where the parameter is at the other extreme.
            (name,) = self.surface.names
            other = target.free({name: self.profile(self.target(name), np.vstack([roots, -roots]))})
            both = np.stack([ends, *np.broadcast_to(other, (2 * len(roots), self.rows.size)).reshape(2, *ends.shape)])
            return scale.value(np.where(roots < 0, np.fmin.reduce(both), np.fmax.reduce(both)))
        return scale.value(ends)
