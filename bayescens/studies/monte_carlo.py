"""A Monte Carlo study in one call."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeAlias
from warnings import catch_warnings

import numpy as np

from bayescens._interface.arguments import as_whole
from bayescens._interface.files import PathLike
from bayescens._interface.progress import progress_bar
from bayescens.bayes.fitting import as_seed
from bayescens.errors import ConvergenceWarning, DataError, EstimateWarning, quiet, warn
from bayescens.families import Lifetime
from bayescens.families.digits import lost_for, typed_in
from bayescens.families.lifetimes import hazards_of
from bayescens.losses import Loss
from bayescens.models.digits import lost_in_run
from bayescens.plans import Plan
from bayescens.plans.base import simulated
from bayescens.priors import Prior
from bayescens.studies.cells import Cell, make_cells
from bayescens.studies.checkpoint import Checkpoint
from bayescens.studies.methods import Methods
from bayescens.studies.result import StudyResult, from_tallies
from bayescens.studies.running import run, tasks
from bayescens.studies.tally import Tally

Priors: TypeAlias = Mapping[str, Prior] | None

_PILOT = 100  # tests
_ANSWERS = {"reliability": "sf", "hazard": "hazard", "quantile": "ppf"}


def study(
    life: Lifetime | Iterable[Lifetime] | Mapping[str, Lifetime],
    plan: Plan | Iterable[Plan] | Mapping[str, Plan],
    priors: Priors | Iterable[Priors] | Mapping[str, Priors] = None,
    losses: Loss | Iterable[Loss] = (),
    reps: int = 1000,
    seed: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    *,
    estimators: str | Iterable[str] = ("mle", "bayes"),
    intervals: str | Iterable[str] | None = None,
    reliability: float | Iterable[float] = (),
    hazard: float | Iterable[float] = (),
    quantile: float | Iterable[float] = (),
    level: float = 0.95,
    method: str | None = None,
    draws: int = 1000,
    chains: int = 4,
    resamples: int = 1000,
    progress: bool | None = None,
    targets: Mapping[str, Callable[[Lifetime], Any]] | None = None,
) -> StudyResult:
    """Measure the bias and mean squared error of estimators, and the coverage and length of intervals, by simulation.

    Parameters
    ----------
    life, plan : Lifetime and Plan, or a list of either
        The study is their grid. A dict in place of a list gives each its label. The lifetime of a model takes its
        covariates from a `plans.Combined` or a `plans.Joint`.
    priors : dict of priors, or a list of such dicts, optional
        As in `bayescens.fit`; None stands for the defaults. All see the same samples. A dict of dicts labels them.
    losses : list of losses
        The Bayes estimators beside the posterior mean, ``se``.
    reps : int
        The replicates in each cell, up to a billion.
    seed : int, optional
        The same seed gives a cell the same numbers, on any executor and whatever other cells there are. Without one,
        the checkpoint's is used, or one is drawn and recorded.
    executor : concurrent.futures.Executor, optional
        Where the work runs: a process pool, say, or Dask's ``client.get_executor()``. It is left open.
    checkpoint : str or path, optional
        A file that keeps the progress. The same call again goes on from where it stopped.
    estimators : list of str
        Among ``"mle"``, ``"mps"``, ``"least_squares"``, ``"weighted_least_squares"``, ``"blue"``, ``"bayes"``,
        ``"lindley"`` and ``"tierney_kadane"``. The last two approximate the Bayes estimate under each loss, and are
        labelled as in ``lindley se``.
    intervals : list of str, optional
        Of the MLE: ``"wald"``, ``"transformed"``, ``"profile"``, ``"bootstrap"``, ``"bca"`` and ``"bootstrap_t"``.
        Of the posterior: ``"equal_tail"`` and ``"hpd"``.
        By default ``wald`` if the MLE is among the estimators, and ``equal_tail`` and ``hpd`` if Bayes is.
    reliability, hazard, quantile : float or list of float
        Targets beside the parameters and ``p``: at these times, and for these fractions failed.
    level : float
        The probability of the intervals.
    method : {"quadrature", "importance", "gibbs", "nuts"}, optional
        How posteriors are computed. By default it is quadrature for up to three parameters, or two of a model, and
        importance sampling beyond. The two samplers are far slower.
    draws, chains : int
        For a sampler, as in `bayescens.fit`.
    resamples : int
        For each replicate's bootstrap.
    progress : bool, optional
        Whether to show progress and the time left. By default they appear when the study is slow.
    targets : dict, optional
        Further targets by name, each a function of the `Lifetime`, whose parameters are arrays, as in `derive`:
        ``{"B10 in use": lambda life: life.at(volts=20).ppf(0.1)}``.

    Returns
    -------
    StudyResult

    Raises
    ------
    DataError
        If the input is wrong, or the checkpoint is not this study's.

    Warns
    -----
    EstimateWarning
        If some replicates have no answer, or a user's formula loses its digits.
    ConvergenceWarning
        If some posteriors did not settle.

    Examples
    --------
    >>> import bayescens as bc
    >>> life, plan = bc.lifetime("burr_x", theta=0.79), bc.plans.Binomial(30, 15, 0.4)
    >>> bc.study(life, plan, losses=[bc.Linex(1)], reps=200, seed=1).estimates["estimator"].unique().tolist()
    ['mle', 'se', 'linex(1)']
    """
    points = {"reliability": reliability, "hazard": hazard, "quantile": quantile}
    options = {"level": level, "method": method, "draws": draws, "chains": chains, "resamples": resamples}
    cells = make_cells(
        life, plan, priors, Methods.checked(estimators, losses, intervals, points, targets=targets, **options)
    )
    reps, seed = as_whole("reps", reps, high=10**9), None if seed is None else as_seed(seed)
    if executor is not None and not isinstance(executor, Executor):
        raise DataError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}. For Dask, give client.get_executor()."
        )
    file = None if checkpoint is None else Checkpoint(checkpoint, cells, reps, seed)
    if file and file.format == 1:
        cells = [replace(cell, by_quantile=False) for cell in cells]
    seed = as_seed(file.seed if file else seed)
    tallies = file.tallies if file else [Tally.empty(len(cell.slots)) for cell in cells]

    done = [tally.done for tally in tallies]
    if left := reps * len(cells) - sum(done):
        finished = run(cells, tasks(cells, done, reps), seed, executor)
        try:
            # Tasks in threads may leave each other's warning filters in force, which would silence the notes below.
            with progress_bar("Replicates", left, progress) as advance, catch_warnings(), closing(finished):
                advance(0)
                for number, tally in finished:
                    tallies[number] += tally
                    advance(tally.done)
                    if file:
                        file.save(seed, tallies)
        finally:
            if file and [tally.done for tally in tallies] != done:
                file.save(seed, tallies, now=True)

    notes = _lost_digits(cells) | _failures(cells, tallies) | _doubts(cells, tallies)
    for note, category in notes.items():
        warn(note, category)
    return replace(from_tallies(cells, tallies, seed), warnings=tuple(notes))


def _lost_digits(cells: Sequence[Cell]) -> dict[str, type[Warning]]:
    """Try each formula of the user's at the true values: on a few tests, and where a target asks."""
    for cell in (cell for cell in cells if any(typed_in(cell.life.family))):
        life = cell.life
        with quiet():
            rows = simulated(cell.plan, life, np.random.default_rng(0), min(_PILOT, cell.chunk))
            asked = [(_ANSWERS[kind], life.ppf(x) if kind == "quantile" else x) for kind, x in cell.methods.points]
        reasons = (lost_for(answer, life.family, life.params, t, hazards_of(life, t)[0]) for answer, t in asked)
        if reason := lost_in_run(life, cell.plan, rows, "ppf", "logpdf") or next(filter(None, reasons), None):
            return {f"the figures for {' under '.join(cell.labels)} may be wrong: {reason}": EstimateWarning}
    return {}


