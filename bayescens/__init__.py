"""Bayesian and classical inference for life tests in which units are withdrawn along the way."""

from bayescens import families, math, plans, priors
from bayescens._version import __version__
from bayescens.errors import ConvergenceWarning, DataError, EstimateWarning, FitError
from bayescens.families import Family, Lifetime, lifetime
from bayescens.losses import GeneralEntropy, Linex, SquaredError
from bayescens.sample import Sample
from bayescens.simulation import censor, simulate

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "EstimateWarning",
    "Family",
    "FitError",
    "GeneralEntropy",
    "Lifetime",
    "Linex",
    "Sample",
    "SquaredError",
    "__version__",
    "censor",
    "families",
    "lifetime",
    "math",
    "plans",
    "priors",
    "simulate",
]
