"""Formulas such as ``scale ~ arrhenius(celsius) + C(line)``, and the columns that they stand for.

formulaic expands the terms and chooses the contrasts. It would evaluate the factors as Python, so it never sees them
with data: they are checked against a short list of operations, and computed here.
"""

import ast
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from bayescens._interface.arguments import quoted, suggestion
from bayescens._interface.columns import Covariates, level_order
from bayescens._types import Array
from bayescens.errors import DataError

MOST_PARAMETERS = 50  # of a model
INTERCEPT = "Intercept"

_LONGEST, _MOST_EXPANDED = 1000, 2000  # characters, and terms before those that repeat are dropped
_UNNAMED = ""  # the reference level of known coefficients, whose names do not give its label
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "I": np.positive,
    "arrhenius": lambda celsius: 11604.518 / np.where(celsius > -273.15, celsius + 273.15, np.nan),
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}

Tree = str | float | tuple[Any, ...]  # a column's name, a number, or a function followed by its arguments


class Factor(NamedTuple):
    """One part of a term, as it is written. It is ``categorical`` if it stands inside ``C()``."""

    text: str
    tree: Tree
    categorical: bool = False

    def table(self, covariates: Covariates) -> Covariates:
        """Return the factor's values, as a column under its own text."""
        if self.tree == self.text:
            return covariates
        if isinstance(self.tree, str):
            order = {self.text: covariates.orders[self.tree]} if self.tree in covariates.orders else {}
            return Covariates({self.text: covariates[self.tree]}, covariates.places, order)
        with np.errstate(all="ignore"):
            values = _evaluate(self.tree, covariates)
        covariates.refuse(~np.isfinite(values), f"{self.text} is not a finite number there. Check the value.")
        return Covariates({self.text: values}, covariates.places)


