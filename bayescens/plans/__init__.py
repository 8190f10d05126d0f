"""Censoring plans: how a life test is run."""

from bayescens.plans._base import Plan
from bayescens.plans._base import as_plan as as_plan
from bayescens.plans._failures import Binomial, Progressive
from bayescens.plans._inspections import Inspections
from bayescens.plans._timed import Adaptive, Hybrid, TypeI

__all__ = ["Adaptive", "Binomial", "Hybrid", "Inspections", "Plan", "Progressive", "TypeI"]
