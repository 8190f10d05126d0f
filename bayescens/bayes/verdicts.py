"""Judging a fit: whether a posterior exists, and whether the method has found it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayescens._types import Array
from bayescens.bayes.block import MOST_FOR_QUADRATURE, MOSTLY_LOST, Block
from bayescens.bayes.chains import Chains
from bayescens.errors import FitError
from bayescens.priors import Gamma, LogNormal, Normal, Prior

MOST_R_HAT, LEAST_ESS = 1.01, 400  # as Vehtari et al. (2021) advise


class Diagnostics(NamedTuple):
    """ArviZ's measures of one parameter's chains."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    mcse: float


def check_existence(block: Block, by_grid: bool) -> list[str]:
    """Raise a `FitError` if there is no posterior. With ``by_grid``, also measure what floating point cannot reach."""
    improper = [f"{name} ~ {prior}" for name, prior in block.surface.priors.items() if not prior.proper]
    names = ", ".join(block.whole.names)
    if improper:
        reason = f"these data are too few to make up for the improper prior {' and '.join(improper)}."
        advice = "Give proper priors, with values above 0, or leave them to the defaults."
    else:
        reason = "the likelihood grows without bound (as with ties at an end of the support), or a prior is too vague."
        advice = "Narrow the priors, or record tied times as intervals."
    if block.improper[0]:
        raise FitError(f"the posterior is improper: {reason} {advice}")
    if not np.isfinite(block.peak.height[0]):
        raise FitError(
            f"no values of {names} were found that give these data a positive likelihood. "
            "Check that the family and the priors suit the unit of time."
        )
    if not by_grid or len(block.whole.names) > MOST_FOR_QUADRATURE:
        return []
    lost = block.grid.lost[0]
    if not lost < MOSTLY_LOST or (improper and block.grid.error[0] > 0.1):
        raise FitError(f"the posterior of {names} is improper, or runs beyond floating point: {reason} {advice}")
    if lost > 1e-5:
        return [f"about {lost:.0e} of the posterior of {names} lies beyond floating point and is left out. {advice}"]
    return []


def judge_grid(block: Block) -> list[str]:
    """Return a reason to distrust a quadrature, if there is one."""
    if block.grid.error[0] < 10 * block.accuracy.tolerance:
        return []
    return [
        f"the quadrature over {', '.join(block.whole.names)} has not settled: dropping every second node changes it by "
        f'{block.grid.error[0]:.0e}. Compare with method="gibbs", or narrow the priors.'
    ]


def judge_chains(chains: Chains, diagnostics: Mapping[str, Diagnostics]) -> list[str]:
    """Return the reasons to distrust a sampler's draws, each with what to try."""
    found = []
    diverged = int(np.sum(chains.stats.get("diverging", 0)))
    if diverged:
        found.append(
            f"{diverged} transitions diverged, so part of the posterior may be missing. "
            'Raise target_accept towards 1, narrow the priors, or try method="quadrature".'
        )
    unmixed = [f"{d.r_hat:.3f} for {name}" for name, d in diagnostics.items() if d.r_hat > MOST_R_HAT]
    if unmixed:
        found.append(
            f"the chains disagree: R-hat is {', '.join(unmixed)}, above {MOST_R_HAT}. "
            'Raise tune and draws, or try method="quadrature".'
        )
    stuck = [name for name, values in chains.values.items() if values.shape[1] > 3 and not np.ptp(values, axis=1).all()]
    if stuck:
        found.append(f"a chain never moved in {', '.join(stuck)}. Raise tune, and leave target_accept to its default.")
    sizes = {name: np.nan_to_num(np.minimum(d.ess_bulk, d.ess_tail)) for name, d in diagnostics.items()}
    few = [f"{size:.0f} for {name}" for name, size in sizes.items() if size < LEAST_ESS]
    if few:
        found.append(f"the effective sample size is {', '.join(few)}, below {LEAST_ESS}. Raise draws.")
    return found


def judge_defaults(defaults: Mapping[str, Prior], centre: Mapping[str, Array], failures: int) -> list[str]:
    """Return the reasons why default priors, meant to be weak, are shaping this posterior."""
    if not failures and defaults:
        return [
            f"no unit failed, so the data only bound the life from below, and the default priors of "
            f"{', '.join(defaults)} decide the rest. Give priors that say what is known."
        ]
    return [
        f"the data put {name} near {centre[name].item():.3g}, far into the tail of its default prior {prior}, which "
        f"pulls it back. Give {name} a prior of your own, or choose another family or unit of time."
        for name, prior in defaults.items()
        if _strained(prior, centre[name].item())
    ]


def _strained(prior: Prior, value: float) -> bool:
    if isinstance(prior, Gamma):
        return prior.rate * value > prior.shape + 0.25 + 4 * np.sqrt(prior.shape) * (prior.shape > 1)
    if isinstance(prior, LogNormal | Normal):
        return abs((np.log(value) if isinstance(prior, LogNormal) else value) - prior.mu) > 3 * prior.sigma
    return False
