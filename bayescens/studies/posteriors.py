"""Bayes estimates and credible intervals for a batch of samples. A sample with no answer gives NaN."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from bayescens._numerics.newton import Peak
from bayescens._types import Array
from bayescens.bayes import verdicts
from bayescens.bayes.component import Component
from bayescens.bayes.fitting import as_seed
from bayescens.bayes.marginals import FromDraws, Marginal
from bayescens.bayes.methods import METHODS, solve
from bayescens.bayes.peaks import hills_of
from bayescens.bayes.quadrature.grid import BATCH, FINE
from bayescens.bayes.quadrature.marginals import FromGrid
from bayescens.bayes.quantity import marginal_of
from bayescens.bayes.solution import Settings
from bayescens.errors import ConvergenceWarning, DataError, EstimateWarning, FitError
from bayescens.losses import Balanced, bayes_estimate
from bayescens.models import targets as _targets
from bayescens.models.base import Model, all_fail, leaves
from bayescens.models.defaults import fails_early, stated_priors
from bayescens.models.problem import Problem, pose
from bayescens.models.simulation import as_simulated
from bayescens.models.surfaces import LifetimeSurface, Surface
from bayescens.models.targets import Target
from bayescens.plans.rows import Rows
from bayescens.priors import Prior
from bayescens.studies.batch_component import BatchComponent
from bayescens.studies.cells import SAMPLER, Cell
from bayescens.studies.estimators import APPROXIMATIONS
from bayescens.studies.importance import FromWeights, passing
from bayescens.studies.methods import Methods
from bayescens.studies.multiplier import FromMixture

# By target: a row for each loss and then two for each interval, and a column for each sample.
Answers: TypeAlias = dict[str, Array]
Method: TypeAlias = Callable[[Surface, Mapping[str, Target], Methods], tuple[Answers, Array, Array]]

_CLOSER = replace(FINE, depth=22)
_WIDTHS = {BATCH: (500, 250, 5), _CLOSER: (250, 50, 0), FINE: (1, 1, 1)}  # samples on a grid, by its dimension
_ROUGHEST, _MOST_LOST = 5e-4, 1e-5  # of a shared grid
_ROUGHEST_QUANTILE = 5e-3  # of the 95% interval's length
_EDGE_DRAWS = 10_000
_SAMPLING = threading.Lock()  # warning filters and PyTensor's compiler belong to the whole process


def _answers(marginal: Marginal, methods: Methods) -> Array:
    """Leave a balanced loss at its Bayes part. The MLE is mixed in where that is at hand."""
    plain = [loss.loss if isinstance(loss, Balanced) else loss for loss in methods.losses]
    found = {loss: bayes_estimate(loss, marginal) for loss in dict.fromkeys(plain)}
    estimates = [found[loss] for loss in plain]
    ends = [end for name in methods.credible for end in getattr(marginal, name)(methods.level)]
    return np.array(estimates + ends)


def _blank(methods: Methods, size: int) -> Array:
    return np.full((len(methods.losses) + 2 * len(methods.credible), size), np.nan)


def posteriors(cell: Cell, rows: Rows, given: Mapping[str, Prior], seed: int, start: int) -> tuple[Answers, int]:
    """Return the answers by the cell's method, and the number of posteriors that did not pass its checks."""
    # A batch follows one peak of each posterior. Only a whole fit looks for the others that such a prior can make.
    if cell.methods.sampled or any(map(hills_of, given.values())):
        return by_sampler(cell, rows, given, seed, start)
    if cell.method == "quadrature":
        return by_quadrature(cell, rows, given)
    return _batched(cell, rows, given, partial(_weigh, cell.generator(seed, SAMPLER, start)))


def by_quadrature(cell: Cell, rows: Rows, given: Mapping[str, Prior]) -> tuple[Answers, int]:
    """Return the answers, and the number of posteriors whose quadrature did not settle."""
    return _batched(cell, rows, given, _integrate)


@np.errstate(all="ignore")
def by_approximation(cell: Cell, rows: Rows, given: Mapping[str, Prior]) -> Answers:
    """Return the approximate Bayes estimates, with a row for each approximation and loss."""
    pairs = cell.methods.approximations
    answers = {name: np.full((len(pairs), rows.size), np.nan) for name in cell.truths}
    for index, problem in _problems(cell, rows, given):
        found = {method: APPROXIMATIONS[method](problem) for method in dict(pairs)}
        for name, values in answers.items():
            own = {method: of(cell.target(name)) for method, of in found.items()}
            values[:, index] = [own[method].estimate(loss) for method, loss in pairs]
    return answers


