"""Removal schemes as the literature prints them."""

import itertools
from collections.abc import Iterable
from typing import Any

from bayescens._checks import as_counts
from bayescens._types import Array


def as_removals(removals: Any) -> Array:
    """Return a removal scheme as an array of counts."""
    return as_counts("removals", removals)


def format_scheme(removals: Iterable[int]) -> str:
    """Write a scheme with its runs shortened, as in ``(9, 8, 0*42)``."""
    runs = ((value, len(list(run))) for value, run in itertools.groupby(removals))
    return "(" + ", ".join(f"{value}*{n}" if n > 2 else ", ".join([str(value)] * n) for value, n in runs) + ")"
