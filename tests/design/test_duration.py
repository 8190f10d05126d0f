import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayescens as bc
from bayescens.design import duration, duration_ratio, expected_duration
from bayescens.plans import Adaptive, Binomial, Hybrid, Inspections, Progressive, TypeI
from tests.support import Chen, label, life_of, reference

EXPONENTIAL, WEIBULL = bc.lifetime("exponential", rate=1), bc.lifetime("weibull", shape=1.5, scale=10)
PLANS = [
    Progressive([2, 0, 3, 1], group_size=3),
    Progressive.type_ii(12, 5),
    Binomial(12, 5, 0.3, group_size=2),
    TypeI(4, 14),
    Hybrid([2, 0, 3, 1], 8),
    Adaptive([2, 4, 3, 0, 0], 4),
    Inspections(7, [3, 8, 12, 20], [0.3, 0.5, 0.5]),
]


@pytest.mark.parametrize("case", reference("moments")["durations"], ids=label)
def test_reference_binomial_durations(case):
    life, plan = life_of(case), Binomial(case["n"], case["m"], case["p"], case["group_size"])
    assert [expected_duration(life, plan), duration_ratio(life, plan)] == approx(
        [case["duration"], case["ratio"]], 1e-10
    )


@pytest.mark.parametrize("plan", PLANS, ids=repr)
@pytest.mark.parametrize("life", [WEIBULL, bc.lifetime(Chen, lam=0.05, beta=0.5)], ids=repr)
def test_every_plan_against_simulation(life, plan):
    size, got = 20_000, duration(life, plan)
    rows = plan._simulate(life, np.random.default_rng(1), size)
    ends = np.where(rows.exposed > 0, rows.times, 0).max(axis=0)
    if len(rows.counts):
        ends = np.maximum(ends, np.where(rows.counts > 0, rows.upper, 0).max(axis=0))
    assert got.exact and got.error == 0
    assert got.mean == approx(ends.mean(), abs=4 * ends.std() / size**0.5)
    assert got.sd == approx(ends.std(), rel=0.03)
    assert got.failures == approx(rows.failures.mean(), abs=4 * rows.failures.std() / size**0.5)
    for q in (0.1, 0.5, 0.9):
        assert np.mean(ends < got.quantile(q)) - 0.014 < q < np.mean(ends <= got.quantile(q)) + 0.014


@pytest.mark.parametrize(("n", "m"), [(1, 1), (30, 12), (5000, 5000), (10**9, 7)])
def test_type_ii_exponential(n, m):
    got, gaps = duration(EXPONENTIAL, Progressive.type_ii(n, m)), 1 / np.arange(n, n - m, -1.0)
    np.testing.assert_allclose([got.mean, got.sd], [gaps.sum(), np.linalg.norm(gaps)], rtol=1e-10)
    for q in (1e-6, 0.5, 0.99):
        assert got.quantile(q) == approx(-np.log1p(-stats.beta.ppf(q, m, n - m + 1)), rel=1e-8, abs=0)


@pytest.mark.parametrize("p", [0, 0.35, 1])
def test_binomial_against_every_removal_vector(p):
    first = second = 0
    for a, b in itertools.product(range(5), repeat=2):
        if a + b <= 4:
            one = duration(WEIBULL, Progressive([a, b, 4 - a - b]))
            chance = stats.binom.pmf(a, 4, p) * stats.binom.pmf(b, 4 - a, p)
            first, second = first + chance * one.mean, second + chance * (one.sd**2 + one.mean**2)
    got = duration(WEIBULL, Binomial(7, 3, p))
    assert [got.mean, got.sd] == approx([first, (second - first**2) ** 0.5], rel=1e-10)


def test_a_large_binomial_plan():
    spare, want = np.arange(301), 0.0
    chances, step = spare == 300, stats.binom.pmf(spare[:, None] - spare, spare[:, None], 0.02)
    for to_fail in range(100, 0, -1):
        want, chances = want + chances @ (1 / (to_fail + spare)), chances @ step
    assert expected_duration(EXPONENTIAL, Binomial(400, 100, 0.02)) == approx(want, rel=1e-10)


