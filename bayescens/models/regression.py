"""Regression: parameters of a family that are linear in the covariates, on their log, logit or own scale."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack

from bayescens import math
from bayescens._interface.arguments import quoted, suggestion
from bayescens._interface.columns import Covariates
from bayescens._numerics.scales import DOMAINS, Range
from bayescens._types import Array, Operand, Params
from bayescens.errors import DataError
from bayescens.families.base import Family, hazards_anywhere
from bayescens.families.composite import Population, Source
from bayescens.families.expectations import corners_of
from bayescens.families.registry import FamilyLike, resolve
from bayescens.families.traits import traits
from bayescens.models.base import Added, Model, Part, Summand, at_level, level_key
from bayescens.models.defaults import linear_predictor
from bayescens.models.formula import INTERCEPT, Formula, parse
from bayescens.plans.rows import Rows
from bayescens.priors import centred

_LINKS: dict[str, tuple[str, Callable[[Operand], Operand]]] = {
    "positive": ("log_", math.exp),
    "unit": ("logit_", lambda x: math.exp(-math.log1pexp(-x))),
    "real": ("", lambda x: x),
}
_COLLINEAR = 1e-8  # the share of a column that the ones before it must leave unexplained
_BLOCK = 2048  # rows decomposed at a time, which stay in the processor's cache
_ADDED: "WeakKeyDictionary[Rows, dict[Model, dict[str, Added]]]" = WeakKeyDictionary()
_TRIANGLES: "WeakKeyDictionary[Rows, dict[Formula, tuple[Array, Array]]]" = WeakKeyDictionary()


def regression(family: FamilyLike, *formulas: str) -> Family:
    """Make a model in which parameters of a family depend on covariates.

    Parameters
    ----------
    family : str or Family subclass
    *formulas : str
        One for each parameter that varies, such as ``"scale ~ arrhenius(celsius) + log(volts)"``. A positive parameter
        is linear in its logarithm, and one between 0 and 1 in its logit. A formula may hold factors, interactions,
        names in backticks, and the functions ``log``, ``sqrt``, ``exp``, ``C``, ``I`` and ``arrhenius``.

    Returns
    -------
    Family
        The model, which goes wherever a family goes. Its parameters have names such as ``log_scale[log(volts)]``.
    """
    base, parsed = resolve(family), [parse(text) for text in formulas]
    if isinstance(base, Model):
        raise DataError(f"regression takes a family, and {base.name} is a model. Put the regression inside it.")
    if not parsed:
        raise DataError(f'regression needs a formula, such as "{list(base.parameters)[-1]} ~ log(volts)".')
    names = [formula.parameter for formula in parsed]
    for name in names:
        if name not in base.parameters:
            raise DataError(f"{base.name} has no parameter {quoted(name)}. {suggestion(name, base.parameters)}")
        if names.count(name) > 1:
            raise DataError(f"there are two formulas for {name}. Join their terms with +.")
        if (variable := _LINKS[base.parameters[name]][0] + name) != name and variable in base.parameters:
            raise DataError(
                f"the coefficients of {name} would be called {variable}, as another parameter is. Rename it."
            )
    return _shared(base, tuple(parsed))


@dataclass(frozen=True, repr=False)
class Regression(Model):
    """The model that `regression` makes."""

    base: Family
    formulas: tuple[Formula, ...]

    @property
    def name(self) -> str:  # type: ignore[override]
        return ", ".join([self.base.name, *map(str, self.formulas)])

    @property
    def call(self) -> tuple[str, list[Any], dict[str, Any]]:
        return "regression", [self.base, *map(str, self.formulas)], {}

    @cached_property
    def needs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for formula in self.formulas for name in formula.covariates))

    @cached_property
    def coefficients(self) -> dict[str, dict[str, str | None]]:
        """For each modelled parameter, its coefficients' names and the keys of their columns; None for a constant."""
        return {
            f.parameter: {
                f"{self._variable(f)}[{term}]": None if term == INTERCEPT else _key(term) for term in f.columns
            }
            for f in self.formulas
        }

    def _variable(self, formula: Formula) -> str:
        return _LINKS[self.base.parameters[formula.parameter]][0] + formula.parameter

    @cached_property
    def parameters(self) -> dict[str, str]:  # type: ignore[override]
        found: dict[str, str] = {}
        for name, kind in self.base.parameters.items():
            found |= dict.fromkeys(self.coefficients[name], "real") if name in self.coefficients else {name: kind}
        return found

    @cached_property
    def parts(self) -> list[Part]:
        parts = [Part(self.base, {name: name for name in self.base.parameters if name not in self.coefficients})]
        for formula in self.formulas:
            alone = {term[0].text for term in formula.terms if len(term) == 1}
            for text, levels in formula.levels:
                selections = ((partial(at_level, text, k), f"{text}={level}") for k, level in enumerate(levels))
                parts += [Part(self.base, {}, *selection) for selection in selections if text in alone]
        return parts

    @property
    def summands(self) -> list[Summand]:
        predictors = {name: self.coefficients.get(name, {name: None}) for name in self.base.parameters}
        return [] if isinstance(self.base, Model) else [Summand(self.base, predictors)]

    def fitted_to(self, covariates: Covariates, failed: Array) -> "Regression":
        return _shared(self.base, tuple(formula.fitted_to(covariates) for formula in self.formulas))

    def named(self, names: list[str]) -> Self:
        if any(formula.levels for formula in self.formulas) and set(names) == set(self.parameters):
            return self

        def terms(start: str) -> list[str]:
            return [name[len(start) : -1] for name in names if name.startswith(start)]

        return replace(self, formulas=tuple(f.named(terms(f"{self._variable(f)}[")) for f in self.formulas))

    def columns(self, covariates: Covariates, failed: Array) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for formula in self.formulas:
            terms, codes = formula.evaluate(covariates)
            columns |= {_key(term): x for term, x in terms.items()} | {level_key(text): x for text, x in codes.items()}
        return columns

    def _value(self, name: str, columns: Params, values: Params) -> Operand:
        first, *rest = (values[b] * columns[key] if key else values[b] for b, key in self.coefficients[name].items())
        return _LINKS[self.base.parameters[name]][1](sum(rest, first))

    def _own(self, values: Params) -> dict[str, Operand]:
        return {
            n: self._value(n, values, values) if n in self.coefficients else values[n] for n in self.base.parameters
        }

    def hazards(self, t: Operand, values: Params) -> tuple[Operand, Operand]:
        return hazards_anywhere(self.base, t, self._own(values))

    def corners(self, values: Params) -> list[Operand]:
        return corners_of(self.base, self._own(values))

    def at(self, settings: Mapping[str, Any]) -> Population:
        if missing := [name for name in self.needs if name not in settings]:
            raise DataError(f"the life also depends on {' and '.join(missing)}. Give at a value for each.")
        columns = {key: x[0] for key, x in self.columns(Covariates.setting(settings), np.zeros(1, bool)).items()}
        sources: dict[str, Source] = {name: name for name in self.base.parameters}
        return Population(
            self.base, sources | {name: partial(self._value, name, columns) for name in self.coefficients}
        )

    def added(self, rows: Rows) -> dict[str, Added]:
        """Give independent priors to the coefficients of the orthonormal columns, which no recoding of them changes."""
        known = _ADDED.setdefault(rows, {})
        if self not in known:
            known[self] = self._added(rows)
        return dict(known[self])

    def units(self, rows: Rows) -> dict[str, float]:
        found: dict[str, float] = {}
        for formula in self.formulas:
            name, sizes = formula.parameter, self._triangle(formula, rows)[0].diagonal()
            unit = (
                linear_predictor(self.base, name, rows)[2]
                if self.base.parameters[name] == "real" and name in traits(self.base).powers
                else 1.0
            )
            found |= dict(zip(self.coefficients[name], (unit / sizes).tolist(), strict=True))
        return found

    def centring(self, rows: Rows) -> dict[str, dict[str, Operand]]:
        found = {}
        for formula in self.formulas:
            names, triangle = list(self.coefficients[formula.parameter]), self._triangle(formula, rows)[0]
            for j, row in enumerate((triangle / triangle.diagonal()[:, None]).tolist()[:-1]):
                found[names[j]] = dict(zip(names[j + 1 :], row[j + 1 :], strict=True))
        return found

    def _added(self, rows: Rows) -> dict[str, Added]:
        found, units, weights = {}, self.units(rows), self.centring(rows)
        for formula in self.formulas:
            triangle, constant = self._triangle(formula, rows)
            centre, spread, _ = linear_predictor(self.base, formula.parameter, rows)
            for name, size, share in zip(
                self.coefficients[formula.parameter], triangle.diagonal(), constant, strict=True
            ):
                found[name] = Added(centred(centre * share / size, spread / size, weights.get(name, {})), units[name])
        return found

    def initial(self, rows: Rows, first: Params) -> Params:
        found: dict[str, Array] = {}
        for formula in self.formulas:
            name = formula.parameter
            level, shares = Range(*DOMAINS[self.base.parameters[name]]).free(first[name]), self._triangle(formula, rows)
            found |= dict(zip(self.coefficients[name], np.outer(np.linalg.solve(*shares), level), strict=True))
        return found

    def _triangle(self, formula: Formula, rows: Rows) -> tuple[Array, Array]:
        """Return R of the columns' QR decomposition over the units, and the projection of a constant onto Q."""
        known = _TRIANGLES.setdefault(rows, {})
        if formula not in known:
            keys, terms = list(self.coefficients[formula.parameter].values()), list(formula.columns)
            columns, units = rows.by_unit([key for key in keys if key])
            root = np.sqrt(units / units.sum())
            blocks: list[Any] = [np.zeros((len(keys), len(keys) + 1))]  # for when there are fewer rows than columns
            for some in (slice(k, k + _BLOCK) for k in range(0, len(root), _BLOCK)):
                block = np.array([columns[key][some] * root[some] if key else root[some] for key in (*keys, None)]).T
                blocks.insert(-1, _upper_factor(block) if len(root) > _BLOCK else block)
            whole = _upper_factor(np.concatenate(blocks))[: len(keys)]
            _refuse_collinear(formula, terms, whole[:, :-1])
            known[formula] = whole[:, :-1], np.where(np.abs(whole[:, -1]) < 1e-7, 0.0, whole[:, -1])
        return known[formula]


