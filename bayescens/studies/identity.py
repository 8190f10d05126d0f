"""What makes a study the study that it is: descriptions for seeds and checkpoints, and numbers for a user's code."""

from collections.abc import Iterable
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from bayescens._interface.columns import label
from bayescens._types import Array, Params
from bayescens.families import Family, Lifetime
from bayescens.families.base import hazards_anywhere
from bayescens.families.composite import Composite
from bayescens.families.lifetimes import time_of
from bayescens.families.registry import is_built_in
from bayescens.families.traits import times_inside, typical_params
from bayescens.families.variant import core
from bayescens.models.base import leaves
from bayescens.models.registry import describe
from bayescens.models.targets import Target
from bayescens.plans import Combined, Joint, Plan, Rule
from bayescens.plans.base import simulated
from bayescens.plans.combined import tests_of
from bayescens.priors import Quantile, as_prior, values_of


def described(value: Any) -> Any:
    """Return a family, a plan or a prior as JSON can hold it."""
    if isinstance(value, Family):
        return describe(value) if isinstance(value, Composite) else value.name
    if isinstance(value, Quantile):
        return ["Quantile", value.q, described(value.prior)]
    if isinstance(value, Combined):
        columns = {name: list(map(label, value.covariates[name])) for name in sorted(value.covariates)}
        return ["Combined", list(map(described, value.plans)), columns]
    if isinstance(value, Joint):
        return ["Joint", [[label(level), n] for level, n in value.sizes.items()], value.removals, value.by]
    if isinstance(value, Rule):  # an option that is not used leaves a seed's samples as they were
        return [type(value).__name__, {name: _plain(x) for name, x in asdict(value).items() if x is not None}]
    return [type(value).__name__, asdict(value) if is_dataclass(value) else repr(value)]  # type: ignore[arg-type]


def _plain(value: Any) -> Any:
    """Return a field of a user's plan. Of anything but numbers and text only the kind is kept, not its address."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, int | float | str) else type(value).__name__


def own_families(family: Family) -> list[Family]:
    """Return the families of a user's that lie inside a model or a variant, or are the whole of it."""
    return list(dict.fromkeys(core(part.family) for part in leaves(family) if not is_built_in(part.family)))


def own_rules(plan: Plan) -> list[Plan]:
    """Return the plans of a user's among those of separate tests."""
    return [x for x in tests_of(plan) if isinstance(x, Rule) and not type(x).__module__.startswith("bayescens.")]


def _nearby(params: Params) -> list[Params]:
    return [params, *({**params, name: 0.8 * x if x else 0.2} for name, x in params.items())]


@np.errstate(all="ignore")
def family_prints(life: Lifetime) -> list[Array]:
    """Return numbers that change with a user's family: its hazards at and around some values, and its priors."""
    prints = []
    for family in own_families(life.family):
        if family == life.family:
            shares = -np.expm1(-np.exp(np.arange(-8.0, 3.0)))  # stored prints hold the rounding of this round trip
            params, times = life.params, time_of(life, np.log(-np.log1p(-shares)))
        else:
            times = times_inside(family, params := typical_params(family), np.exp(np.arange(-4.0, 2.0)))
        hazards = [
            np.broadcast_to(x, times.shape) for at in _nearby(params) for x in hazards_anywhere(family, times, at)
        ]
        priors = {name: as_prior(f"the default prior of {name}", x) for name, x in family.default_priors(1.7).items()}
        codes = [sum(f"{name}{type(prior).__name__}".encode()) for name, prior in priors.items()]
        values = [x for prior in priors.values() for x in values_of(prior)]
        prints.append(np.concatenate([np.log(np.abs(times)), *hazards, codes, values]))
    return prints


@np.errstate(all="ignore")
def code_print(life: Lifetime, plan: Plan, targets: Iterable[Target]) -> Array:
    """Return numbers that change with a user's targets or rule: their values near the truth, and some of its tests."""
    values = np.array([target.value(at) for target in targets for at in _nearby(life.params)], dtype=float).ravel()
    if own_rules(plan):
        rows = simulated(plan, life, np.random.default_rng(0), 64)
        values = np.append(values, (rows.exposed * rows.times).sum(axis=0))
    return np.append(np.sign(values), np.log(np.abs(values)))
