"""A lifetime, a simulation and a study warn where a user's formula has lost the digits they need, and only there."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayescens as bc
from bayescens.families import limited, shifted
from bayescens.models.digits import lost_digits
from bayescens.samples.sample import records_of
from tests.families.printed import printed


class Untraced(bc.Family):
    parameters = {"a": "positive"}

    def cdf(self, t, a):
        return (1 - np.exp(-np.asarray(t))) ** a


class Gamma(bc.Family):
    parameters = {"a": "positive"}

    def log_survival(self, t, a):
        return stats.gamma.logsf(t, a)


def said(function, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*args, **kwargs)
    return result, [str(x.message) for x in caught if "loses its digits" in str(x.message)]


@pytest.mark.parametrize("a", [0.01, 1, 3])
@pytest.mark.parametrize("method", ["cdf", "logcdf", "sf", "logsf", "pdf", "logpdf", "hazard", "ppf"])
def test_a_wrong_answer_warns_once_and_a_right_one_does_not(method, a):
    life, truth = bc.lifetime(Untraced, a=a), bc.lifetime("generalized_exponential", shape=a, scale=1)
    times = np.r_[np.geomspace(1e-40, 1e-19, 3), np.geomspace(1e-15, 1, 16), 3, 10, 20, 30, 36, 50, 500]
    for x in truth.cdf(times[:-3]) if method == "ppf" else times:
        (got, notes), want = said(getattr(life, method), x), getattr(truth, method)(x)
        error = abs(got - want) / (max(1, abs(want)) if method.startswith("log") else want)
        assert len(notes) == 1 or error < 1e-4, x
        if 1e-4 < x < 10 and method != "ppf":
            assert not notes, x


def test_only_the_tail_that_an_answer_needs_matters():
    life = bc.lifetime(Untraced, a=2)
    assert (life.sf(1e-20), life.logsf(1e-20), life.cdf(100), life.cdf(0), life.sf(np.inf)) == approx((1, 0, 1, 0, 0))
    with pytest.warns(bc.EstimateWarning, match="Untraced loses its digits to rounding at t = 1e-20, a = 2") as caught:
        life.cdf([1, 1e-20])
    assert [x.filename for x in caught] == [__file__]


def test_an_underflow_spoils_only_a_logarithm():
    life, t = bc.lifetime(Gamma, a=2), np.array([1e-100, 1, 600, 5000])
    assert life.pdf(t) == approx(stats.gamma.pdf(t, 2), rel=1e-6, abs=0)
    assert life.sf(5000) == 0
    assert len(said(life.logsf, 5000)[1]) == 1


def test_a_rewritten_formula_warns_where_a_parameter_makes_its_terms_cancel():
    assert len(said(bc.lifetime(printed("lindley"), a=1e-14).cdf, 0.1)[1]) == 1
    assert bc.lifetime(printed("lindley"), a=1e-4).cdf(1e-30) == approx(1e-38 / 1.0001, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", ["piecewise", "unit kumaraswamy", "exponentiated frechet", "bilal"])
def test_a_sound_formula_is_silent_in_both_tails(name):
    family = printed(name)
    life = bc.lifetime(family, **dict.fromkeys(family.parameters, 0.5))
    q = np.array([1e-100, 1e-12, 0.5, 1 - 1e-4])
    t = life.ppf(q)
    assert life.cdf(t) == approx(q, rel=1e-6, abs=0)
    assert np.isfinite(life.logpdf(t)).all()


def test_an_inverse_of_the_users_own_is_checked():
    class Inverted(bc.Family):
        parameters = {"a": "positive"}

        def cumulative_hazard(self, t, a):
            return a * (bc.math.exp(t) - 1)

        def time_at(self, log_h, a):
            return np.log(1 + np.exp(log_h) / a)

    life = bc.lifetime(Inverted, a=1)
    assert (life.ppf(1e-6), life.cdf(1e-20)) == approx((1e-6, 1e-20), rel=1e-5, abs=0)
    assert len(said(life.ppf, 1e-20)[1]) == 1


def test_a_variant_is_checked_too():
    life = bc.lifetime(limited(shifted(Untraced)), a=2, threshold=0, share=0.5)
    assert life.sf(100) == approx(0.5)
    assert len(said(life.cdf, 1e-14)[1]) == 1


@pytest.mark.parametrize(("a", "count"), [(0.02, 1), (2, 0)])
def test_draws_and_studies(a, count):
    life, plan = bc.lifetime(Untraced, a=a), bc.plans.Progressive.even(20, 10)
    assert len(said(life.rvs, 50, seed=1)[1]) == count
    assert len(said(bc.simulate, life, plan, seed=1)[1]) == count
    result, notes = said(bc.study, life, [plan, bc.plans.Progressive.even(10, 10)], reps=5, seed=1, estimators="mle")
    assert len(notes) == count
    assert set(notes) <= set(result.warnings)


def test_a_study_checks_where_its_targets_ask():
    life, plan = bc.lifetime(Untraced, a=2), bc.plans.Progressive.even(20, 10)
    assert len(said(bc.study, life, plan, reps=5, seed=1, estimators="mle", reliability=33)[1]) == 1


def test_a_model_is_checked_at_each_setting():
    model, test = bc.groups(Untraced, by="lot"), bc.plans.Progressive.even(20, 10)
    plan = bc.plans.Combined([test, test], {"lot": ["A", "B"]})
    for a, count in ((0.02, 1), (0.5, 0)):
        assert len(said(bc.simulate, bc.lifetime(model, a={"A": 2, "B": a}), plan, seed=1)[1]) == count


class RoundedMidway(bc.Family):
    """Its cumulative hazard has three digits between the ages of 3 and 8, and all of them elsewhere."""

    parameters = {"rate": "positive"}

    def log_hazards(self, t, rate):
        return np.log(rate * np.where((t > 3) & (t < 8), np.round(t, 2), t)), np.log(rate) + 0 * t

    def log_survival(self, t, rate):
        return -rate * t


def test_a_few_failures_among_many_tied_survivors_are_all_examined():
    times = np.full(100_000, 50.0)
    times[1:11] = np.arange(1, 11)
    rows = records_of(bc.Sample.right_censored(times, times < 50)).rows
    assert "t = 4" in lost_digits(RoundedMidway(), rows, {"rate": np.ones(1)}, 1e-6)
