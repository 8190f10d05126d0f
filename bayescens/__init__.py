"""Bayesian and classical inference for life tests in which units are withdrawn along the way."""

from bayescens import datasets, families, math, plans, priors
from bayescens._version import __version__
from bayescens.bayes.fitting import fit
from bayescens.bayes.posterior import Posterior
from bayescens.bayes.quantity import Quantity
from bayescens.errors import ConvergenceWarning, DataError, EstimateWarning, FitError
from bayescens.families import Family, Lifetime, lifetime
from bayescens.losses import GeneralEntropy, Linex, SquaredError
from bayescens.reading import read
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
    "Posterior",
    "Quantity",
    "Sample",
    "SquaredError",
    "__version__",
    "censor",
    "datasets",
    "families",
    "fit",
    "lifetime",
    "math",
    "plans",
    "priors",
    "read",
    "simulate",
]
