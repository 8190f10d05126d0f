"""The classical companion: likelihood inference, goodness of fit, and moments of order statistics."""

from bayescens.classical._estimate import Estimate
from bayescens.classical._fit import Fit, mle, mps
from bayescens.classical._goodness import goodness_of_fit

__all__ = ["Estimate", "Fit", "goodness_of_fit", "mle", "mps"]
