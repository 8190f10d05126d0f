"""The posterior of one quantity, from a quadrature grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayescens._numerics.newton import Peak
from bayescens._numerics.scales import Range, take
from bayescens._types import Array, Params
from bayescens.bayes.component import MOST_FOR_QUADRATURE, MOSTLY_LOST, Component
from bayescens.bayes.marginals import Exponent, Marginal, is_bounded, or_infinite
from bayescens.bayes.quadrature.grid import Grid, build, refined, roughness, total
from bayescens.bayes.quadrature.quantiles import Table, tabulate
from bayescens.models.surfaces import Surface
from bayescens.models.targets import Target, Times

_EDGE = 750.0  # on a log scale, a free number beyond this stands for an end of the range
_RUNAWAY = 1e4  # a log integrand that has climbed this far, and found no peak, has none
_NEARLY = 0.1  # an error below which a grid has the shape of an integrand, and lacks only detail
_TOGETHER = 100  # samples whose integrands are given new grids at once


class FromGrid(Marginal):
    """A quantity's posterior by quadrature."""

    wanted: Array | bool = True  # the samples whose expectations are worth a grid of their own

    def __init__(self, component: Component, target: Target, grid: Grid | None = None) -> None:
        super().__init__(component, target)
        self.grid = grid = grid or component.grid
        name = target.name
        position = grid.surface.position(name) if target.scale is grid.surface.scales.get(name) else None
        free = grid.free[position] if position is not None else target.free(grid.params)
        free = free.reshape((1,) * (grid.weights.ndim - free.ndim) + free.shape)
        constant = tuple(k for k, n in enumerate(free.shape[:-1]) if n == 1)
        constant = constant[1:] if len(constant) == len(grid.free) else constant
        self.weights = grid.weights.sum(axis=constant, keepdims=True) if constant else grid.weights
        self.free = np.broadcast_to(free, self.weights.shape)
        with np.errstate(all="ignore"):
            self.log_weights = np.log(self.weights) if constant else grid.log_weights
            self._rim_share = np.nan_to_num((grid.weights * grid.rim).sum(axis=constant, keepdims=True) / self.weights)

    @property
    def score_step(self) -> float:
        """The spacing, in normal scores, of the table of quantiles."""
        return min(self.component.accuracy.score_step, 2 * self.grid.step)

    @cached_property
    def _edge(self) -> float:
        return 1e300 if isinstance(self.scale, Range) and not any(self.scale.bounded) else _EDGE

    @cached_property
    def _table(self) -> Table:
        return self.tabulated(self.score_step)

    def tabulated(self, score_step: float, axis: int | None = None) -> Table:
        """Return the table of quantiles, found on lines along an axis, which by default is chosen."""
        free = np.clip(np.nan_to_num(self.free, nan=np.inf, posinf=np.inf), -self._edge, self._edge)
        table = tabulate(free, np.nan_to_num(self.weights), score_step, axis)
        if isinstance(self.scale, Times):  # nothing is to be interpolated between a time and never
            table.levels[table.levels >= self._edge] = np.inf
        return table

    @cached_property
    def computable(self) -> Array:
        """Whether each sample's quantiles can be had."""
        return total(self.weights * np.isnan(self.free)) < 1e-5

    @property
    def partly_infinite(self) -> Array:
        """Whether each sample's posterior has enough infinite values, and enough finite ones, for both to matter."""
        return np.abs(total(self.weights * (self.free == np.inf)) - 0.5) < 0.5 - 1e-4

    def _known(self) -> Array:
        """Return 0 for each sample whose quantiles can be had, and NaN for the others."""
        if not self.computable.all():
            self.notes.append(
                f"{self.target.name} cannot be computed in part of the posterior, so it has no quantiles."
            )
        return np.where(self.computable, 0.0, np.nan)

    @np.errstate(all="ignore")
    def quantiles(self, probabilities: Array) -> Array:
        return self.scale.value(self._table.at(probabilities[None]).T) + self._known()

    def hpd(self, level: float) -> tuple[Array, Array]:
        low, high = np.array(self._table.shortest(level, self.scale)) + self._known()
        return low, high

    @np.errstate(all="ignore")
    def error(self) -> Array:
        """Estimate the quadrature's error in the median and the equal-tail interval, from every second node."""
        marks = np.array([0.025, 0.5, 0.975])
        fine, coarse = (
            self.quantiles(marks),
            FromGrid(self.component, self.target, self.grid.thinned()).quantiles(marks),
        )
        # The interpolation is of fourth order, so the true factor is up to 15.
        return np.nan_to_num(np.abs(fine - coarse), posinf=0).max(axis=0) / 4

    def _checked(self, result: Array, exponent: Exponent, terms: Array, what: str) -> Array:
        """Where the integrand is too narrow for the grid or runs off it, integrate it on a grid of its own."""
        accuracy = self.component.accuracy
        share = np.nan_to_num(np.exp(self.log_weights + terms - result))
        escaping = total(share * self._rim_share) / self.grid.step > np.maximum(
            accuracy.tolerance**2, 10 * self.grid.lost
        )
        rough = self._roughness(share) > np.maximum(accuracy.tolerance, 10 * self.grid.error)
        result = result.copy()
        todo = np.flatnonzero(np.isfinite(result) & (escaping | rough) & self.wanted)
        shared = not isinstance(self.scale, Range) or self.scale.take(todo) is self.scale
        if len(todo) > 1 and shared and len(self.grid.free) < MOST_FOR_QUADRATURE:
            parts = np.array_split(todo, 1 + len(todo) // _TOGETHER)
            todo = np.concatenate([self._regrid_together(some, result, share, exponent) for some in parts])
        for i in todo:
            result[i] = self._regridded(int(i), result[i], share, exponent, what)
        return result

    def _roughness(self, share: Array) -> Array:
        if self.grid.mesh:  # a sum over later axes would hide a cliff in them
            share = np.nan_to_num(share / self.weights) * self.grid.weights
        return roughness(share)

    def _regrid_together(self, index: Array, result: Array, share: Array, exponent: Exponent) -> Array:
        """Mend the entries of ``result`` that a shared grid settles, and return the samples that are left."""
        surface, peak = self._tilted(index, share, exponent)
        runaway = ~peak.found & (peak.height - self.grid.log_total[index] > _RUNAWAY) & (not is_bounded(exponent))
        result[index[runaway]] = np.nan
        left = ~runaway
        if (some := np.flatnonzero(peak.found)).size:
            peak = Peak(peak.at[:, some], peak.height[some], peak.frame[some], peak.found[some])
            grid = build(surface.take(some), peak, self.component.accuracy)
            settled = (grid.lost < 1e-5) & (grid.error < self.component.accuracy.tolerance)
            result[index[some[settled]]] = (grid.log_total - self.grid.log_total[index[some]])[settled]
            left[some[settled]] = False
        return index[left]

    def _integrand(self, index: Array, exponent: Exponent) -> Surface:
        return Tilted(self.grid.surface, index, lambda params: exponent(self.target.free(params)))

    def _own_grid(self, i: int, share: Array, exponent: Exponent) -> Grid:
        """Return a grid for one sample's integrand: a refinement of the posterior's, if that nearly serves."""
        accuracy, index = replace(self.component.accuracy, power=1.0), np.array([i])
        if self.grid.mesh:
            grid = self.grid.tilted(self._integrand(index, exponent), exponent(self.free))
            if grid.lost[0] < 1e-6 and grid.error[0] < _NEARLY:
                return refined(grid, replace(accuracy, depth=22))
        if surface := self._without_multiplier(exponent):
            return build(surface, surface.mode(self._start(i, share[..., i])[:-1, None], tolerance=1e-4), accuracy)
        return build(*self._tilted(index, share, exponent), accuracy)

    def _without_multiplier(self, exponent: Exponent) -> Surface | None:
        """Return one sample's integrand with a conjugate multiplier integrated out, if that is exact."""
        surface, name = self.component.surface, self.target.name
        if not (self.grid.gamma and surface.names and surface.size == 1 and self.scale is surface.scales.get(name)):
            return None
        if name != surface.multiplier:
            return Tilted(surface, np.zeros(1, dtype=int), lambda params: exponent(self.target.free(params)))
        free = np.array([1.0, -9.0, 0.0, 9.0])
        terms = np.ravel(exponent(free[:, None]))
        return _Moment(surface, terms[0]) if np.array_equal(terms, terms[0] * free) else None

    def _tilted(self, index: Array, share: Array, exponent: Exponent) -> tuple[Surface, Peak]:
        """Return the integrand of some samples, and its peak."""
        surface = self._integrand(index, exponent)
        start = np.transpose([self._start(i, share[..., i]) for i in index])
        return surface, surface.mode(start, tolerance=1e-4)

    def _regridded(self, i: int, found: float, share: Array, exponent: Exponent, what: str) -> float:
        worst = or_infinite(exponent)
        uncovered = f"{what} depends on a tail that the grid does not cover, and may be far off{worst}."
        if len(self.grid.free) > MOST_FOR_QUADRATURE:
            self.notes.append(uncovered)
            return found
        grid = self._own_grid(i, share, exponent)
        if not grid.lost[0] < MOSTLY_LOST:
            if is_bounded(exponent):
                self.notes.append(uncovered)
                return found
            self.notes.append(f"{what} is infinite, or rests on a tail beyond floating point. Use the median.")
            return np.nan
        if grid.lost[0] > 1e-5 or grid.error[0] > 10 * self.component.accuracy.tolerance:
            doubt = max(grid.lost[0], grid.error[0])
            self.notes.append(f"{what} depends on a far tail, and may be off by {doubt:.0e} of itself{worst}.")
        return float(grid.log_total[0] - take(self.grid.log_total, np.array([i]))[0])

    def _start(self, i: int, share: Array) -> Array:
        """Return the node at which one sample's integrand is largest."""
        best = np.argmax(self.grid.weights[..., i] * np.nan_to_num(share / self.weights[..., i]))
        return np.array([np.broadcast_to(z, self.grid.weights.shape)[..., i].flat[best] for z in self.grid.free])


class _Moment(Surface):
    """One sample's density times a moment of its multiplier's gamma distribution, given the other parameters."""

    def __init__(self, surface: Surface, order: float) -> None:
        self.base, self.order, self.size = surface, order, 1
        self.names, self.scales, self.priors = surface.names, surface.scales, surface.priors

    def __call__(self, free: Array) -> Array:
        log_density, shape, log_rate = self.base.conditional(free)
        return log_density + gammaln(shape + self.order) - gammaln(shape) - self.order * log_rate


class Tilted(Surface):
    """The density of some samples times ``exp(exponent)``. The exponent of several must not depend on the sample."""

    def __init__(self, surface: Surface, index: Array, exponent: Callable[[Params], Array]) -> None:
        self.base, self.exponent, self.index, self.size = surface.take(index), exponent, index, len(index)
        self.names, self.scales, self.priors = self.base.names, self.base.scales, self.base.priors
        self.centring = self.base.centring

    def take_data(self, index: Array) -> None:
        self.base, self.index = self.base.take(index), self.index[index]
        self.centring = self.base.centring

    @np.errstate(all="ignore")
    def __call__(self, free: Array) -> Array:
        # The exponent may hold a value for each sample of the original batch, along the last axis.
        extra = self.exponent({name: value[..., None] for name, value in self.params(free).items()})
        return self.base(free) + (take(extra, self.index[:1])[..., 0] if np.ndim(extra) else extra)
