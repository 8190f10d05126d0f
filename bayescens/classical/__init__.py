"""The classical companion: likelihood inference, goodness of fit, and moments of order statistics."""

from bayescens.classical._blue import Blue, blue, blue_weights
from bayescens.classical._estimate import Estimate
from bayescens.classical._fit import Fit, mle, mps
from bayescens.classical._goodness import goodness_of_fit
from bayescens.classical._moments import Moments, moments
from bayescens.classical._recurrences import recurrence

__all__ = [
    "Blue",
    "Estimate",
    "Fit",
    "Moments",
    "blue",
    "blue_weights",
    "goodness_of_fit",
    "mle",
    "moments",
    "mps",
    "recurrence",
]