@dataclass(frozen=True)
class Formula:
    """A linear predictor for one parameter. ``levels`` holds those of each categorical factor, once they are known."""

    parameter: str
    text: str
    terms: tuple[tuple[Factor, ...], ...]
    levels: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def __hash__(self) -> int:
        return hash((self.parameter, self.text, self.levels))

    def __str__(self) -> str:
        return f"{self.parameter} ~ {self.text}"

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """The distinct factors of all the terms."""
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return tuple(dict.fromkeys(name for factor in self.factors for name in _names(factor.tree)))

    @cached_property
    def columns(self) -> dict[str, tuple[tuple[str, int | None], ...]]:
        """Each coefficient's column, as a product of factors: their values, or whether they are at a level."""
        levels, texts = dict(self.levels), [factor.text for factor in self.factors]
        sizes = tuple(len(levels.get(text, ())) for text in texts)
        if any(math.prod(max(sizes[self.factors.index(f)] - 1, 1) for f in t) > MOST_PARAMETERS for t in self.terms):
            text, most = max(self.levels, key=lambda pair: len(pair[1]))
            _refuse(
                self, f"has more coefficients than the limit of {MOST_PARAMETERS}: {text} has {len(most):,} levels."
            )
        columns = {}
        for parts in _expanded(tuple(tuple(map(self.factors.index, term)) for term in self.terms), sizes):
            names = (texts[i] + ("" if k is None else f"[{contrast}{levels[texts[i]][k]}]") for i, contrast, k in parts)
            columns[":".join(names) or INTERCEPT] = tuple((texts[i], k) for i, _, k in parts)
        return columns

    def fitted_to(self, covariates: Covariates) -> Self:
        """Return the formula with the levels that some data have."""
        levels = []
        for factor in self.factors:
            table = factor.table(covariates)
            if factor.categorical or not table.is_numeric(factor.text):
                _refuse_typos(factor, table)
                levels.append((factor.text, found := table.codes(factor.text)[0]))
                if len(found) == 1:
                    _refuse(self, f"has {factor.text}, whose only level is {quoted(found[0])}. Leave it out.")
        return self if tuple(levels) == self.levels else replace(self, levels=tuple(levels))

    def named(self, names: Iterable[str]) -> Self:
        """Return the formula with the levels that the names of its coefficients show."""
        levels, names = [], list(names)
        for factor in self.factors:
            pattern = re.compile(rf"(?:^|:){re.escape(factor.text)}\[(T\.)?(.*?)\](?=:|$)")
            if found := [match for name in names for match in pattern.findall(name)]:
                whole = [text for contrast, text in found if not contrast]
                levels.append((factor.text, tuple(dict.fromkeys(whole or [_UNNAMED, *(text for _, text in found)]))))
        return replace(self, levels=tuple(levels))

    def evaluate(self, covariates: Covariates) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return the column of each coefficient but the intercept, and the codes of each categorical factor."""
        values, levels = {}, dict(self.levels)
        for factor in self.factors:
            text, table = factor.text, factor.table(covariates)
            if text in levels:
                values[text] = table.codes_among(text, _with_reference(text, levels[text], table.codes(text)[0]))
            else:
                values[text] = table.numbers(text)
                table.refuse(np.isinf(values[text]), f"{text} is infinite. Check the value.")
        products = {
            name: math.prod((values[text] if k is None else values[text] == k for text, k in parts), start=1.0)
            for name, parts in self.columns.items()
            if parts
        }
        return products, {text: values[text] for text in levels}  # type: ignore[return-value]


def _refuse_typos(factor: Factor, table: Covariates) -> None:
    """Keep one stray word from turning a column of numbers into a factor with a level for each."""
    if not factor.categorical and factor.text not in table.orders:
        levels, codes = table.codes(factor.text)
        words = [i for i, text in enumerate(levels) if level_order(text)[0] == np.inf]
        if 0 < 2 * len(words) < len(levels):
            problem = f"{factor.text} is {quoted(levels[words[0]])}, among numbers."
            table.refuse(codes == words[0], f"{problem} Correct it, or write C({factor.text}) if they are all labels.")


def _with_reference(name: str, levels: tuple[str, ...], found: tuple[str, ...]) -> tuple[str, ...]:
    """Name an unnamed reference level: it is the one that a fit would have chosen, the first in order."""
    if levels[0] != _UNNAMED:
        return levels
    first = min((*levels[1:], *found), key=level_order)
    if first in levels and (unknown := [text for text in found if text not in levels]):
        raise DataError(
            f"{name} has no level {quoted(unknown[0])}. {suggestion(unknown[0], levels[1:])} The reference level, "
            "which has no coefficient, may have any label that sorts before these."
        )
    return levels if first in levels else (first, *levels[1:])


@lru_cache(maxsize=256)
def _expanded(terms: tuple[tuple[int, ...], ...], sizes: tuple[int, ...]) -> list[list[tuple[int, str, int | None]]]:
    """Ask formulaic for the columns of some terms, given each factor's number of levels, or 0 for a number."""
    import formulaic
    import pandas as pd

    frame = pd.DataFrame({f"f{i}": pd.Categorical([0], range(n)) if n else [1.0] for i, n in enumerate(sizes)}, [0])
    text = " + ".join(["0", *(":".join(f"f{i}" for i in term) or "1" for term in terms)])
    found = (re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", x) for x in formulaic.model_matrix(text, frame, context={}))
    return [[(int(i), contrast, int(k) if k else None) for i, contrast, k in parts] for parts in found]


def _refuse(formula: object, problem: str) -> NoReturn:
    raise DataError(f"the formula {quoted(formula)} {problem}")


def parse(text: object) -> Formula:
    """Read a formula, refusing whatever is not a column, a number, arithmetic or one of the few functions."""
    if not isinstance(text, str) or "~" not in text:
        _refuse(text, 'must be text with a parameter on the left of a ~, such as "scale ~ log(volts)".')
    if len(text) > _LONGEST:
        _refuse(text, f"is longer than the limit of {_LONGEST:,} characters.")
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    from formulaic import Formula as Terms
    from formulaic.formula import SimpleFormula
    from formulaic.parser import DefaultFormulaParser

    parameter, _, right = (part.strip() for part in text.partition("~"))
    spelt = re.sub(r"(`[^`]*`)|\^", lambda found: found[1] or "**", right)  # R's power is Python's "exclusive or"
    try:
        too_many = _most_terms(text, DefaultFormulaParser().get_ast(spelt)) > _MOST_EXPANDED
        terms: Any = None if too_many else Terms(spelt)
    except DataError:
        raise
    except SyntaxError:
        _refuse(
            text, "cannot be read. Put backticks around a name that has spaces or is a word of Python, as class is."
        )
    except Exception as error:  # formulaic's own
        _refuse(text, f"cannot be read: {str(error).strip().splitlines()[0].rstrip('.')}.")
    if too_many or (isinstance(terms, SimpleFormula) and len(terms) > MOST_PARAMETERS):
        _refuse(text, f"has more coefficients than the limit of {MOST_PARAMETERS}.")
    if not (right and isinstance(terms, SimpleFormula) and len(terms)):
        _refuse(text, "must have one ~, and terms joined by + on its right.")
    factors = (() if str(term) == "1" else tuple(_factor(text, f) for f in term.factors) for term in terms)
    return Formula(parameter.strip("`"), right, tuple(factors))


def _most_terms(text: str, node: Any) -> float:
    """Bound the number of terms in a parsed formula, since expanding ``(a + b + ...)**20`` would take for ever."""
    if not hasattr(node, "operator"):
        if str(node) == INTERCEPT or (str(node) == "1" and node.kind.value == "name"):
            _refuse(text, f"would take the column {node} for the intercept. Write 1 for that, or I(`{node}`).")
        return 1
    sizes, symbol = [_most_terms(text, x) for x in node.args], node.operator.symbol
    if symbol == "**":
        power = str(node.args[1])
        if sizes[0] == 1:
            _refuse(text, f"crosses a term with itself, which changes nothing. For a power write I(x**{power}).")
        return max(sizes[0], 2) ** min(int(power), 20) if power.isdigit() else math.prod(sizes)
    return math.prod(sizes) * (symbol in ("*", ":")) + sum(sizes) * (symbol != ":")


def _factor(formula: str, factor: Any) -> Factor:
    if factor.eval_method.value == "lookup":
        return Factor(factor.expr, factor.expr)
    # Python cannot read a name in backticks, so each stands aside for one that the text cannot hold.
    stem, pieces = "q" * (len(factor.expr) + 1), factor.expr.split("`")
    names = {f"{stem}{i}": piece for i, piece in enumerate(pieces) if i % 2}
    try:
        node = ast.parse(
            "".join(f" {stem}{i} " if i % 2 else x for i, x in enumerate(pieces)).strip(), mode="eval"
        ).body
        match node:
            case ast.Call(func=ast.Name(id="C"), args=[inner], keywords=[]):
                found = Factor(factor.expr, _tree(formula, inner, names), True)
            case _:
                found = Factor(factor.expr, _tree(formula, node, names))
    except (SyntaxError, RecursionError, OverflowError):
        _refuse(formula, f"cannot be read at {quoted(factor.expr)}.")
    if not _names(found.tree):
        _refuse(formula, f"has {quoted(factor.expr)}, which names no covariate. Put arithmetic inside I().")
    return found


def _tree(formula: str, node: ast.expr, names: Mapping[str, str]) -> Tree:
    match node:
        case ast.Name(id=name):
            return names.get(name, name)
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            return type(op), _tree(formula, left, names), _tree(formula, right, names)
        case ast.UnaryOp(op=op, operand=inner) if type(op) in _OPERATORS:
            return type(op), _tree(formula, inner, names)
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _FUNCTIONS:
            return name, _tree(formula, inner, names)
        case ast.Call(func=ast.Name(id=name)) if name not in (*_FUNCTIONS, "C"):
            _refuse(formula, f"has the unknown function {quoted(name)}. {suggestion(name, [*_FUNCTIONS, 'C'])}")
    _refuse(
        formula,
        f"may hold only columns, numbers, + - * / ** and the functions {', '.join(_FUNCTIONS)} and C, each of one "
        "argument. Put backticks around a name with spaces or dots.",
    )


def _names(tree: Tree) -> list[str]:
    if isinstance(tree, tuple):
        return [name for branch in tree[1:] for name in _names(branch)]
    return [tree] if isinstance(tree, str) else []


def _evaluate(tree: Tree, covariates: Covariates) -> Any:
    if isinstance(tree, tuple):
        return (_FUNCTIONS.get(tree[0]) or _OPERATORS[tree[0]])(*(_evaluate(x, covariates) for x in tree[1:]))
    return covariates.numbers(tree) if isinstance(tree, str) else tree
