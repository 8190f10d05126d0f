"""Recording what a user's formula does, and compiling the record."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayescens._types import Operand
from bayescens.families.formulas.cancellation import Rewriter
from bayescens.families.formulas.logarithms import Logarithms
from bayescens.families.formulas.nodes import Node, constant, node, substituted
from bayescens.families.formulas.program import Program
from bayescens.families.formulas.series import with_series

if TYPE_CHECKING:
    from bayescens.families.base import Family

Step = tuple[Any, ...]  # an operation, then for each argument the number of an earlier step or a `_literal`

_ENDS = ("lower end", "upper end")
_REAL_LINE = (-np.inf, np.inf)
_TRIALS = {"positive": (0.4, 2.5), "real": (0.1, 0.9), "unit": (0.1, 0.9)}
_LONGEST = 400  # steps
_AS_WRITTEN = ContextVar("as_written", default=False)


class Symbol(NDArrayOperatorsMixin):
    """Stands for an array, and notes each elementwise operation on it. Anything else raises ``TypeError``."""

    def __init__(self, steps: list[Step], step: Step) -> None:
        self.steps, self.number = steps, len(steps)
        steps.append(step)

    def record(self, op: str, *args: Any) -> "Symbol":
        """Return the symbol of an operation's result."""
        return Symbol(self.steps, (op, *[x.number if isinstance(x, Symbol) else _literal(x) for x in args]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        return self.record(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self.record("where", *args) if function is np.where and len(args) == 3 else NotImplemented

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a symbol has no value")

    __bool__ = __array__

    # As for a number, x += y makes a new symbol.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    def log1mexp(self) -> Any:
        """Return ``log(1 - exp(self))`` as printed, which is rewritten better than a choice between two forms."""
        return np.log(1 - np.exp(self))


def _literal(x: Any) -> tuple[float]:
    """Wrap a number, to tell it from the number of a step."""
    if not isinstance(x, float | int) and (np.ndim(x) or np.asarray(x).dtype.kind not in "fiu"):
        raise TypeError("only a single real number can be part of a traced formula")
    return (float(x),)


class Formula:
    """A log-survival function, compiled. Its methods take the time and the parameters, as arrays or tensors.

    The rewriting works from the age within the support. On the whole real line, ``exp(t)`` serves as that age.

    Attributes
    ----------
    hazards : Program
        Gives ``log H`` and the log hazard.
    inverse : Program or None
        Takes ``log H`` in place of the time and gives the time, if the formula can be solved for it.
    score_terms : float
        The number of terms in the standard score, or ``inf`` unless the formula is plainly a function of one.
    is_gamma : bool
        Whether a fixed power of the time plainly has a gamma distribution, by whatever two parameters.
    """

    def __init__(self, family: "Family", steps: tuple[Step, ...], ends: tuple[float | None, ...]) -> None:
        kinds, rng = family.parameters, np.random.default_rng(0)
        real = ends == _REAL_LINE
        ends = (0.0, np.inf) if real else ends
        params = {name: rng.uniform(*_TRIALS[kind], 6) for name, kind in kinds.items()}
        each = [family.support(**{name: x[i] for name, x in params.items()}) for i in range(6)]
        trials = params | dict(zip(_ENDS, np.array(each, dtype=float).T, strict=True))
        inputs = {name: node("input", label=name, sign=int(kinds.get(name, "real") != "real")) for name in trials}
        low, high = (inputs[name] if x is None else constant(x) for name, x in zip(_ENDS, ends, strict=True))
        time = node("input", label="t", sign=int(ends[0] is not None and ends[0] >= 0))
        given, t = node("log", time) if real else time, node("input", label="t")
        self.moving, self._replaced = None in ends, {given: t, time: node("exp", t)} if real else {}
        rewriter = Rewriter(
            time,
            low,
            high if np.isfinite(trials[_ENDS[1]]).all() else None,
            {inputs[name]: x for name, x in trials.items()},
            {inputs[name] for name, kind in kinds.items() if kind == "unit"},
        )
        nodes: list[Node] = []
        for op, *args in steps:
            if op == "input":
                nodes.append(inputs.get(args[0], given))
            else:
                nodes.append(rewriter.apply(op, *(nodes[x] if isinstance(x, int) else constant(*x) for x in args)))
        self.log_s = with_series(nodes[-1], rewriter)
        if not self.log_s.timed:
            raise TypeError("the formula does not depend on the time")
        logarithms = Logarithms()
        log_h, log_rise = logarithms.hazards(-self.log_s, time, rewriter.age)
        self.hazards = self._program(log_h, log_rise if real else log_rise - logarithms.log(rewriter.age))
        log_h = logarithms.log(-self.log_s)
        self.score_terms = logarithms.score_terms(log_h)
        self.is_gamma = len(kinds) == 2 and not self.moving and logarithms.is_gamma(log_h)
        log_age = logarithms.solved(log_h, logarithms.log(rewriter.age), t)
        self.inverse = log_age and Program(log_age if real else low + node("exp", log_age))

    def _program(self, *outputs: Node) -> Program:
        return Program(*(substituted(outputs, self._replaced) if self._replaced else outputs))

    @cached_property
    def survival(self) -> Program:
        """The program for ``log S`` alone."""
        return self._program(Logarithms().plain(self.log_s))

    def inputs(self, family: "Family", t: Operand, params: Mapping[str, Operand]) -> dict[str, Operand]:
        """Return what a program needs."""
        return {"t": t, **params, **(dict(zip(_ENDS, family.support(**params), strict=True)) if self.moving else {})}


@contextmanager
def as_written() -> Iterator[None]:
    """Evaluate formulas as they stand. A stored file may know its family by such values, rounding errors and all.

    Nothing that caches what it learns of a family may run meanwhile.
    """
    token = _AS_WRITTEN.set(True)
    try:
        yield
    finally:
        _AS_WRITTEN.reset(token)


def either_way(matches: Callable[[], bool]) -> bool:
    """Tell whether some stored values match those of the formulas rewritten or, failing that, `as_written`."""
    if matches():
        return True
    with as_written():
        return matches()


def traced(family: "Family", log_survival: Callable[..., Any]) -> Formula | None:
    """Return a family's formula compiled, or None if it does more than elementwise arithmetic.

    The formula is recorded at every call, since it can change with any constant that it reads. That takes
    microseconds, and only a new record is compiled.
    """
    if _AS_WRITTEN.get():
        return None
    steps: list[Step] = []
    t, params = Symbol(steps, ("input", "t")), {name: Symbol(steps, ("input", name)) for name in family.parameters}
    try:
        result = log_survival(t, **params)
    except Exception:  # whatever it is, arrays will either pass or raise it again
        return None
    if not isinstance(result, Symbol) or result.number > _LONGEST:
        return None
    record = tuple(steps[: result.number + 1])
    try:
        ends = tuple(None if isinstance(x, Symbol) else float(x) for x in family.support(**params))
    except Exception:
        ends = None, None
    if ends[0] == -np.inf and ends != _REAL_LINE:
        return None
    return _compiled(family, tuple(family.parameters.values()), record, ends)


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _compiled(
    family: "Family", kinds: tuple[str, ...], steps: tuple[Step, ...], ends: tuple[float | None, ...]
) -> Formula | None:
    try:
        return Formula(family, steps, ends)
    except (TypeError, ValueError, RecursionError):
        return None
