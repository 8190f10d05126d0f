"""Monte Carlo studies of estimators and intervals, over a grid of lifetimes, plans and priors."""

from bayescens.studies._result import StudyResult
from bayescens.studies._study import study

__all__ = ["StudyResult", "study"]
