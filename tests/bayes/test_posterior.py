import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayescens as bc
from bayescens.bayes import compat, export
from bayescens.priors import Gamma
from tests.support import sample_of

MIXED = bc.Sample.intervals([0, 1, 1.5, 2.5, 3], [1, 2, 1.5, 2.5, np.inf], [3, 4, 1, 2, 9])
PRIORS = {"shape": Gamma(4, 2), "scale": Gamma(6, 2)}


@pytest.fixture(scope="module", params=["gibbs", "quadrature"])
def post(request):
    return bc.fit(MIXED, "weibull", PRIORS, request.param, seed=1)


def test_the_log_likelihood_has_a_term_for_each_row_times_its_count(post):
    draw = post.idata.posterior.isel(chain=1, draw=7)
    life = stats.weibull_min(float(draw["shape"]), scale=float(draw["scale"]))
    want = [life.logcdf(1), np.log(life.sf(1) - life.sf(2)), life.logpdf(1.5), life.logpdf(2.5), life.logsf(3)]
    (terms,) = post.idata.log_likelihood.data_vars.values()
    assert terms.values[1, 7] == approx(np.array(want) * [3, 4, 1, 2, 9])


def test_a_large_log_likelihood_is_computed_on_demand(post, monkeypatch):
    monkeypatch.setattr(export, "MOST_STORED", 10)
    (lazy,) = bc.fit(MIXED, "weibull", PRIORS, post.method, seed=1).idata.log_likelihood.data_vars.values()
    (stored,) = post.idata.log_likelihood.data_vars.values()
    assert not lazy.variable._in_memory
    for part in ({"row": 2}, {"chain": 0, "draw": 3}, {"row": [0, 3], "draw": slice(5, 9)}, {}):
        np.testing.assert_allclose(lazy.isel(part).values, stored.isel(part).values, rtol=1e-13)


@pytest.mark.parametrize("limit", [10, 10**7], ids=["on-demand", "stored"])
@pytest.mark.parametrize("method", ["gibbs", "quadrature"])
def test_arviz_takes_the_result_as_it_is(method, limit, monkeypatch):
    monkeypatch.setattr(export, "MOST_STORED", limit)
    az = compat.load("arviz")
    post = bc.fit(sample_of("burr_case_4"), "burr_x", method=method, seed=1)
    assert float(az.summary(post.idata).loc["theta", "mean"]) == approx(post["theta"].mean, abs=0.01)
    assert az.loo(post.idata, pointwise=True).pareto_k.size == 75


def test_the_same_seed_gives_the_same_result_and_a_drawn_seed_is_kept(post):
    first = bc.fit(MIXED, "weibull", PRIORS, post.method, seed=np.random.default_rng(5))
    again = bc.fit(MIXED, "weibull", PRIORS, post.method, seed=first.seed)
    assert np.array_equal(first["shape"].draws, again["shape"].draws)
    assert not np.array_equal(first["shape"].draws, post["shape"].draws)


def test_derived_draws_are_functions_of_the_parameter_draws(post):
    life = stats.weibull_min(post["shape"].draws, scale=post["scale"].draws)
    assert post.reliability(2).draws == approx(life.sf(2))
    assert post.hazard(2).draws == approx(life.pdf(2) / life.sf(2))
    assert post.quantile(0.1).draws == approx(life.ppf(0.1))
    assert post.mean_life().draws == approx(life.mean())


def test_reliability_at_zero_is_one(post):
    q = post.reliability(0)
    assert (q.mean, q.sd, q.median, *q.hpd()) == approx((1, 0, 1, 1, 1), abs=1e-12)


def test_the_summary_holds_what_the_quantities_give(post):
    row, q = post.summary(0.9, losses=[bc.SquaredError(), bc.Linex(0.5)]).loc["shape"], post["shape"]
    want = [q.mean, q.sd, q.median, q.estimate(bc.Linex(0.5)), *q.hpd(0.9), *q.equal_tail(0.9)]
    assert row.iloc[:8].tolist() == want


def test_a_result_survives_pickling(post):
    assert pickle.loads(pickle.dumps(post)).summary().equals(post.summary())


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "exponential", "gompertz", "burr_x_2p"])
def test_default_priors_give_one_answer_in_any_unit(family):
    frame = sample_of("transceiver_2").to_frame()
    hours, micros = (
        bc.fit(bc.Sample.progressive(frame["time"] * unit, frame["removed"]), family, method="quadrature").quantile(0.1)
        for unit in (1, 3.6e9)
    )
    assert np.array(micros.hpd()) / 3.6e9 == approx(hours.hpd(), rel=1e-5)


def test_printing_shows_the_data_and_marks_default_priors():
    text = str(bc.fit(sample_of("burr_case_1"), "burr_x", {"theta": Gamma(1, 2)}, "quadrature"))
    for part in ("75 units", "groups of 5", "theta ~ Gamma(1, 2), p ~ Beta(1, 1) (default)", "0.7697", "0.5612"):
        assert part in text


def test_a_familys_name_stays_text():
    class Odd(bc.Family):
        name = "<b>\x1b[31m"
        parameters = {"rate": "positive"}

        def log_survival(self, t, rate):
            return -rate * t

    post = bc.fit(MIXED, Odd, method="quadrature")
    assert "\x1b" not in str(post)
    assert "&lt;b&gt;" in post._repr_html_()


def test_default_priors_that_decide_the_answer_say_so():
    with pytest.warns(bc.EstimateWarning, match="no unit failed"):
        bc.fit(bc.Sample.right_censored([20, 50, 70], [0, 0, 0]), "weibull", method="quadrature")
    with pytest.warns(bc.EstimateWarning, match="tail of its default prior"):
        bc.fit(bc.Sample.complete([100, 200, 300]), "burr_x", method="quadrature")


def test_the_kies_location_stays_where_the_data_allow():
    mu = bc.fit(sample_of("glass_1"), "reduced_kies_2p", method="gibbs", seed=1)["mu"].draws
    assert 0.624 - 1 < mu.min() < mu.max() < 0.477


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"shap": Gamma(1, 1)}}, "Did you mean 'shape'"),
        ({"priors": {"p": Gamma(1, 1)}}, "not binomial"),
        ({"priors": {"shape": 2}}, "bayescens.priors"),
        ({"priors": {"shape": bc.priors.Uniform(-2, -1)}}, "no mass"),
        ({"method": "mcmc"}, "unknown method"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**7}, "limit"),
        ({"seed": -1}, "seed"),
        ({"method": "gibbs", "target_accept": 0.9}, "belongs to"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bc.DataError, match=message):
        bc.fit(MIXED, "weibull", **options)


def test_bad_questions_are_named(post):
    for ask in (lambda: post["shape"].hpd(95), lambda: post.quantile(10), lambda: post["shape"].estimate("se")):
        with pytest.raises(bc.DataError):
            ask()
    with pytest.raises(KeyError, match="shape, scale"):
        post["rate"]


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_the_defaults_stay_weak_for_a_few_early_failures_among_many_units(family):
    sample = bc.simulate(bc.lifetime("weibull", shape=0.3, scale=100), bc.plans.Progressive.type_ii(1000, 12), seed=1)
    flat = dict.fromkeys(bc.classical.mle(sample, family).summary().index, bc.priors.Gamma(0, 0))
    found, free = (bc.fit(sample, family, priors, "quadrature")["shape"] for priors in (None, flat))
    assert found.median == approx(free.median, abs=0.2 * free.sd)
