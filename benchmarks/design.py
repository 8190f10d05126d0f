"""Planning, against the simulation and the enumeration that it replaces."""

import numpy as np
from _timing import best_of, show

import bayescens as bc

LIFE = bc.lifetime("weibull", shape=2, scale=10)
TARGET = "quantile(0.1)"


def simulated_duration(plan: bc.plans.Binomial, tests: int = 10**5) -> float:
    rng = np.random.default_rng(1)
    spare, hazard = np.full(tests, plan.n - plan.m), np.zeros(tests)
    for to_fail in range(plan.m, 0, -1):
        hazard += rng.standard_exponential(tests) / (to_fail + spare)
        spare -= rng.binomial(spare, plan.p)
    return float(LIFE.ppf(-np.expm1(-hazard)).mean())


def exact_duration() -> float:
    # A fresh p each time, so that no cached weights are timed.
    return bc.design.expected_duration(LIFE, bc.plans.Binomial(60, 40, 0.1 + 1e-9 * np.random.random()))


def best(n: int, m: int, limit: float, exhaustive: bool) -> bc.plans.Progressive:
    return bc.design.best_plan(LIFE, n, m, TARGET, max_duration=limit, exhaustive=exhaustive)


if __name__ == "__main__":
    peer = best_of(lambda: simulated_duration(bc.plans.Binomial(60, 40, 0.1)), 3)
    show("expected duration, binomial removals, n = 60, m = 40", best_of(exact_duration), {"100,000 tests": peer})
    assert best(24, 8, 10, False) == best(24, 8, 10, True)
    peer = best_of(lambda: best(24, 8, 10, True), 3)
    show("search, n = 24, m = 8", best_of(lambda: best(24, 8, 10, False), 3), {"all 245,157 schemes": peer})
    show("search, n = 50, m = 20", best_of(lambda: best(50, 20, 11, False), 3), {"all schemes for n = 24, m = 8": peer})
