"""A typed formula is trusted to be location-scale only if its algebra shows so."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import bayescens as bc
from bayescens.families.location_scale import location_scale, plainly_location_scale
from bayescens.math import erfc, exp, log


def typed(form, formula, real=False):
    """Return a family in k and s. On the real line, k is the location."""
    members = {
        "parameters": {"k": "real" if real else "positive", "s": "positive"},
        form: lambda self, t, k, s: formula(t, k, s),
        "support": lambda self, k, s: (-np.inf if real else 0, np.inf),
    }
    return type("Typed", (bc.Family,), members)()


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("weibull", typed("cdf", lambda t, k, s: 1 - exp(-((t / s) ** k)))),
        ("weibull", typed("survival", lambda t, k, s: exp(-s * t**k))),
        ("weibull", typed("cumulative_hazard", lambda t, k, s: (s * t) ** k / 2**k)),
        ("inverse_weibull", typed("cdf", lambda t, k, s: exp(-s * t**-k))),
        ("inverse_weibull", typed("survival", lambda t, k, s: 1 - exp(-((s / t) ** k)))),
        ("loglogistic", typed("survival", lambda t, k, s: 1 / (1 + (t / s) ** k))),
        ("loglogistic", typed("cdf", lambda t, k, s: t**k / (s**k + t**k))),
        ("loglogistic", typed("cdf", lambda t, k, s: 1 / (1 + (t / s) ** -k))),
        ("loglogistic", typed("log_survival", lambda t, k, s: -log(1 + s * t**k))),
        ("lognormal", typed("survival", lambda t, k, s: 0.5 * erfc(log(t / s) / (k * 2**0.5)))),
        ("lognormal", typed("cdf", lambda t, k, s: special.ndtr(k * log(t / s)))),
        ("lognormal", typed("cdf", lambda t, k, s: (1 + special.erf(k * log(t / s))) / 2)),
        ("lognormal", typed("log_survival", lambda t, k, s: bc.math.log_ndtr(log(s / t) / k))),
        ("normal", typed("cdf", lambda t, k, s: erfc((k - t) / (s * 2**0.5)) / 2, real=True)),
        ("logistic", typed("cdf", lambda t, k, s: 1 / (1 + exp((k - t) / s)), real=True)),
        ("logistic", typed("cdf", lambda t, k, s: (x := exp((t - k) / s)) / (1 + x), real=True)),
        ("gumbel", typed("survival", lambda t, k, s: exp(-exp((t - k) / s)), real=True)),
    ],
)
def test_the_usual_ways_to_print_a_family_are_plain(name, family):
    times = stats.gamma(9).ppf(np.arange(0.5, 30) / 30)
    sample = bc.Sample.right_censored(times, np.arange(30) % 3 > 0)
    assert plainly_location_scale(family)
    assert bc.classical.mle(sample, family).loglik == approx(bc.classical.mle(sample, name).loglik, rel=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        lambda t, k, s: (t / s) ** k * exp(1e-40 * t),
        lambda t, k, s: (t / s) ** k * exp(1e-25 * log(t) * log(t) * log(t)),
        lambda t, k, s: (t / s) ** (k + 1e-40 * k * k),
        lambda t, k, s: (t / s) ** k * (1 + exp(-(((t - 2e4) / 1e-3) ** 2))),
        lambda t, k, s: (z := (t / s) ** k) * (1 + exp(-(((z - 7) / 1e-3) ** 2))),
    ],
)
def test_a_term_that_no_trial_sees_is_not_plain(formula):
    family = typed("cumulative_hazard", formula)
    assert location_scale(family)
    assert not plainly_location_scale(family)


def test_a_constant_that_changes_is_followed():
    class Stretched(bc.Family):
        parameters = {"a": "positive"}
        power = 2.0

        def cumulative_hazard(self, t, a):
            return a * t**self.power

    times = np.array([0.5, 1, 4])
    for Stretched.power in (2.0, 3.0):
        fit = bc.classical.mle(bc.Sample.complete(times), Stretched)
        assert fit["a"].value == approx(3 / (times**Stretched.power).sum())


def test_hazards_of_the_users_own_are_not_judged_by_the_formula():
    class Exponential(bc.Family):
        parameters = {"a": "positive"}

        def cumulative_hazard(self, t, a):
            return a * t

    class Overridden(Exponential):
        def log_hazards(self, t, a):
            return log(a * t), log(a) + 0 * t

    assert plainly_location_scale(Exponential())
    assert not plainly_location_scale(Overridden())
