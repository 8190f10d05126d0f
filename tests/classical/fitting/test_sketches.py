"""The few rows on which a large sample is scanned, against the whole sample."""

import numpy as np
import pytest
from pytest import approx

import bayescens as bc
from bayescens.classical.fitting.sketches import sketch
from bayescens.families.registry import resolve
from bayescens.math import exp, log
from bayescens.models.likelihood import log_likelihood
from bayescens.models.problem import pose
from bayescens.plans.rows import Rows

SHAPES = {"shape": np.array([[3.0], [0.3], [1.5], [2.5], [4.0], [9.0]]), "scale": 2.0}


def records(late, n=5000):
    rng = np.random.default_rng(1)
    lives, ends, entry = 2 * rng.weibull(3, n), rng.uniform(1.5, 4, n), late * rng.uniform(-0.5, 1.5, n).clip(0)
    return (x[lives > entry] for x in (np.minimum(lives, ends), lives < ends, entry))


def falls(family, rows, params):
    heights = log_likelihood(resolve(family), rows, params)
    return heights[0] - heights[1:]


@pytest.mark.parametrize(
    ("kind", "most", "error"), [("times", 100, 1e-3), ("entry", 250, 0.05), ("spans", 150, 1e-3), ("both", 300, 0.05)]
)
def test_a_sketch_falls_from_the_peak_as_the_sample_does(kind, most, error):
    times, failed, entry = records(late=kind in ("entry", "both"))
    sample = bc.Sample.right_censored(times, failed, entry=entry)
    if kind in ("spans", "both"):
        sample = bc.Sample.intervals(times, np.where(failed, 1.1 * times, np.inf), entry=entry)
    rows = pose(sample, "weibull").rows
    assert sketch(rows).cost <= most
    assert sketch(rows).failures == approx(rows.failures)
    assert falls("weibull", sketch(rows), SHAPES) == approx(falls("weibull", rows, SHAPES), rel=error)


def test_each_sample_of_a_batch_has_its_own_sketch_though_its_times_be_negative():
    rng = np.random.default_rng(2)
    times, failed = rng.normal([0, 9, 1], 1, (3000, 3)), 1.0 * (rng.random((3000, 3)) < [1, 0.5, 0.01])
    rows = Rows.at_times(times, failed, np.ones((3000, 1)))
    params = {"mu": np.array([[0], [-1], [6]]) + times.mean(axis=0), "sigma": 1.0}
    assert falls("gumbel", sketch(rows), params) == approx(falls("gumbel", rows, params), rel=1e-3)


def test_a_sketch_of_inspections_allows_every_threshold_that_they_do():
    upper = np.ceil(3 + 5 * np.random.default_rng(3).weibull(1.2, 3000))
    family = bc.families.shifted("weibull")
    rows = pose(bc.Sample.intervals(np.where(upper > 4, upper - 1, 0), upper), family).rows
    params = {"shape": 1.2, "scale": 5.0, "threshold": np.array([[3.0], [1.0], [3.999]])}
    assert sketch(rows).cost < 150
    assert falls(family, sketch(rows), params) == approx(falls(family, rows, params), rel=0.01)


class TwoHills(bc.Family):
    """A Weibull whose shape has a low peak of 1.2 where the search starts, and one of 2.5 far from it."""

    parameters = {"k": "positive", "s": "positive"}

    def cumulative_hazard(self, t, k, s):
        return (t / s) ** (1 + 0.2 * exp(-(log(k) ** 2)) + 1.5 * exp(-((log(k) - 8) ** 2)))


@pytest.mark.parametrize("late", [False, True])
def test_a_higher_hill_of_a_typed_family_is_found_in_a_large_sample(late):
    times, failed, entry = records(late)
    fit = bc.classical.mle(bc.Sample.right_censored(times, failed, entry=entry), TwoHills)
    scale = ((times**2.5 - entry**2.5).sum() / failed.sum()) ** 0.4
    assert (np.log(fit["k"].value), fit["s"].value) == approx((8, scale), rel=1e-6)
