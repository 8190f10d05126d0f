"""Estimates and their covariance from arrays, against survreg, SurPyval, SciPy, lifelines and reliability."""

import time
import warnings
from functools import partial

import lifelines
import numpy as np
import pandas as pd
from _peers import SURPYVAL, survreg
from _timing import best_of, duration, figure, peak_bytes, processor_time, table
from reliability.Fitters import Fit_Weibull_2P
from scipy import stats

import bayescens as bc

FAMILIES = ("weibull", "lognormal", "loglogistic", "gamma")
TYPED_ROWS, METHODS = (30, 3000, 30_000), ("quadrature", "gibbs", "nuts")


class Weibull(bc.Family):
    parameters = {"shape": "positive", "scale": "positive"}

    def survival(self, t, shape, scale):
        return bc.math.exp(-((t / scale) ** shape))


class Lognormal(bc.Family):
    parameters = {"mu": "real", "sigma": "positive"}

    def cdf(self, t, mu, sigma):
        return bc.math.erfc((mu - bc.math.log(t)) / sigma / 2**0.5) / 2


class Gompertz(bc.Family):
    parameters = {"shape": "positive", "scale": "positive"}

    def survival(self, t, shape, scale):
        return bc.math.exp(-shape * (bc.math.exp(t / scale) - 1))


class GeneralizedExponential(bc.Family):
    parameters = {"shape": "positive", "scale": "positive"}

    def cdf(self, t, shape, scale):
        return (1 - bc.math.exp(-t / scale)) ** shape


TYPED = {
    "weibull": Weibull,
    "lognormal": Lognormal,
    "gompertz": Gompertz,
    "generalized_exponential": GeneralizedExponential,
}


def data(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return times and failure flags, with about a third of the units withdrawn at random."""
    rng = np.random.default_rng(1)
    lives, withdrawals = 100 * rng.weibull(1.5, rows), 160 * rng.weibull(1.5, rows)
    return np.minimum(lives, withdrawals), lives <= withdrawals


def ours(times: np.ndarray, failed: np.ndarray, family: str = "weibull") -> tuple[bc.classical.Fit, np.ndarray]:
    fit = bc.classical.mle(bc.Sample.right_censored(times, failed), family)
    return fit, fit.cov


def with_surpyval(times: np.ndarray, failed: np.ndarray, family: str, logliks: list[float]) -> None:
    logliks.append(-SURPYVAL[family].fit(times, c=(~failed).astype(int)).neg_ll())


def compared(rows: int):
    """Yield a line for each family, having checked that all the packages reach the same log-likelihood."""
    times, failed = data(rows)
    from_r = survreg(pd.DataFrame({"time": times, "failed": failed}), "1", FAMILIES)
    for family in FAMILIES:
        in_r, *logliks = from_r.get(family, [None])
        in_python = processor_time(partial(with_surpyval, times, failed, family, logliks))
        np.testing.assert_allclose(logliks, ours(times, failed, family)[0].loglik, rtol=1e-6, err_msg=family)
        own = processor_time(partial(ours, times, failed, family))
        fastest = min(filter(None, (in_r, in_python)))
        yield family, f"{rows:,}", *map(duration, (own, in_r, in_python)), figure(fastest / own)


def other_peers(rows: int) -> list[str]:
    """Time three more packages' Weibull fits. SciPy gives no standard errors, so it has less to do."""
    times, failed = data(rows)
    quiet = {"show_probability_plot": False, "print_results": False}
    shapes = (
        lambda: ours(times, failed)[0]["shape"].value,
        lambda: Fit_Weibull_2P(times[failed], times[~failed], **quiet).beta,
        lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), floc=0)[0],
        lambda: lifelines.WeibullFitter().fit(times, failed).rho_,
    )
    np.testing.assert_allclose([shape() for shape in shapes[1:]], shapes[0](), rtol=1e-3)
    return [f"{rows:,}", *(duration(processor_time(shape)) for shape in shapes[1:])]


def costs(family: str) -> list[str]:
    estimate = bc.classical.mle(bc.Sample.right_censored(*data(30)), family).quantile(0.1)
    intervals = (processor_time(partial(estimate.interval, method=method)) for method in ("profile", "bca"))
    memory = (peak_bytes(partial(ours, *data(rows), family)) / rows for rows in (100_000, 1_000_000))
    return [family, *map(duration, intervals), *(f"{x:.0f}" for x in memory)]


def typed(name: str) -> list[str]:
    """Return the cost of a family as a user would type it, over that of the same family built in."""
    sample, plan = bc.Sample.right_censored(*data(30)), bc.plans.Progressive.even(40, 30)

    def posterior(method: str, family: object) -> None:
        bc.fit(sample, family, method=method, seed=1).summary()

    def study(family: object) -> None:
        values = {"mu": 4, "sigma": 1} if name == "lognormal" else {"shape": 0.5, "scale": 100}
        bc.study(bc.lifetime(family, **values), plan, reps=50, seed=1, progress=False)

    fits = (partial(ours, *data(rows)) for rows in TYPED_ROWS)
    tasks = (*fits, *(partial(posterior, method) for method in METHODS), study)
    pairs = ([best_of(partial(task, family), 5, time.process_time) for family in (TYPED[name], name)] for task in tasks)
    return [name, *(figure(own / built_in) for own, built_in in pairs)]


def main() -> None:
    warnings.simplefilter("ignore")
    header = ("family", "rows", "bayescens", "survreg", "SurPyval", "times faster than the fastest")
    table(header, (line for rows in (30, 100_000) for line in compared(rows)))
    table(("Weibull, rows", "reliability", "SciPy", "lifelines"), map(other_peers, (30, 100_000)), 0)
    header = ("family", "profile interval", "2,000 bootstrap fits", "peak bytes a row, 100,000 rows", "a million rows")
    table(header, map(costs, ("weibull", "gamma")))
    header = ("typed over built in", *(f"MLE, {rows:,} rows" for rows in TYPED_ROWS), *METHODS, "study")
    table(header, map(typed, TYPED))


if __name__ == "__main__":
    main()
