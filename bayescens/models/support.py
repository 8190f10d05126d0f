"""Where the data and a family's support meet: times it cannot produce, and parameter values the times rule out."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayescens._numerics.roots import first_true
from bayescens._numerics.scales import DOMAINS, Range
from bayescens._types import Array, Operand
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.traits import traits, typical_params
from bayescens.models.base import Model, Part, leaves
from bayescens.plans import Inspections
from bayescens.plans.rows import Rows
from bayescens.samples.records import Records

_WHOLE = {kind: Range(*ends) for kind, ends in DOMAINS.items()}


@lru_cache(maxsize=256)
def _bounded_parts(family: Family) -> list[tuple[Part, Operand, Operand]]:
    """Return the plain families that cannot produce every positive time, with the ends of a typical support."""
    ends = ((part, *part.family.support(**typical_params(part.family))) for part in leaves(family))
    return [(part, low, high) for part, low, high in ends if low > 0 or high < np.inf or traits(part.family).movers[0]]


def check_support(family: Family, rows: Rows, records: Records) -> None:
    """Raise a `DataError` if no parameter values could have produced the rows of some records."""
    for part, low, high in _bounded_parts(family):
        inspected = any(isinstance(test.plan, Inspections) for test in records.tests)  # which may outlast a support
        (lower_movers, upper_movers), name = traits(part.family).movers, part.family.name
        own, wrong = part.select(rows), []
        if not lower_movers:
            wrong += [t[(n > 0) & (t <= low)] for t, n in ((own.times, own.failed), (own.upper, own.counts))]
        if not upper_movers:
            late = (own.lower >= high) | (own.upper > high) & (not inspected)
            wrong += [own.times[(own.exposed > 0) & (own.times >= high)], own.upper[(own.counts > 0) & late]]
        if any(map(len, wrong)):
            seen = np.where(records.upper < np.inf, records.upper, records.lower)
            exact = records.upper < np.inf
            i = int(np.argmax(np.isin(seen, np.concatenate(wrong)) & (records.counts > 0) & (exact | (seen > low))))
            advice = "Divide the times by their upper limit" if seen[i] > low else "Shift the times"
            raise DataError(
                f"row {(i if records.removals is None else i // 2) + 1}: time {seen[i]:.15g} is outside ({low:g}, "
                f"{high:g}), the support of {name}. {advice}, or choose a family with a scale, such as weibull."
            )
        if (lower_movers or upper_movers) and any(np.any(r.low >= r.high) for r in ranges(part.family, own).values()):
            first, last = (float(x[0]) for x in extremes(own))
            raise DataError(
                f"the times run from {first:.15g} to {last:.15g}, which no support of {name} can hold. "
                "Rescale the times, or choose a family with a scale, such as weibull."
            )


def extremes(rows: Rows) -> tuple[Array, Array]:
    """Return a time that the support must start before, and one that it must end after."""

    def least(times: Array, counts: Array) -> Array:
        return np.where(counts > 0, times, np.inf).min(axis=0, initial=np.inf)

    first = np.minimum(least(rows.times, rows.failed), least(rows.upper, rows.counts))
    return first, -np.minimum(least(-rows.times, rows.exposed), least(-rows.lower, rows.counts))


def telling(family: Family, rows: Rows) -> Rows:
    """Return the rows whose typical time tells of a family's scale, for its default priors and a search's start.

    Survivors say little of it if they may never fail, and it is counted from a known threshold.
    """
    found = traits(family)
    if found.shares and rows.typical is None:
        rows = replace(rows, exposed=np.where(rows.failures > 0, rows.failed, rows.exposed))
    if not (found.scalable or found.movers[0]) and (low := family.support(**typical_params(family))[0]) > 0:
        rows = replace(rows, typical=np.where(rows.typical_time > low, rows.typical_time - low, rows.typical_time))
    return rows


def ranges(family: Family, rows: Rows) -> dict[str, Range]:
    """Return the range of each parameter, narrowed by the data where it alone moves an end of the support."""
    if isinstance(family, Model):
        return _model_ranges(family, rows)
    found = traits(family)
    scales = {name: _WHOLE[kind] for name, kind in family.parameters.items()}
    for name, power in found.powers.items():
        if family.parameters[name] == "real":
            scales[name] = replace(scales[name], unit=rows.typical_time**power)
    for end, movers in enumerate(found.movers):
        if len(movers) == 1:
            (side, bound), old = support_bound(family, movers[0], end, extremes(rows)[end]), scales[movers[0]]
            low, high = (old.low, np.minimum(old.high, bound)) if side else (np.maximum(old.low, bound), old.high)
            scales[movers[0]] = Range(low, high, old.unit)
    return scales


def _model_ranges(model: Model, rows: Rows) -> dict[str, Range]:
    found = {name: Range(*DOMAINS[model.parameters[name]], unit) for name, unit in model.units(rows).items()}
    for part in model.parts:
        inner = ranges(part.family, part.select(rows)) if part.names else {}
        for name, outer in part.names.items():
            if (first := found.setdefault(outer, own := inner[name])) is not own:
                found[outer] = Range(np.maximum(first.low, own.low), np.minimum(first.high, own.high), first.unit)
    return {name: found[name] for name in model.parameters}


def support_bound(family: Family, name: str, end: int, time: Array) -> tuple[int, Array]:
    """Return which bound of a parameter (0 lower, 1 upper) keeps one end of the support clear of a time."""
    params = typical_params(family)

    def position(value: Array) -> Array:
        return family.support(**params | {name: value})[end]

    sign = 1 if position(params[name] * 1.25) > position(params[name]) else -1
    bound = first_true(lambda x: sign * position(x) >= sign * time, *DOMAINS[family.parameters[name]], time.shape)
    return int((sign > 0) == (end == 0)), bound
