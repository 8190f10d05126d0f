"""Gibbs against ``pm.Metropolis``, and quadrature against SurPyval, on transceiver_2; and compare on many rows."""

import logging
import time
from functools import partial

import numpy as np
import pymc as pm
import surpyval
from _baseline import hand_written_model
from _timing import best_of, peak_bytes, processor_time, show
from waits import field_data

import bayescens as bc
from bayescens.bayes.compat import load
from bayescens.bayes.mixing import diagnose

SAMPLE = bc.datasets.load("transceiver_2")
PRIORS = {"alpha": bc.priors.Gamma(3, 3), "beta": bc.priors.Gamma(3, 3), "p": bc.priors.Beta(3, 3)}


def effective_rate(run) -> float:
    """Return the median over seeds of the least bulk ESS per second, after one run to warm the caches."""
    rates = []
    for seed in range(4):
        began = time.perf_counter()
        draws = run(seed)
        seconds = time.perf_counter() - began
        rates.append(min(diagnose(np.asarray(draws[name]))[1] for name in PRIORS) / seconds)
    return float(np.median(rates[1:]))


def metropolis(seed: int):
    with hand_written_model(SAMPLE):
        return pm.sample(1000, chains=4, step=pm.Metropolis(), random_seed=seed, progressbar=False).posterior


def gibbs(seed: int):
    post = bc.fit(SAMPLE, "kumaraswamy_exponential", PRIORS, "gibbs", seed=seed)
    return {name: post[name].draws.reshape(4, -1) for name in PRIORS}


def comparison() -> None:
    """Time three families at two sizes, and one of them against ArviZ's leave-one-out on the draws of our own fit."""
    families = ["weibull", "lognormal", "loglogistic"]
    for rows in (10_000, 100_000):
        run = partial(bc.compare, field_data(rows, 1), families)
        seconds, held = processor_time(run), peak_bytes(run) / 1e6
        print(f"compare of three families, {rows:,} rows: {seconds:.2f} s of processor time, {held:.0f} MB")
    sample, arviz = field_data(2000, 1), load("arviz")
    show(
        "leave-one-out of the Weibull, 2,000 rows",
        processor_time(lambda: bc.compare(sample, "weibull")),
        {"ArviZ": processor_time(lambda: arviz.loo(bc.fit(sample, "weibull", method="quadrature", seed=1).idata))},
    )


def pymc_priors() -> None:
    """Time a refit under two of PyMC's distributions, which it reads each time, against one under two of our priors."""
    ours = {"shape": bc.priors.Gamma(2, 2), "scale": bc.priors.LogNormal(2, 1)}
    theirs = {"shape": pm.HalfNormal.dist(1), "scale": pm.InverseGamma.dist(3, 20)}
    for method in ("nuts", "gibbs", "quadrature"):
        runs = [partial(bc.fit, SAMPLE, "weibull", priors, method, seed=1) for priors in (ours, theirs)]
        own, other = np.median([[processor_time(run) for run in runs] for _ in range(5)], axis=0)
        print(f"{method} under PyMC's priors: {other / own:.2f} times the processor time under ours")


def main() -> None:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    ours, peer = effective_rate(gibbs), effective_rate(metropolis)
    print(f"Gibbs: {ours:,.0f} effective draws a second; pm.Metropolis: {peer:,.0f}; ratio {ours / peer:.0f}")

    frame = SAMPLE.to_frame()
    removed = frame[frame["removed"] > 0]
    times, counts = np.r_[frame["time"], removed["time"]], np.r_[np.ones(len(frame), int), removed["removed"]]
    censored = np.r_[np.zeros(len(frame), int), np.ones(len(removed), int)]
    show(
        "Weibull quadrature, fit and summary",
        best_of(lambda: bc.fit(SAMPLE, "weibull", method="quadrature").summary(), 50),
        {"SurPyval": best_of(lambda: str(surpyval.Weibull.fit_bayes(times, c=censored, n=counts)), 20)},
    )
    pymc_priors()
    comparison()


if __name__ == "__main__":
    main()