def _failures(cells: Sequence[Cell], tallies: Sequence[Tally]) -> dict[str, type[Warning]]:
    failed = [
        (tally.done - count, slot, cell)
        for cell, tally in zip(cells, tallies, strict=True)
        for slot, count in zip(cell.slots, tally.counts.tolist(), strict=True)
        if count < tally.done
    ]
    if not failed:
        return {}
    most, slot, cell = max(failed, key=lambda entry: entry[0])
    note = (
        f"some replicates have no answer for {', '.join(dict.fromkeys(entry[1].name for entry in failed))}: at worst "
        f"{most:,} of {tallies[0].done:,}, for {slot.name} of {slot.target} with {' under '.join(cell.labels)}. "
        "The column failed counts them, and the figures describe only the rest, which may flatter a method."
    )
    return {note: EstimateWarning}


def _doubts(cells: Sequence[Cell], tallies: Sequence[Tally]) -> dict[str, type[Warning]]:
    notes: dict[str, type[Warning]] = {}
    for method in dict.fromkeys(cell.method for cell in cells):
        own = [(cell, tally) for cell, tally in zip(cells, tallies, strict=True) if cell.method == method]
        if doubtful := sum(tally.doubtful for _, tally in own):
            count = f"{doubtful:,} of {sum(tally.done * len(cell.priors) for cell, tally in own):,} posteriors"
            advice = "Raise draws" if cells[0].methods.sampled else "Narrow the priors"
            note = f"{count} did not pass the checks of {method}. They are included in the figures. {advice}."
            if method == "importance":
                note = (
                    f"{count} did not pass the Pareto-k check of importance sampling, in whole or for an expectation. "
                    f'What did not is counted in the column failed. {advice}, or use "quadrature" or "gibbs".'
                )
            notes[note] = ConvergenceWarning
    return notes