@pytest.mark.parametrize("stop", [1e-9, 0.3, 4, 1e6])
def test_time_limits_in_closed_form(stop):
    share = -np.expm1(-stop)
    got = duration(EXPONENTIAL, TypeI(2, stop))
    np.testing.assert_allclose([got.mean, got.failures], [share + share**2 / 2, 2 * share], rtol=1e-10)
    on_time = -np.expm1(-5 * stop)
    assert expected_duration(EXPONENTIAL, Adaptive([3, 0], stop)) == approx(0.2 + on_time + (1 - on_time) / 4, 1e-10)
    assert expected_duration(EXPONENTIAL, Hybrid([4], stop)) == approx(on_time / 5, rel=1e-10, abs=0)


def test_limits_outside_the_support():
    life = bc.lifetime("reduced_kies_2p", lam=2, mu=3)
    early = duration(life, Hybrid([2, 0], 1))
    assert (early.mean, early.sd, early.failures, early.quantile(0.5)) == (1, 0, 0, 1)
    assert expected_duration(life, Adaptive([2, 0], 1)) == approx(expected_duration(life, Progressive([0, 2])))
    assert duration_ratio(life, TypeI(4, 9)) == approx(1)
    assert duration(life, Inspections(5, [1, 5, 6], 0)).quantile(0.99) == 5


def test_a_test_that_all_but_surely_runs_to_its_limit():
    got = duration(WEIBULL, TypeI(1000, 5))
    assert (got.mean, got.sd, got.quantile(0.01)) == (approx(5, rel=1e-12), 0, 5)


def test_heavy_tails():
    life = bc.lifetime("lomax", shape=0.6, scale=1)
    got = duration(life, Progressive([3, 1]))
    assert got.mean == approx(3.6 / 2.6 * 1.2 / 0.2 - 1, rel=1e-10)
    with pytest.warns(bc.EstimateWarning, match="no standard deviation"):
        assert np.isnan(got.sd)
    with pytest.warns(bc.EstimateWarning, match="the complete test does not exist"):
        assert np.isnan(duration_ratio(life, got.plan))
    unbounded = duration(life, Binomial(6, 2, 0.01))
    with pytest.warns(bc.EstimateWarning, match="does not exist"):
        assert np.isnan(unbounded.mean)
    assert "Warning" in repr(unbounded) and 0 < unbounded.quantile(0.95) < np.inf
    assert expected_duration(life, TypeI(1, 99)) == approx((100**0.4 - 1) / 0.4, rel=1e-10)


def test_a_posterior_is_averaged_over():
    sample = bc.Sample.complete(np.linspace(0.1, 1.9, 19))
    post = bc.fit(sample, "exponential", {"rate": bc.priors.Gamma(1, 1)}, "quadrature", seed=1)  # Gamma(20, 20)
    got, lomax = duration(post, Progressive([3])), stats.lomax(20, scale=5)
    assert not got.exact and "draws" in repr(got)
    assert got.mean == approx(lomax.mean(), abs=got.error)
    assert [got.sd, got.quantile(0.9)] == approx([lomax.std(), lomax.ppf(0.9)], rel=0.03)


def test_bad_input():
    for call, message in (
        (lambda: duration("weibull", PLANS[0]), "planning values"),
        (lambda: duration(WEIBULL, [1, 2]), "expected a plan"),
        (lambda: duration(WEIBULL, PLANS[0]).quantile(95), "between 0 and 1"),
        (lambda: duration(WEIBULL, Binomial(10**6, 5, 0.1)), "too large"),
    ):
        with pytest.raises(bc.DataError, match=message):
            call()


def test_a_mean_that_rests_on_the_tail_of_a_posterior_is_warned_of():
    with pytest.warns(bc.EstimateWarning, match="no unit failed"):
        post = bc.fit(bc.Sample.right_censored([10], [0], [10]), "weibull", method="quadrature", seed=1)
    with pytest.warns(bc.EstimateWarning, match="rests on a few draws"):
        bc.design.expected_duration(post, bc.plans.Progressive.complete(20))


def test_many_inspected_units_fail_in_the_expected_numbers():
    plan = bc.plans.Inspections(200_000, WEIBULL.ppf([0.3, 0.5, 0.8]), 0)
    assert bc.design.duration(WEIBULL, plan).failures == pytest.approx(160_000, rel=1e-9)