@lru_cache(maxsize=256)
def _shared(base: Family, formulas: tuple[Formula, ...]) -> Regression:
    """Return one object for equal models, so that their names and parts are worked out once."""
    return Regression(base, formulas)


def _upper_factor(matrix: Array) -> Array:
    """Return R of a QR decomposition, with no negative number on its diagonal."""
    packed: Array = lapack.dgeqrf(matrix)[0][: matrix.shape[1]]
    for k, row in enumerate(packed):
        row[:k] = 0.0
    return packed * np.copysign(1.0, packed.diagonal())[:, None]


def _key(term: str) -> str:
    return f"value of {term}"


def _refuse_collinear(formula: Formula, terms: list[str], triangle: Array) -> None:
    sizes = np.hypot.reduce(np.abs(triangle), axis=0)
    for j in (~(triangle.diagonal() > _COLLINEAR * sizes)).nonzero()[0]:
        shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * sizes[:j]
        others = [term for term, share in zip(terms, shares, strict=False) if share > 1e-6 * sizes[j]]
        reason = f"is collinear with {', '.join(others)}" if set(others) - {INTERCEPT} else "is the same for all units"
        raise DataError(
            f"in the formula {quoted(formula)}, {terms[j]} {reason}, so its effect cannot be told apart. Leave it out "
            "or, if it varies only in its last digits, subtract a typical value."
        )
