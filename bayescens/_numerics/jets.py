"""Forward differentiation of NumPy code to the second order, in several variables."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from bayescens import math
from bayescens._types import Operand

_TWO_BY_ROOT_PI = 2 / np.sqrt(np.pi)


class Jet(NDArrayOperatorsMixin):
    """A value with its derivatives. Any operation that it does not know raises ``TypeError``.

    ``slopes`` has the key ``(i,)`` for a first derivative and ``(i, j)``, with i <= j, for a second. Those that are
    zero are left out, and cost nothing.
    """

    def __init__(self, value: Operand, slopes: dict[tuple[int, ...], Operand]) -> None:
        self.value, self.slopes = value, slopes

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a jet is not a plain array")

    __bool__ = __array__

    # As for a number, x += y makes a new jet.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        if ufunc in _COMPARISONS:
            return ufunc(*map(value_of, inputs))
        if ufunc in _UNARY:
            result = ufunc(self.value)
            return self.mapped(result, *_UNARY[ufunc](result, self.value))
        return _OTHERS[ufunc](*inputs) if ufunc in _OTHERS else NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _where(*args) if function is np.where and len(args) == 3 else NotImplemented

    def mapped(self, value: Operand, slope: Operand, bend: Operand) -> "Jet":
        """Return a function of the jet, given that function's value and its first two derivatives."""
        return composed(value, [(self, slope)], [(self, self, bend)])

    def log1mexp(self) -> "Jet":
        """Return ``log(1 - exp(self))``."""
        slope = -1 / np.expm1(-self.value)
        return self.mapped(math.log1mexp(self.value), slope, slope * (1 - slope))


def value_of(x: Operand) -> Operand:
    """Return a jet's value, or anything else as it is."""
    return x.value if isinstance(x, Jet) else x


def composed(value: Operand, first: Iterable[tuple[Operand, Operand]], second: Iterable[tuple[Any, ...]] = ()) -> Jet:
    """Apply the chain rule, given each argument with its partial derivative, and each pair of them once with theirs.

    A partial derivative of None stands for 1.
    """
    slopes: dict[tuple[int, ...], Operand] = {}

    def add(key: tuple[int, ...], term: Operand) -> None:
        slopes[key] = slopes[key] + term if key in slopes else term

    for x, partial in first:
        for key, slope in x.slopes.items() if isinstance(x, Jet) else ():
            add(key, slope if partial is None else partial * slope)
    for x, y, partial in second:
        if isinstance(x, Jet) and isinstance(y, Jet):
            for (i,), slope in (item for item in x.slopes.items() if len(item[0]) == 1):
                scaled = slope if partial is None else partial * slope
                for (j,), other in (item for item in y.slopes.items() if len(item[0]) == 1):
                    if x is not y:
                        add((min(i, j), max(i, j)), 2 * scaled * other if i == j else scaled * other)
                    elif i <= j:
                        add((i, j), scaled * other)
    return Jet(value, slopes)


def _where(condition: Operand, a: Operand, b: Operand) -> Operand:
    chosen = np.count_nonzero(condition)
    # Nearly every guard against overflow chooses one side throughout.
    only = a if chosen == np.size(condition) else None if chosen else b
    if isinstance(only, Jet) and np.shape(only.value) == np.broadcast(condition, value_of(a), value_of(b)).shape:
        return only
    value = np.where(condition, value_of(a), value_of(b))
    if only is not None:
        return Jet(value, only.slopes) if isinstance(only, Jet) else value
    one, other = (x.slopes if isinstance(x, Jet) else {} for x in (a, b))
    return Jet(value, {key: np.where(condition, one.get(key, 0.0), other.get(key, 0.0)) for key in one | other})


def _subtract(a: Operand, b: Operand) -> Operand:
    value = value_of(a) - value_of(b)
    # What such a guard took off is a jet less itself, and has no slopes.
    return value if a is b else composed(value, [(a, None), (b, -1.0)])


