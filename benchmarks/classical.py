"""Estimates and their covariance from arrays, against survreg, SurPyval, SciPy, lifelines and reliability."""

import warnings
from functools import partial

import lifelines
import numpy as np
import pandas as pd
from _peers import SURPYVAL, survreg
from _timing import duration, figure, peak_bytes, processor_time, table
from reliability.Fitters import Fit_Weibull_2P
from scipy import stats

import bayescens as bc

FAMILIES = ("weibull", "lognormal", "loglogistic", "gamma")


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


def main() -> None:
    warnings.simplefilter("ignore")
    header = ("family", "rows", "bayescens", "survreg", "SurPyval", "times faster than the fastest")
    table(header, (line for rows in (30, 100_000) for line in compared(rows)))
    table(("Weibull, rows", "reliability", "SciPy", "lifelines"), map(other_peers, (30, 100_000)), 0)
    header = ("family", "profile interval", "2,000 bootstrap fits", "peak bytes a row, 100,000 rows", "a million rows")
    table(header, map(costs, ("weibull", "gamma")))


if __name__ == "__main__":
    main()
