"""Weibull estimates and standard errors from arrays, against SciPy, lifelines, reliability and SurPyval."""

import tracemalloc
import warnings

import lifelines
import numpy as np
import surpyval
from _timing import best_of, show
from reliability.Fitters import Fit_Weibull_2P
from scipy import stats

import bayescens as bc


def data(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return times and failure flags, with about a third of the units withdrawn at random."""
    rng = np.random.default_rng(1)
    lives, withdrawals = 100 * rng.weibull(1.5, rows), 160 * rng.weibull(1.5, rows)
    return np.minimum(lives, withdrawals), lives <= withdrawals


def ours(times: np.ndarray, failed: np.ndarray) -> float:
    ml = bc.classical.mle(bc.Sample.right_censored(times, failed), "weibull")
    estimates = {name: (ml[name].value, ml[name].se) for name in ("shape", "scale")}
    return estimates["shape"][0]


def with_scipy(times: np.ndarray, failed: np.ndarray) -> float:
    """SciPy gives no standard errors, so it has less to do."""
    return stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), floc=0)[0]


def with_lifelines(times: np.ndarray, failed: np.ndarray) -> float:
    return lifelines.WeibullFitter().fit(times, failed).rho_


def with_reliability(times: np.ndarray, failed: np.ndarray) -> float:
    return Fit_Weibull_2P(times[failed], times[~failed], show_probability_plot=False, print_results=False).beta


def with_surpyval(times: np.ndarray, failed: np.ndarray) -> float:
    return surpyval.Weibull.fit(times, c=(~failed).astype(int)).params[1]


PEERS = {"SciPy": with_scipy, "lifelines": with_lifelines, "reliability": with_reliability, "SurPyval": with_surpyval}


def compare(rows: int, repeats: int) -> dict[str, float]:
    """Check that all agree, show the times, and return the peers'."""
    times, failed = data(rows)
    shape = ours(times, failed)
    for name, fit in PEERS.items():
        np.testing.assert_allclose(fit(times, failed), shape, rtol=1e-3, err_msg=name)
    peers = {name: best_of(lambda fit=fit: fit(times, failed), repeats) for name, fit in PEERS.items()}
    show(f"Weibull, {rows:,} rows", best_of(lambda: ours(times, failed), 20), peers)
    return peers


def peak_bytes(rows: int) -> int:
    """Return the most memory that a fit holds, beyond its input."""
    times, failed = data(rows)
    tracemalloc.start()
    ours(times, failed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    warnings.simplefilter("ignore")
    fastest = min(compare(30, 7).values())
    compare(100_000, 1)
    planned = bc.simulate(bc.lifetime("weibull", shape=1.5, scale=100), bc.plans.Binomial(60, 30, 0.2), seed=1)
    for label, sample in (("under a plan", planned), ("of units", bc.Sample.right_censored(*data(30)))):
        shape = bc.classical.mle(sample, "weibull")["shape"]
        seconds = best_of(lambda shape=shape: shape.interval(method="bca", resamples=2000))
        show(f"2,000 bootstrap fits {label}, 30 rows", seconds, {"20 fits by the fastest peer": 20 * fastest})
    for rows in (100_000, 1_000_000):
        print(f"Weibull, {rows:,} rows: peak memory {peak_bytes(rows) / rows:.0f} bytes a row")


if __name__ == "__main__":
    main()