def _multiply(a: Operand, b: Operand) -> Jet:
    x, y = value_of(a), value_of(b)
    return a.mapped(x * x, 2 * x, 2.0) if a is b else composed(x * y, [(a, y), (b, x)], [(a, b, None)])


def _logaddexp(a: Operand, b: Operand) -> Jet:
    x, y, gap = value_of(a), value_of(b), a - b
    one, other = special.expit(value_of(gap)), special.expit(-value_of(gap))
    return composed(np.logaddexp(x, y), [(a, one), (b, other)], [(gap, gap, one * other)])


def _power(a: Operand, b: Operand) -> Jet:
    if isinstance(b, Jet):
        return np.exp(b * np.log(a))  # type: ignore[no-any-return]
    return a.mapped(a.value**b, b * a.value ** (b - 1.0), b * (b - 1.0) * a.value ** (b - 2.0))  # type: ignore[no-any-return]


def _then(slope: Operand, bend: Callable[[Operand], Operand]) -> tuple[Operand, Operand]:
    return slope, bend(slope)


_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}

# The first two derivatives, in terms of the result y and the argument.
_UNARY: dict[Any, Callable[[Operand, Operand], tuple[Operand, Operand]]] = {
    np.exp: lambda y, x: (y, y),
    np.expm1: lambda y, x: _then(np.exp(x), lambda d: d),
    np.log: lambda y, x: _then(1 / x, lambda d: -d * d),
    np.log1p: lambda y, x: _then(1 / (1 + x), lambda d: -d * d),
    np.reciprocal: lambda y, x: _then(-y * y, lambda d: -2 * d * y),
    np.sqrt: lambda y, x: _then(0.5 / y, lambda d: -d / (2 * x)),
    np.sin: lambda y, x: (np.cos(x), -y),
    np.cos: lambda y, x: (-np.sin(x), -y),
    np.arctan: lambda y, x: _then(1 / (1 + x * x), lambda d: -2 * x * d * d),
    np.sinh: lambda y, x: (np.cosh(x), y),
    np.tanh: lambda y, x: _then(np.cosh(x) ** -2.0, lambda d: -2 * y * d),
    special.expit: lambda y, x: _then(y * special.expit(-x), lambda d: d * (1 - 2 * y)),
    special.erf: lambda y, x: _then(_TWO_BY_ROOT_PI * np.exp(-x * x), lambda d: -2 * x * d),
    special.erfc: lambda y, x: _then(-_TWO_BY_ROOT_PI * np.exp(-x * x), lambda d: -2 * x * d),
    special.erfcx: lambda y, x: _then(2 * x * y - _TWO_BY_ROOT_PI, lambda d: 2 * (y + x * d)),
    special.log_ndtr: lambda y, x: _then(_TWO_BY_ROOT_PI / 2**0.5 / special.erfcx(-x / 2**0.5), lambda d: -d * (x + d)),
    special.gammaln: lambda y, x: (special.digamma(x), special.zeta(2, x)),
    special.digamma: lambda y, x: (special.zeta(2, x), -2 * special.zeta(3, x)),
}
_OTHERS: dict[Any, Callable[..., Operand]] = {
    np.add: lambda a, b: composed(value_of(a) + value_of(b), [(a, None), (b, None)]),
    np.subtract: _subtract,
    np.negative: lambda a: composed(-a.value, [(a, -1.0)]),
    np.multiply: _multiply,
    np.square: lambda a: a * a,
    np.divide: lambda a, b: a * np.reciprocal(b if isinstance(b, Jet) else np.asarray(b, dtype=float)),
    np.power: _power,
    np.logaddexp: _logaddexp,
    np.maximum: lambda a, b: _where(a < b, b, a),
    np.minimum: lambda a, b: _where(a > b, b, a),
    np.absolute: lambda a: _where(a < 0, -a, a),
}