def _problems(cell: Cell, rows: Rows, given: Mapping[str, Prior]) -> Iterator[tuple[Array, Problem]]:
    """Divide a batch by the form of its default priors. Yield the numbers of each part's samples, and its problem."""
    family, heavy = cell.life.family, [np.zeros(rows.size, dtype=bool)]
    stated = stated_priors(family, rows, given)
    for part in leaves(family) if cell.by_quantile else ():
        if part.complete:
            own = [name for name, outer in part.names.items() if outer in stated]
            heavy.append(np.broadcast_to(fails_early(part.family, part.select(rows), own), rows.size))
    form = np.unique(heavy, axis=1, return_inverse=True)[1].ravel()
    for index in (np.flatnonzero(form == k) for k in range(form.max() + 1)):
        problem = Problem(family, rows.take(index) if form.any() else rows).under(given, by_quantile=cell.by_quantile)
        try:
            problem.surface  # noqa: B018
        except DataError:  # the only sample's times leave a prior no room
            continue
        yield index, problem


@np.errstate(all="ignore")
def _batched(cell: Cell, rows: Rows, given: Mapping[str, Prior], method: Method) -> tuple[Answers, int]:
    answers, count = {name: _blank(cell.methods, rows.size) for name in cell.truths}, 0
    for index, problem in _problems(cell, rows, given):
        part, doubts = _solved(cell, problem, method)
        count += doubts
        for name, values in part.items():
            answers[name][:, index] = values
    return answers, count


def _solved(cell: Cell, problem: Problem, method: Method) -> tuple[Answers, int]:
    rows, methods = problem.rows, cell.methods
    answers, exists, doubtful = method(problem.surface, cell.derived, methods)
    if rows.removed is not None and rows.spared is not None:
        # Few pairs of exponents occur, and the posterior of p depends on nothing else.
        _, first, which = np.unique([rows.removed, rows.spared], axis=1, return_index=True, return_inverse=True)
        of_p, p_exists, p_doubtful = _integrate(problem.surfaces[1].take(first), {}, methods)
        which = which.ravel()
        answers["p"], exists, doubtful = of_p["p"][:, which], exists & p_exists[which], doubtful | p_doubtful[which]
    return {name: np.where(exists, x, np.nan) for name, x in answers.items()}, int((doubtful & exists).sum())


def _has_room(surface: Surface) -> Array:
    return reduce(np.logical_and, (x.low < x.high for x in surface.scales.values()), np.ones(surface.size, dtype=bool))


def _all_targets(surface: Surface, derived: Mapping[str, Target]) -> dict[str, Target]:
    return {name: _targets.parameter(name, surface.scales[name]) for name in surface.uncollapsed().names} | dict(
        derived
    )


def _weigh(
    rng: np.random.Generator, surface: Surface, derived: Mapping[str, Target], methods: Methods
) -> tuple[Answers, Array, Array]:
    """Do as `_integrate` does, by importance sampling. What fails its check has no answer."""
    surface = surface.by_quantiles() if isinstance(surface, LifetimeSurface) else surface
    answers = {name: _blank(methods, surface.size) for name in _all_targets(surface, derived)}
    whole, found = surface.uncollapsed(), BatchComponent(surface, BATCH)
    peak = found.peak if surface.multiplier is None else whole.mode(found.centre, tolerance=1e-4)
    exists = _has_room(surface) & ~found.improper & np.isfinite(peak.height)
    unsure = exists.copy()
    for index, draws in passing(whole, replace(peak, height=np.where(exists, peak.height, np.nan)), rng):
        component = BatchComponent(draws.surface, BATCH)
        component.peak, unsure[index] = (
            Peak(peak.at[:, index], peak.height[index], peak.frame[index], peak.found[index]),
            False,
        )
        for name, target in _all_targets(draws.surface, derived).items():
            marginal = FromWeights(component, target, draws, rng)
            answers[name][:, index] = _answers(marginal, methods)
            unsure[index] |= marginal.unsure
    return answers, exists, unsure


