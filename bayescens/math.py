"""Functions for writing a family once: each takes numbers, NumPy arrays or PyTensor tensors."""

from typing import Any

import numpy as np
from scipy import special

from bayescens._types import Operand

__all__ = [
    "abs",
    "arctan",
    "cos",
    "erfc",
    "exp",
    "expm1",
    "gammaln",
    "log",
    "log1mexp",
    "log1p",
    "log1pexp",
    "log_ndtr",
    "logaddexp",
    "maximum",
    "minimum",
    "sin",
    "sqrt",
    "tanh",
    "where",
]

_FEW = 200  # numbers, on which one slow call beats several quick ones
_LOG_HALF = float(np.log(0.5))
_LOG_ROOT_TAU = float(np.log(2 * np.pi) / 2)
_ROOT_HALF = float(np.sqrt(0.5))


def is_tensor(*operands: Operand) -> bool:
    """Tell whether any operand belongs to PyTensor."""
    for x in operands:  # noqa: SIM110 (a generator costs more than the function of a small array)
        if hasattr(x, "owner"):
            return True
    return False


def library(*operands: Operand, default: Any = np) -> Any:
    """Return the module whose functions suit the operands."""
    if not is_tensor(*operands):
        return default
    import pytensor.tensor

    return pytensor.tensor


def exp(x: Operand) -> Operand:
    """Return ``e**x``."""
    return library(x).exp(x)


def expm1(x: Operand) -> Operand:
    """Return ``e**x - 1``, accurate near zero."""
    return library(x).expm1(x)


def log(x: Operand) -> Operand:
    """Return the natural logarithm."""
    return library(x).log(x)


def log1p(x: Operand) -> Operand:
    """Return ``log(1 + x)``, accurate near zero."""
    return library(x).log1p(x)


def sqrt(x: Operand) -> Operand:
    """Return the square root."""
    return library(x).sqrt(x)


def abs(x: Operand) -> Operand:
    """Return the absolute value."""
    return library(x).abs(x)


def sin(x: Operand) -> Operand:
    """Return the sine."""
    return library(x).sin(x)


def cos(x: Operand) -> Operand:
    """Return the cosine."""
    return library(x).cos(x)


def arctan(x: Operand) -> Operand:
    """Return the inverse tangent."""
    return library(x).arctan(x)


def tanh(x: Operand) -> Operand:
    """Return the hyperbolic tangent."""
    return library(x).tanh(x)


def erfc(x: Operand) -> Operand:
    """Return the complementary error function."""
    return library(x, default=special).erfc(x)


def gammaln(x: Operand) -> Operand:
    """Return the logarithm of the gamma function."""
    return library(x, default=special).gammaln(x)


def where(condition: Operand, if_true: Operand, if_false: Operand) -> Operand:
    """Choose between two values, element by element."""
    module = library(condition, if_true, if_false)
    if module is np:
        return np.where(condition, if_true, if_false)
    # PyTensor refuses Python's True, and would hold a choice between 2.0 and 3.0, and all that follows, in 32 bits.
    chosen = module.where(*(x if is_tensor(x) else np.asarray(x) for x in (condition, if_true, if_false)))
    return chosen if chosen.dtype == "bool" else chosen.astype("float64")


def minimum(x: Operand, y: Operand) -> Operand:
    """Return the smaller of two values, element by element."""
    # Not PyTensor's own minimum, whose gradient at a tie differs between versions.
    return where(x > y, y, x) if is_tensor(x, y) else np.minimum(x, y)


def maximum(x: Operand, y: Operand) -> Operand:
    """Return the larger of two values, element by element."""
    return where(x < y, y, x) if is_tensor(x, y) else np.maximum(x, y)


def logaddexp(x: Operand, y: Operand) -> Operand:
    """Return ``log(e**x + e**y)`` without overflow."""
    return library(x, y).logaddexp(x, y)


def log1pexp(x: Operand) -> Operand:
    """Return ``log(1 + e**x)`` without overflow."""
    if type(x) is np.ndarray and x.size > _FEW:  # NumPy's logaddexp takes one number at a time
        return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
    return library(x).softplus(x) if is_tensor(x) else np.logaddexp(0.0, x)


def log1mexp(x: Operand) -> Operand:
    """Return ``log(1 - e**x)`` for ``x <= 0``, accurate at both ends."""
    if is_tensor(x):
        return library(x).log1mexp(x)
    if hasattr(x, "log1mexp"):  # a formula is being traced
        return x.log1mexp()
    if type(x) is np.ndarray and x.ndim:
        with np.errstate(all="ignore"):
            result = -np.log1p(1 / np.expm1(0.0 - x))  # half the work, but it overflows beside 0
        if (doubtful := x > -1e-300).any():
            result[doubtful] = _log1mexp(x[doubtful])
        return result
    return _log1mexp(x)


def _log1mexp(x: Operand) -> Operand:
    with np.errstate(divide="ignore"):
        return np.where(x > _LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_ndtr(x: Operand) -> Operand:
    """Return the logarithm of the standard normal distribution function, accurate in both tails."""
    if not is_tensor(x):
        return special.log_ndtr(x)
    log_tail = normal_tail(x)[0]
    return where(x < 0.0, log_tail, log1p(-exp(log_tail)))


def normal_tail(z: Operand) -> tuple[Operand, Operand]:
    """Return the log of the smaller tail of the standard normal distribution, and of Mills's ratio."""
    depth = where(z < 0.0, -z, z)  # unlike abs, it has a slope at 0
    log_mills = _log_mills(depth) if is_tensor(z) else log(special.erfcx(depth * _ROOT_HALF) * np.sqrt(np.pi / 2))
    return log_mills - depth**2 / 2 - _LOG_ROOT_TAU, log_mills


def _log_mills(depth: Operand) -> Operand:
    """Do without PyTensor's erfcx, which keeps Numba from caching a model, and whose gradient cancels far out."""
    near, far = minimum(depth, 28.0) * _ROOT_HALF, maximum(depth, 28.0)
    w = far**-2.0
    asymptote = -log(far) - w + 2.5 * w**2 - 37 / 3 * w**3 + 353 / 4 * w**4
    return where(depth < 28.0, near**2 + log(erfc(near)) + _LOG_ROOT_TAU + _LOG_HALF, asymptote)
