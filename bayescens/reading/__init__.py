"""Files and data frames, turned into samples."""

import os
from typing import TYPE_CHECKING

from bayescens.errors import DataError
from bayescens.reading._layouts import to_sample
from bayescens.reading._tables import from_csv, from_frame
from bayescens.sample import Sample

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read"]


def read(source: "str | os.PathLike[str] | pd.DataFrame", binomial: bool = False) -> Sample:
    """Read a life test from a CSV file or a data frame.

    The columns tell which kind of test it was:

    ================================  ==================================================================
    ``time, removed[, group_size]``   a failure per row, in order, and the groups withdrawn at it
    ``time, event[, count]``          1 for a failure and 0 for a survivor
    ``lower, upper[, count]``         equal for a failure; ``upper`` is ``inf`` for a survivor
    ``lower, upper, failed, removed`` the units found failed at an inspection, and withdrawn at ``upper``
    ``time``                          every unit failed
    ================================  ==================================================================

    Parameters
    ----------
    source : str, path or pandas.DataFrame
    binomial : bool
        Whether the removals of a ``time, removed`` table were random, so that their probability is estimated too.

    Returns
    -------
    Sample

    Raises
    ------
    DataError
        If the table cannot be read or describes no possible test. Rows count from 1, after the header.
    """
    if not isinstance(source, str | os.PathLike):
        return to_sample(from_frame(source), binomial)
    try:
        return to_sample(from_csv(source), binomial)
    except DataError as error:
        raise DataError(f"{os.fspath(source)}: {error}") from None