def _integrate(surface: Surface, derived: Mapping[str, Target], methods: Methods) -> tuple[Answers, Array, Array]:
    """Return the answers, whether each posterior exists, and whether it is in doubt.

    A sample that a grid does not suit moves on to a finer one, and in the end is treated as `fit` would treat it.
    """
    names = surface.uncollapsed().names
    answers = {name: _blank(methods, surface.size) for name in (*names, *derived)}
    exists, doubtful = np.zeros((2, surface.size), dtype=bool)
    pending = _has_room(surface)
    for accuracy, widths in _WIDTHS.items():
        queue, width = np.flatnonzero(pending), widths[len(names) - 1]
        for index in np.array_split(queue, -(-len(queue) // width)) if queue.size and width else ():
            component = BatchComponent(surface.take(index), accuracy)
            if accuracy is FINE:
                try:
                    doubtful[index] = bool(verdicts.check_existence(component, True) or verdicts.judge_grid(component))
                except FitError:
                    continue
            elif not (possible := ~component.improper & np.isfinite(component.peak.height)).all():
                pending[index[~possible]] = False
                if not possible.any():
                    continue
                index, component = index[possible], BatchComponent(surface.take(index[possible]), accuracy)
            good = _fill(answers, index, component, derived, methods)
            pending[index[good]], exists[index[good]] = False, True
    return answers, exists, doubtful


def _fill(
    answers: Answers, index: Array, component: Component, derived: Mapping[str, Target], methods: Methods
) -> Array:
    """Enter the answers of the samples for which a component's grid is accurate, and tell which those are."""
    surface, grid, coarse = component.surface, component.grid, component.accuracy is BATCH
    good = (component.accuracy is FINE) | (grid.error < min(_ROUGHEST, component.accuracy.tolerance)) & (
        grid.lost < _MOST_LOST
    )
    targets = _all_targets(surface, derived)
    for name, target in reversed(targets.items()):
        if not good.any():
            break
        mixture = FromMixture(component, target) if coarse and surface.names and name == surface.multiplier else None
        # Along a narrow ridge the mixture suits few samples, and the whole grid is quicker than a finer one.
        if mixture and (good & ~mixture.accurate).mean() < 0.1:
            marginal: FromGrid = mixture
            good &= mixture.accurate
            if not good.any():
                break
        else:
            marginal = FromGrid(component, target)
            if coarse and methods.credible and len(grid.free) > 1:
                good &= _resolved(marginal)
        if isinstance(surface, LifetimeSurface) and not all_fail(surface.family) and marginal.partly_infinite.any():
            # As in a single fit, the edge at which a time becomes infinite is left to the grid's independent draws.
            if component.accuracy is FINE:
                draws = FromDraws(component, target, grid.draw(np.random.default_rng(0), _EDGE_DRAWS))
                answers[name][:, index] = _answers(draws, methods)
                continue
            good &= ~marginal.partly_infinite
        marginal.wanted = good
        answers[name][:, index[good]] = _answers(marginal, methods)[:, good]
    return good


def _resolved(marginal: FromGrid) -> Array:
    """Tell for which samples a grid resolves a target's contours, which a smooth posterior does not ensure."""
    thinned = FromGrid(marginal.component, marginal.target, marginal.grid.thinned())
    values = np.array([each.quantiles(np.array([0.025, 0.5, 0.975])) for each in (marginal, thinned)])
    change, free_change = (
        np.nan_to_num(np.abs(fine - coarse), posinf=0).max(axis=0) / (fine[2] - fine[0])
        for fine, coarse in (values, marginal.scale.free(values))
    )
    # Fourth-order interpolation leaves a fifteenth of the change, once the free numbers show that it has set in.
    # Until then a quarter is assumed. The two differ where a long tail magnifies a slight change.
    return ~(change / np.where(free_change < _ROUGHEST_QUANTILE, 15, 4) > _ROUGHEST_QUANTILE)


def by_sampler(cell: Cell, rows: Rows, given: Mapping[str, Prior], seed: int, start: int) -> tuple[Answers, int]:
    """Return the answers, and the number of posteriors whose chains did not pass their diagnostics."""
    family, methods, doubtful = cell.life.family, cell.methods, 0
    method = cell.method if cell.method in METHODS else "gibbs"
    answers = {name: _blank(methods, rows.size) for name in cell.truths}
    for i in range(rows.size):
        one, rng = rows.take(np.array([i])), cell.generator(seed, SAMPLER, start + i)
        try:
            sample = as_simulated(one, cell.plan, family)
            # Posed afresh, a model would lose a cause that no unit of this sample happened to fail of.
            problem = (Problem(family, one) if isinstance(family, Model) else pose(sample, family)).under(
                given, by_quantile=cell.by_quantile
            )
            problem.surface  # noqa: B018
        except DataError:  # this sample's fault, where one from the fit itself would be the whole study's
            continue
        with _SAMPLING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            warnings.simplefilter("ignore", EstimateWarning)
            try:
                post = solve(sample, problem, method, Settings(methods.draws, methods.chains), as_seed(rng))
            except FitError:
                continue
        doubtful += any(issubclass(w.category, ConvergenceWarning) for w in caught)
        for name in answers:
            quantity = post.quantity(cell.derived[name]) if name in cell.derived else post.parameter(name)
            answers[name][:, i] = _answers(marginal_of(quantity), methods)[:, 0]
    return answers, doubtful
