"""The longest waits in ordinary use, each in a process of its own, in processor time.

``--before PATH`` also times them in another checkout, which for the first release takes about five minutes.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from _timing import best_of, duration, figure, table

import bayescens as bc

# Of work whose cost depends much on the samples. At the fourth, the first release has no answer for the quadrature.
SEEDS = range(1, 5)


class NadarajahHaghighi(bc.Family):
    parameters = {"alpha": "positive", "lam": "positive"}

    def log_survival(self, t, alpha, lam):
        return 1 - (1 + lam * t) ** alpha


class ExponentiatedWeibull(bc.Family):
    parameters = {"power": "positive", "shape": "positive", "scale": "positive"}

    def log_survival(self, t, power, shape, scale):
        return bc.math.log(1 - (1 - bc.math.exp(-((t / scale) ** shape))) ** power)


def field_data(rows: int, seed: int) -> bc.Sample:
    rng = np.random.default_rng(seed)
    lives, ends = 100 * rng.weibull(1.5, rows), rng.uniform(0, 250, rows)
    return bc.Sample.right_censored(np.minimum(lives, ends), lives < ends)


def comparison(rows: int, seed: int) -> None:
    bc.compare(field_data(rows, seed), ["weibull", "lognormal", "loglogistic"], seed=seed)


def nuts(rows: int, seed: int) -> None:
    bc.fit(field_data(rows, seed), "weibull", seed=seed, progress=False)


def quadrature(seed: int) -> None:
    times = 10 * (-np.log1p(-np.sqrt(np.random.default_rng(seed).random(20)))) ** (1 / 1.5)
    bc.fit(bc.Sample.complete(times), ExponentiatedWeibull, method="quadrature", seed=seed).summary()


def study(family: object, scheme: str, reps: int, seed: int, **params: float) -> None:
    bc.study(bc.lifetime(family, **params), bc.plans.Progressive(scheme), reps=reps, seed=seed, progress=False)


TYPED = partial(study, NadarajahHaghighi, "(1*20)", 20)
WORK = {
    "compare of three families, 10,000 rows": (partial(comparison, 10_000), SEEDS[:1]),
    "the same, 100,000 rows": (partial(comparison, 100_000), SEEDS[:1]),
    "NUTS, 100,000 Weibull rows": (partial(nuts, 100_000), SEEDS[:1]),
    "quadrature and summary of a typed exponentiated Weibull, 20 rows": (quadrature, SEEDS[:3]),
    "a study of a typed Nadarajah-Haghighi(0.7, 0.02), 20 replicates": (partial(TYPED, alpha=0.7, lam=0.02), SEEDS),
    "the same at (1.5, 0.5)": (partial(TYPED, alpha=1.5, lam=0.5), SEEDS),
    "a study of Weibull(0.5), 10 failures among 1,000, 200 replicates": (
        partial(study, "weibull", "0*9, 990", 200, shape=0.5, scale=1),
        SEEDS[:1],
    ),
}


def measure(name: str) -> float:
    """Return the mean time over the seeds, once the libraries are loaded."""
    run, seeds = WORK[name]
    nuts(30, 1)
    comparison(30, 1)
    study("weibull", "(1*10)", 5, 1, shape=2, scale=1)
    return float(np.mean([best_of(partial(run, seed), 1, time.process_time) for seed in seeds]))


def line(before: Path | None, name: str) -> list[str]:
    def seconds(**environment: str) -> float:
        command = [sys.executable, __file__, "--only", name]
        return float(subprocess.check_output(command, env=os.environ | environment, stderr=subprocess.DEVNULL))

    now, earlier = seconds(), seconds(PYTHONPATH=str(before)) if before else None
    return [name, duration(now), duration(earlier), figure(earlier / now) if earlier else ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", type=Path, metavar="PATH")
    parser.add_argument("--only", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of replicates and moments with no answer
    if options.only:
        print(measure(options.only))
    else:
        table(("work", "now", "before", "times faster"), map(partial(line, options.before), WORK))
