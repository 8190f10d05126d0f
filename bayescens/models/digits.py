"""Telling when rounding, and not the data, has decided what a user's formula gives."""

import numpy as np

from bayescens._types import Array, Params
from bayescens.families.base import Family
from bayescens.families.composite import Composite
from bayescens.families.digits import loss_at, lost_for, trusted, typed_in
from bayescens.families.lifetimes import Lifetime, hazards_of
from bayescens.models.base import leaves
from bayescens.plans.base import Plan, lives_under
from bayescens.plans.rows import TEST, Rows

_STEP = 2.0**-20  # of the distance to the nearer end of the support
_SIDES = np.array([0.0, -1.0, 1.0])[:, None, None]
_MOST_TIMES = 64
_MOST_LIVES = 8


def lost_digits(family: Family, rows: Rows, params: Params, noise: float) -> str | None:
    """Say where ``log H`` is rougher than ``noise``, if it is at any of a sample's times and of the parameter values.

    Over so short a step an accurate ``log H`` moves as its hazard says, on one side at least, even at a corner.
    """
    own = (part for part in leaves(family) if part.complete and not trusted(part.family))
    # A multiplier that was taken out only shifts log H.
    params = dict.fromkeys(family.parameters, np.ones(1)) | dict(params)
    return next(filter(None, (_rough(x.family, x.select(rows), x.values(params), noise) for x in own)), None)


@np.errstate(all="ignore")
def _rough(family: Family, rows: Rows, params: Params, noise: float) -> str | None:
    t = np.unique(np.concatenate([rows.times, rows.lower, rows.upper], axis=None))[:, None]
    if len(t) > _MOST_TIMES:
        t = t[np.linspace(0, len(t) - 1, _MOST_TIMES).astype(int)]
    params = {name: np.ravel(value) for name, value in params.items()}
    low, high = family.support(**params)
    room = np.minimum(np.where(low > -np.inf, t - low, t), high - t)
    step = (t + room * _STEP) - t
    (log_h, before, after), log_hazard = family.log_hazards(t + _SIDES * step, **params)
    expected = step * np.exp(np.broadcast_to(log_hazard, (3, *log_h.shape))[0] - log_h)
    gap = np.minimum(np.abs(after - log_h - expected), np.abs(log_h - before - expected))
    rough: Array = (gap > noise * (1 + np.abs(log_h)) + 1e-2 * expected) & (gap < np.inf)
    # Rounding can also make log H a staircase, which stands still where its derivative does not.
    rough |= (before == after) & (expected > 1e-11 * (1 + np.abs(log_h)))
    rough &= (room > 1e-6 * np.abs(t)) & (np.abs(log_h) < 600) & (expected < 1e-2 * (1 + np.abs(log_h)))
    if not rough.any():
        return None
    i, j = np.argwhere(rough)[0]
    return loss_at(family, t[i, 0], {name: np.broadcast_to(x, rough.shape[1])[j] for name, x in params.items()})


def lost_in_run(life: Lifetime, plan: Plan, rows: Rows, *answers: str) -> str | None:
    """Say where one of a lifetime's ``answers`` has lost its digits at the failures of a simulated batch."""
    if not any(typed_in(life.family)):
        return None
    lives = lives_under(life, plan) if isinstance(life.family, Composite) and life.family.needs else [life]
    for k in np.unique(np.linspace(0, len(lives) - 1, _MOST_LIVES).astype(int)):
        chosen = (rows.failed > 0) & (rows.timed[TEST] == k if len(lives) > 1 else True)
        own, t = lives[k], rows.times[np.broadcast_to(chosen, rows.times.shape)]
        log_h = hazards_of(own, t)[0]
        if reason := next(filter(None, (lost_for(x, own.family, own.params, t, log_h) for x in answers)), None):
            return reason
    return None
