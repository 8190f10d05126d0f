"""The cost of each family typed by its distribution function, over that of the same family built in.

Names on the command line choose families.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from _timing import figure, processor_time, table
from scipy.special import gammainc
from sweep import one_test, ordinary

import bayescens as bc
from bayescens.families.registry import BUILT_IN
from bayescens.math import erfc, exp, log

ROWS, METHODS = (30, 3000, 30_000, 300_000), ("quadrature", "gibbs", "nuts")
CDFS = {
    "exponential": lambda t, rate: 1 - exp(-rate * t),
    "rayleigh": lambda t, scale: 1 - exp(-(t**2) / (2 * scale**2)),
    "weibull": lambda t, shape, scale: 1 - exp(-((t / scale) ** shape)),
    "inverse_weibull": lambda t, shape, scale: exp(-((t / scale) ** -shape)),
    "lognormal": lambda t, mu, sigma: erfc((mu - log(t)) / sigma / 2**0.5) / 2,
    "loglogistic": lambda t, shape, scale: 1 - 1 / (1 + (t / scale) ** shape),
    "normal": lambda t, mu, sigma: erfc((mu - t) / sigma / 2**0.5) / 2,
    "logistic": lambda t, mu, sigma: 1 / (1 + exp((mu - t) / sigma)),
    "gumbel": lambda t, mu, sigma: 1 - exp(-exp((t - mu) / sigma)),
    "gamma": lambda t, shape, rate: gammainc(shape, rate * t),
    "lomax": lambda t, shape, scale: 1 - (1 + t / scale) ** -shape,
    "burr_xii": lambda t, c, k, scale: 1 - (1 + (t / scale) ** c) ** -k,
    "gompertz": lambda t, shape, scale: 1 - exp(-shape * (exp(t / scale) - 1)),
    "gompertz_growth": lambda t, rate, growth: 1 - exp(-rate * (exp(growth * t) - 1) / growth),
    "generalized_exponential": lambda t, shape, scale: (1 - exp(-t / scale)) ** shape,
    "burr_x": lambda t, theta: (1 - exp(-(t**2))) ** theta,
    "burr_x_2p": lambda t, theta, scale: (1 - exp(-((t / scale) ** 2))) ** theta,
    "kumaraswamy": lambda t, alpha, theta: 1 - (1 - t**alpha) ** theta,
    "kumaraswamy_exponential": lambda t, alpha, beta: 1 - (1 - (1 - exp(-t)) ** alpha) ** beta,
    "kumaraswamy_exponential_3p": lambda t, alpha, beta, scale: 1 - (1 - (1 - exp(-t / scale)) ** alpha) ** beta,
    "reduced_kies": lambda t, beta: 1 - exp(-((t / (1 - t)) ** beta)),
    "reduced_kies_2p": lambda t, lam, mu: 1 - exp(-(((t - mu) / (1 - t + mu)) ** lam)),
}


def typed(name: str) -> type[bc.Family]:
    class Typed(bc.Family):
        parameters = BUILT_IN[name].parameters

        def support(self, **params):
            return BUILT_IN[name].support(**params)

        def cdf(self, t, **params):
            return CDFS[name](t, **params)

    return Typed


def costs(name: str) -> list[str]:
    life, own = ordinary(BUILT_IN[name]), typed(name)

    def withdrawn(rows: int, seed: int = 1) -> bc.Sample:
        lives, *ends = life.rvs((3, rows), seed=seed)
        return bc.Sample.right_censored(np.minimum(lives, np.maximum(*ends)), lives < np.maximum(*ends))

    def mle(samples: list[bc.Sample], family: object) -> None:
        for sample in samples:
            with contextlib.suppress(bc.FitError):  # finding that there is no maximum counts too
                bc.classical.mle(sample, family).cov  # noqa: B018

    def posterior(sample: bc.Sample, method: str, family: object) -> None:
        bc.fit(sample, family, method=method, seed=1, progress=False).summary()

    def study(family: object) -> None:
        reps = 5 if len(life.params) > 2 else 50
        bc.study(bc.lifetime(family, **life.params), one_test(40), reps=reps, seed=1, progress=False)

    def ratio(task: Callable[[object], None]) -> str:
        # In turns, as a machine's speed drifts. The first calls also compile.
        times = np.min([[processor_time(partial(task, x), 0.1) for x in (own, name)] for _ in range(4)], axis=0)
        return figure(times[0] / times[1])

    fits = (partial(mle, [withdrawn(rows, seed) for seed in range(5 if rows < 100 else 1)]) for rows in ROWS)
    posteriors = (partial(posterior, withdrawn(30), method) for method in METHODS)
    return [name, *map(ratio, (*fits, *posteriors, study))]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ("typed over built in", *(f"MLE, {rows:,} rows" for rows in ROWS), *METHODS, "study")
    table(header, map(costs, sys.argv[1:] or CDFS))
