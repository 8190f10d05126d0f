"""The exceptions and warnings of the package."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

__all__ = ["ConvergenceWarning", "DataError", "EstimateWarning", "FitError"]

_QUIET = ContextVar("quiet", default=False)
_DECORATORS = (contextlib.__file__, np.errstate.__call__.__code__.co_filename)


class DataError(ValueError):
    """The input is wrong. The message names the cause and the place."""


class FitError(RuntimeError):
    """No answer exists, or none was found."""


class ConvergenceWarning(UserWarning):
    """A sampler, a quadrature or a search has not settled, so its numbers may be off."""


class EstimateWarning(UserWarning):
    """An estimate does not exist, or there is a reason not to trust it."""


def warn(message: str, category: type[Warning] = EstimateWarning) -> None:
    """Warn at the line of the first caller outside the package."""
    if _QUIET.get():
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_code.co_filename.startswith((package, *_DECORATORS)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def quiet() -> Iterator[None]:
    """Drop the package's own warnings, in this thread alone."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)
