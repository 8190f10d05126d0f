"""What every method starts from: a model, the rows that it is to explain and, for a posterior, the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayescens._types import Array
from bayescens.errors import DataError, warn
from bayescens.families.base import Family
from bayescens.families.registry import FamilyLike, resolve
from bayescens.models.base import Model
from bayescens.models.defaults import choose_priors, stated_priors
from bayescens.models.formula import MOST_PARAMETERS
from bayescens.models.support import check_support
from bayescens.models.surfaces import LifetimeSurface, RemovalSurface, Surface
from bayescens.plans.rows import ENTRY, Rows
from bayescens.priors import Prior
from bayescens.samples.records import Records
from bayescens.samples.sample import Sample, records_of


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and a batch of samples. ``defaults`` names the ``priors`` that were not given."""

    family: Family
    rows: Rows
    priors: dict[str, Prior] = field(default_factory=dict)
    defaults: tuple[str, ...] = ()

    def under(self, given: Mapping[str, Prior] | None, *, by_quantile: bool = True) -> Self:
        """Return the problem with a user's priors, and defaults for the rest."""
        priors = choose_priors(self.family, self.rows, given, by_quantile=by_quantile)
        stated = stated_priors(self.family, self.rows, given)
        return replace(self, priors=priors, defaults=tuple(name for name in priors if name not in stated))

    @cached_property
    def surface(self) -> LifetimeSurface:
        """The log-likelihood, or the log posterior density, of the lifetime parameters' free numbers."""
        return LifetimeSurface(self.family, self.rows, self.priors)

    @cached_property
    def surfaces(self) -> list[Surface]:
        """That surface and, if removals were binomial, the one of ``p``, which is independent of it."""
        return [self.surface, *([] if self.rows.removed is None else [RemovalSurface(self.rows, self.priors)])]


def pose(sample: Sample, family: FamilyLike) -> Problem:
    """Fit a model's levels to a sample, having checked that it could have produced it."""
    records, family = records_of(sample), resolve(family)
    if isinstance(family, Model):
        family = family.fitted_to(*records.described)
        if len(family.parameters) > MOST_PARAMETERS:
            raise DataError(
                f"the model has {len(family.parameters):,} parameters, above the limit of {MOST_PARAMETERS}. "
                "Leave out terms, merge levels or share parameters."
            )
        _warn_of_withdrawn(family, records)
    rows = records.rows_with(model_columns(family, records))
    check_support(family, rows, records)
    return Problem(family, rows)


def model_columns(family: Family, records: Records) -> dict[str, Array]:
    """Return the columns that a fitted model needs, with an entry for each record that stands for any units."""
    if not isinstance(family, Model):
        return {}
    columns = family.columns(*records.described)
    return {key: np.asarray(x, dtype=float) for key, x in columns.items()}


def record_columns(family: Family, records: Records) -> dict[str, Array]:
    """Return those and the ages at entry: all that `likelihood.record_terms` needs beside the bounds."""
    return model_columns(family, records) | ({} if records.entry is None else {ENTRY: records.entry[records.used]})


def _warn_of_withdrawn(model: Model, records: Records) -> None:
    for test in records.tests:
        if test.removals is not None and test.removals.any():
            for name in model.needs:
                if len(test.covariates.codes(name)[0]) > 1:
                    warn(
                        f"{name} varies within a progressive test, which does not record it for the withdrawn units. "
                        "They are given the value of the failure at which they left. If that is not so, use "
                        "Sample.combine or read(by=) for separate tests, or Sample.joint for one test of several lines."
                    )
                    return
