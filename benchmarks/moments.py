"""Means and covariances of the failure times, against simulating a million tests."""

import numpy as np
from _timing import best_of, show

import bayescens as bc
from bayescens.classical import moments

SCALE, SHAPE = 10.0, 1.5
LIFE = bc.lifetime("weibull", shape=SHAPE, scale=SCALE)


def exact(plan: bc.plans.Progressive) -> tuple[np.ndarray, np.ndarray]:
    result = moments(LIFE, plan)
    return result.mean, result.cov


def simulated(plan: bc.plans.Progressive, tests: int = 10**6) -> tuple[np.ndarray, np.ndarray]:
    """Use the quickest simulation there is: sums of exponentials, in bare NumPy."""
    at_risk = np.cumsum(np.array(plan.removals)[::-1] + 1)[::-1, None]
    gaps = np.random.default_rng(1).standard_exponential((plan.m, tests)) / at_risk
    times = SCALE * np.cumsum(gaps, axis=0) ** (1 / SHAPE)
    return times.mean(axis=1), np.cov(times)


if __name__ == "__main__":
    small, large = bc.plans.Progressive.even(60, 20), bc.plans.Progressive.even(1000, 200)
    peer = best_of(lambda: simulated(small), 3)
    show("means and covariances, m = 20, n = 60", best_of(lambda: exact(small)), {"a million simulated tests": peer})
    peer = best_of(lambda: simulated(large, 10**5), 2)
    show(
        "means and covariances, m = 200, n = 1,000", best_of(lambda: exact(large), 2), {"100,000 simulated tests": peer}
    )
