"""The maximum by exact derivatives, against the one likelihood and the search that needs no derivatives."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc
from bayescens._numerics.newton import maximize
from bayescens._numerics.standard import STANDARDS
from bayescens.classical.fitting.batch import estimate
from bayescens.classical.fitting.bootstrap import resample_units
from bayescens.classical.fitting.concave import concave_peak
from bayescens.classical.fitting.search import slopes
from bayescens.families.location_scale import location_scale
from bayescens.families.registry import BUILT_IN, resolve
from bayescens.math import exp, where
from bayescens.models.problem import Problem, pose
from bayescens.models.simulation import simulate_rows


class RateWeibull(bc.Family):
    parameters = {"lam": "positive", "beta": "positive"}

    def cdf(self, t, lam, beta):
        return 1 - exp(-3 * lam * t**beta)


class Rayleigh(bc.Family):
    parameters = {"sigma": "positive"}

    def survival(self, t, sigma):
        return exp(-(t**2) / (2 * sigma**2))


class WeibullAtFirst(bc.Family):
    """Its hazard doubles at an age beyond any at which a form is tried."""

    parameters = {"scale": "positive"}

    def cumulative_hazard(self, t, scale):
        return where(t < 1e4, t, 2 * t - 1e4) / scale


LOCATED = {
    "exponential": "rate",
    "weibull": "scale",
    "lognormal": "mu",
    "loglogistic": "scale",
    "inverse_weibull": "scale",
    "rayleigh": "scale",
    "normal": "mu",
    "logistic": "mu",
    "gumbel": "mu",
    RateWeibull: "lam",
    Rayleigh: "sigma",
}


def sample_of(kind, rows=60):
    rng = np.random.default_rng(5)
    covariates = {"x": 2000 + rng.normal(size=rows), "line": rng.choice(list("ABC"), rows)}
    lives = 50 * np.exp(0.3 * (covariates["x"] - 2000)) * rng.weibull(1.7, rows)
    lower, upper = np.minimum(lives, 70), np.where(lives < 70, lives, np.inf)
    if "intervals" in kind:
        rounded = (np.arange(rows) % 3 > 0) & (lives < 70)
        lower, upper = np.where(rounded, lives // 15 * 15, lower), np.where(rounded, lives // 15 * 15 + 15, upper)
    entry = lower * rng.uniform(-0.5, 0.6, rows).clip(0) if "entry" in kind else None
    return bc.Sample.intervals(lower, upper, rng.integers(1, 4, rows), entry=entry, covariates=covariates)


def assert_is_the_peak(surface):
    with np.errstate(all="ignore"):
        peak, _ = concave_peak(surface, None)
    assert peak.found.all()
    other = maximize(lambda z, i: surface.take(i)(z), peak.at + 0.01, tolerance=1e-8)
    se = np.sqrt(np.diagonal(other.covariance, axis1=1, axis2=2))
    np.testing.assert_allclose(peak.height, surface(peak.at), rtol=1e-11)
    np.testing.assert_allclose((peak.at - other.at) / se.T, 0, atol=1e-6)
    np.testing.assert_allclose((peak.covariance - other.covariance) / se[:, None] / se[..., None], 0, atol=1e-4)


@pytest.mark.parametrize("kind", ["exact", "intervals", "entry", "intervals and entry"])
@pytest.mark.parametrize("family", LOCATED)
def test_the_peak_and_its_curvature_are_those_of_the_likelihood(family, kind):
    others = [name for name in resolve(family).parameters if name != LOCATED[family]]
    line = bc.regression(family, f"{LOCATED[family]} ~ x")
    for model in (
        family,
        bc.regression(family, f"{LOCATED[family]} ~ x + line"),
        bc.groups(family, "line"),
        bc.groups(line, "line", shared=others),
    ):
        assert_is_the_peak(pose(sample_of(kind), model).surface.uncollapsed())


def test_groups_may_have_different_families():
    model = bc.groups({"A": "weibull", "B": "loglogistic", "C": "inverse_weibull"}, "line", shared=["shape"])
    assert_is_the_peak(pose(sample_of("intervals"), model).surface)


def test_causes_censor_each_other_unless_one_is_unknown():
    sample = sample_of("entry")
    model = bc.competing(bc.regression("weibull", "scale ~ x"), "line", shared=["shape"])
    assert_is_the_peak(pose(sample, model).surface)
    assert concave_peak(pose(sample, bc.competing("weibull", "line", unknown="C")).surface, None) is None
    assert concave_peak(pose(sample_of("intervals"), bc.competing("weibull", "line")).surface, None) is None


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "inverse_weibull", RateWeibull])
@pytest.mark.parametrize("units", [12, 10**6])
def test_every_simulated_test_of_one_population_is_solved(family, units):
    life, plan = bc.lifetime("weibull", shape=0.8, scale=3), bc.plans.Progressive([0] * 3 + [units - 4])
    rows = simulate_rows(life, plan, np.random.default_rng(0), 100)
    with np.errstate(all="ignore"):
        surface = Problem(resolve(family), rows).surface.uncollapsed()
        peak, only = concave_peak(surface, None)
    assert only and peak.found.all()
    np.testing.assert_allclose(slopes(surface, peak.at, peak.frame), 0, atol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_a_batch_agrees_with_the_search(family):
    problem = pose(sample_of("intervals and entry"), bc.regression(family, f"{LOCATED[family]} ~ x"))
    assert_is_the_peak(Problem(problem.family, resample_units(problem.rows, np.random.default_rng(0), 150)).surface)


def test_many_rows_reach_the_lognormal_estimates_in_closed_form():
    logs = np.random.default_rng(0).normal(3, 0.7, 30_000)
    fit = bc.classical.mle(bc.Sample.complete(np.exp(logs)), "lognormal")
    assert (fit["mu"].value, fit["sigma"].value) == pytest.approx((logs.mean(), logs.std()), rel=1e-10)
    assert (fit["mu"].se, fit["sigma"].se) == pytest.approx(logs.std() / np.sqrt([30_000, 60_000]), rel=3e-6)


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "normal"])
@pytest.mark.parametrize("batch", [1, 3])
def test_many_rows_with_counts_and_an_outlier_reach_the_peak_from_their_histogram(family, batch):
    rng = np.random.default_rng(0)
    times = np.append(rng.weibull(1.5, 21_000), 300.0)
    sample = bc.Sample.right_censored(times, rng.random(len(times)) < 0.3, rng.integers(1, 4, len(times)))
    rows = pose(sample, family).rows
    assert_is_the_peak(Problem(resolve(family), resample_units(rows, rng, batch)).surface.uncollapsed())


@pytest.mark.parametrize(
    "model",
    [
        "normal",
        bc.families.shifted("lognormal"),
        bc.regression("weibull", "scale ~ x + line", "shape ~ x"),
        bc.groups(bc.regression("normal", "mu ~ x"), "line"),
        bc.ramp_stress("weibull", "ramp"),
    ],
    ids=["real", "threshold", "regression", "groups", "ramp"],
)
def test_the_covariance_by_the_chain_rule_is_that_by_differences(model):
    frame = sample_of("exact").to_frame(covariates=True)
    covariates = frame[["x", "line"]].assign(ramp=np.exp(2000 - frame["x"]))
    sample = bc.Sample.right_censored(frame["time"], frame["event"], covariates=covariates)
    batch = estimate(pose(sample, model))
    assert batch.found[0]
    differences = np.array([batch.errors(batch.target(name)) for name in batch.family.parameters])
    sizes = np.linalg.norm(differences, axis=1, keepdims=True)
    np.testing.assert_allclose(batch.all_errors() / sizes, differences / sizes, atol=1e-8)


@pytest.mark.parametrize(
    "pair", list(zip(STANDARDS, (stats.gumbel_l, stats.norm, stats.logistic, stats.gumbel_r), strict=True))
)
def test_standard_distributions_are_scipys(pair):
    standard, law = pair
    z = np.linspace(-6, 6, 13)
    np.testing.assert_allclose(standard.density(z)[0], law.logpdf(z), rtol=1e-12)
    np.testing.assert_allclose(standard.log_survival(z), law.logsf(z), rtol=1e-12, atol=1e-16)
    assert standard.spread == pytest.approx(law.std())


def test_the_form_is_found_only_where_it_holds():
    assert all(location_scale(resolve(family)) for family in LOCATED)
    assert not any(location_scale(BUILT_IN[name]) for name in ("gamma", "gompertz", "lomax", "burr_x", "burr_xii"))


def test_a_formula_that_leaves_its_form_where_the_data_lie_is_fitted_as_written():
    assert location_scale(WeibullAtFirst())
    fit = bc.classical.mle(bc.Sample.complete([5e3, 2e4, 3e4]), WeibullAtFirst)
    assert fit["scale"].value == pytest.approx((5e3 + 3e4 + 5e4) / 3, rel=1e-8)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "inverse_weibull"])
def test_a_likelihood_that_only_levels_off_has_no_peak(family):
    model = bc.regression(family, f"{LOCATED[family]} ~ x")
    separated = bc.Sample.right_censored([1, 2, 3, 4, 4], [1, 1, 1, 0, 0], covariates={"x": [0, 0, 0, 1, 1]})
    saturated = bc.Sample.complete([3, 7], covariates={"x": [0.1, 0.7]})
    inspected_once = bc.Sample.intervals([0, 5], [5, np.inf], [3, 4])
    for sample, fitted in ((separated, model), (saturated, model), (inspected_once, family)):
        with np.errstate(all="ignore"):
            assert not concave_peak(pose(sample, fitted).surface, None)[0].found[0]


def test_a_sample_without_a_peak_leaves_the_rest_of_its_batch_alone():
    problem = pose(bc.Sample.right_censored([1, 2, 3, 4], [1, 0, 1, 0]), "lognormal")
    rows = resample_units(problem.rows, np.random.default_rng(0), 200)
    first = np.where(rows.failed > 0, rows.times, np.inf).min(axis=0)
    outlived = first < np.where(rows.exposed > 0, rows.times, 0).max(axis=0)
    np.testing.assert_array_equal(estimate(Problem(problem.family, rows)).found, outlived)


def test_late_entry_far_in_the_right_tail_is_a_plateau_and_no_peak():
    times = 10 * np.array([1.01, 1.02, 1.05, 1.1, 1.3, 2.5, 40])
    with np.errstate(all="ignore"):
        surface = pose(bc.Sample.right_censored(times, times > 0, entry=0 * times + 10), "loglogistic").surface
        assert not concave_peak(surface, None)[0].found[0]


class WeibullForLong(bc.Family):
    """It has no corner, and leaves its form only at ages beyond any that is tried."""

    parameters = {"scale": "positive"}

    def cumulative_hazard(self, t, scale):
        return (t + (t / 1e6) ** 8) / scale


class WeibullButBriefly(bc.Family):
    """Its cumulative hazard is ahead between two ages, which only one row lies between."""

    parameters = {"scale": "positive"}

    def cumulative_hazard(self, t, scale):
        return (t + bc.math.maximum(5e3 - abs(t - 2e4) / 2, 0.0)) / scale


class WeibullWithABump(bc.Family):
    """The same, with no corner."""

    parameters = {"scale": "positive"}

    def cumulative_hazard(self, t, scale):
        return t * (1 + 0.1 * bc.math.exp(-(((t - 2e4) / 3e3) ** 2))) / scale


@pytest.mark.parametrize(
    ("family", "odd"), [(WeibullForLong, 5e6), (WeibullButBriefly, 2.1e4), (WeibullWithABump, 2.1e4)]
)
def test_one_row_among_many_shows_that_a_formula_has_left_its_form(family, odd):
    times = np.random.default_rng(0).exponential(100, 20_000)
    times[[1001, 2001]] = odd, 1e5
    assert location_scale(family())
    fit = bc.classical.mle(bc.Sample.right_censored(times, times > 0), family)
    assert fit["scale"].value == pytest.approx(family().cumulative_hazard(times, 1.0).mean(), rel=1e-8)
