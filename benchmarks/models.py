"""Regression on three covariates by maximum likelihood, against survreg and SurPyval; and its growth with the rows."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import surpyval
from _peers import SURPYVAL, survreg
from _timing import best_of, duration, figure, peak_bytes, processor_time, table

import bayescens as bc

COVARIATES = ["x1", "x2", "x3"]
TERMS = " + ".join(COVARIATES)
MODELLED = {"weibull": "scale", "lognormal": "mu", "loglogistic": "scale", "gamma": "rate"}


def data(rows: int) -> pd.DataFrame:
    """Return an accelerated test, with about a third of the units withdrawn at random."""
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.normal(size=rows), rng.uniform(size=rows), rng.integers(2, size=rows)])
    lives, withdrawals = 100 * np.exp(x @ [0.5, -0.7, 0.3]) * rng.weibull(1.5, rows), 150 * rng.weibull(1.5, rows)
    return pd.DataFrame(x, columns=COVARIATES).assign(time=np.minimum(lives, withdrawals), failed=lives <= withdrawals)


def ours(frame: pd.DataFrame, family: str) -> tuple[bc.classical.Fit, np.ndarray]:
    sample = bc.Sample.right_censored(frame["time"], frame["failed"], covariates={x: frame[x] for x in COVARIATES})
    fit = bc.classical.mle(sample, bc.regression(family, f"{MODELLED[family]} ~ {TERMS}"))
    return fit, fit.cov


def with_surpyval(frame: pd.DataFrame, family: str, logliks: list[float]) -> None:
    censored = 1 - frame["failed"].to_numpy(int)
    fit = surpyval.AFT(SURPYVAL[family]).fit(frame["time"].to_numpy(), frame[COVARIATES].to_numpy(), censored)
    fit.covariance()
    logliks.append(-fit.neg_ll())


def compared(rows: int):
    """Yield a line for each family, having checked that all the packages reach the same log-likelihood."""
    frame = data(rows)
    from_r = survreg(frame, TERMS, MODELLED)
    for family in MODELLED:
        in_r, *logliks = from_r.get(family, [None])
        in_python = processor_time(partial(with_surpyval, frame, family, logliks))
        np.testing.assert_allclose(logliks, ours(frame, family)[0].loglik, rtol=1e-6, err_msg=family)
        own = processor_time(partial(ours, frame, family))
        fastest = min(filter(None, (in_r, in_python)))
        yield family, f"{rows:,}", *map(duration, (own, in_r, in_python)), figure(fastest / own)


def growth(family: str):
    for rows in (10_000, 100_000, 1_000_000):
        run = partial(ours, data(rows), family)
        seconds = best_of(run, 3, time.process_time)
        yield family, f"{rows:,}", figure(seconds / rows * 1e6), f"{peak_bytes(run) / rows:.0f}"


def main() -> None:
    warnings.simplefilter("ignore")
    header = ("regression", "rows", "bayescens", "survreg", "SurPyval", "times faster than the fastest")
    table(header, (line for rows in (100, 100_000) for line in compared(rows)))
    header = ("regression", "rows", "microseconds a row", "peak bytes a row")
    table(header, (line for family in ("weibull", "gamma") for line in growth(family)))


if __name__ == "__main__":
    main()
