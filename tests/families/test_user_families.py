"""What a user is told about a family or a lifetime that cannot be used, and what is found out about one that can."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import bayescens as bc
from bayescens.families.formulas.tracing import traced
from bayescens.families.registry import resolve
from bayescens.families.traits import traits
from bayescens.families.weibull import Weibull
from bayescens.math import exp, expm1, log, log1mexp, log1p, where
from tests.families.cases import PowerFunction
from tests.support import Chen


def family_of(function, parameters=None, **declared):
    members = {"parameters": {"a": "positive"} if parameters is None else parameters} | declared
    if function:
        members["log_survival"] = lambda self, t, a: function(t, a)
    return type("Mine", (bc.Family,), members)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda t, a: exp(-a * t), "Check its sign"),
        (lambda t, a: a * t, "above 0"),
        (lambda t, a: log1mexp(-a * t), "is rising.*log-CDF"),
        (lambda t, a: a * log1p(-t), "not a number.*declare support"),
        (lambda t, a: -1 - a * t, "starts from 0.368 and not from 1"),
        (lambda t, a: expm1(-a * t), "some units would never fail"),
        (lambda t, a: 0 * t, "some units would never fail"),
        (lambda t, a: where(t < 50, -a * t, -1.0), "rises again"),
        (lambda t, a: -a * t if t > 1 else -t, r"where\(\) in place of if"),
        (lambda t, a: None, "fails on arrays"),
        (None, "no log_survival"),
    ],
)
def test_a_function_that_is_no_survival_function_is_told_why(function, reason):
    with pytest.raises(bc.DataError, match=f"family Mine.*{reason}"):
        bc.lifetime(family_of(function), a=1)


@pytest.mark.parametrize(
    ("declared", "reason"),
    [
        ({"parameters": {}}, "declares no parameters"),
        ({"parameters": ["a"]}, "declares no parameters"),
        ({"parameters": {"a": "postive"}}, "range of a is 'postive'"),
        ({"parameters": {"lambda": "positive"}}, "cannot be a Python argument"),
        ({"parameters": {"p": "unit"}}, "removal probability"),
        ({"parameters": {"b": "positive"}}, "log_survival takes t and b"),
        ({"hazard_multiplier": "b"}, "not one of its parameters"),
        ({"hazard_multiplier": "a"}, "not proportional"),
        ({"support": lambda self, a: (2.0, 1.0)}, "a lower end below"),
        ({"time_at": lambda self, log_h, a: exp(log_h)}, "time_at disagrees"),
    ],
)
def test_a_wrong_declaration_is_named(declared, reason):
    with pytest.raises(bc.DataError, match=reason):
        resolve(family_of(lambda t, a: -(t**a), **declared))


def test_instances_of_one_class_cannot_differ():
    class Stretched(Chen):
        def __init__(self, factor):
            self.factor = factor

    for family in (Stretched, Stretched(2)):
        with pytest.raises(bc.DataError, match="a subclass for each setting"):
            resolve(family)
    assert resolve(Chen()) == resolve(Chen)


def test_a_subclass_cannot_keep_the_formulas_of_another_distribution():
    class Changed(Weibull):
        def log_survival(self, t, shape, scale):
            return -2 * (t / scale) ** shape

    with pytest.raises(bc.DataError, match="log_hazards disagrees"):
        resolve(Changed)


@pytest.mark.parametrize(("a", "mean"), [(0.5, np.inf), (1, np.inf), (1.0001, 1e4), (1.02, 50), (1.2, 5), (3, 0.5)])
def test_the_derived_mean_of_a_pareto_tail(a, mean):
    assert bc.lifetime(family_of(lambda t, a: -a * log1p(t)), a=a).mean() == approx(mean, rel=1e-9)


@pytest.mark.parametrize(
    ("function", "support", "values", "mean"),
    [
        (lambda t, a: -(t**a), (0, np.inf), [0.01, 0.3, 10, 1e6], lambda a: special.gamma(1 + 1 / a)),
        (lambda t, a: -a * t, (0, np.inf), [1e-290, 1e290], lambda a: 1 / a),
        (lambda t, a: -a * log1p(t**20), (0, np.inf), [0.0501, 0.06, 9], lambda a: a * special.beta(a - 0.05, 1.05)),
        (lambda t, a: -a * log1p(t**20), (0, np.inf), [0.01, 0.05], lambda a: a * np.inf),
        (lambda t, a: log(0.7 * exp(-t) + 0.3 * exp(-t / a)), (0, np.inf), [1e-6, 1e8], lambda a: 0.7 + 0.3 * a),
        (lambda t, a: -a * log(t), (1, np.inf), [1.01, 1e4], lambda a: a / (a - 1)),
        (lambda t, a: log1p(-(t**a)), (0, 1), [0.001, 0.1, 1e5], lambda a: a / (a + 1)),
        (lambda t, a: a * log1p(-t), (0, 1), [0.001, 0.01, 1e9], lambda a: 1 / (a + 1)),
    ],
)
def test_the_derived_mean_matches_closed_forms(function, support, values, mean):
    family = family_of(function, support=lambda self, a: support)()
    assert family.mean(a=np.array(values)) == approx(mean(np.array(values)), rel=1e-9)


def test_a_mean_life_that_is_infinite_in_part_of_the_posterior_has_a_median():
    class Pareto(bc.Family):
        parameters = {"shape": "positive", "scale": "positive"}

        def log_survival(self, t, shape, scale):
            return -shape * log1p(t / scale)

    sample = bc.datasets.load("insulating_fluid")
    times, removed = sample.to_frame().to_numpy().T
    priors = {"shape": bc.priors.Gamma(3, 1), "scale": bc.priors.Gamma(2, 0.2)}
    scale = np.geomspace(1e-3, 300, 4000)  # given the scale, the shape is gamma
    logs = np.log1p(times / scale[:, None])
    rate = 1 + logs @ (removed + 1)
    weight = scale ** (2.0 - len(times)) * np.exp(-0.2 * scale - logs.sum(axis=1)) * rate ** -(3.0 + len(times))
    median = bc.fit(sample, Pareto, priors, "quadrature").mean_life().median
    below = special.gammaincc(3 + len(times), rate * (1 + scale / median))
    assert np.average(below, weights=weight) == approx(0.5, abs=1e-4)


@pytest.mark.parametrize("name", sorted(set(bc.math.__all__) - {"where"}))
def test_the_derived_hazard_is_exact_through_every_function(name):
    function = getattr(bc.math, name)
    arguments = {"log1mexp": lambda t: (-t,)} | dict.fromkeys(("logaddexp", "minimum", "maximum"), lambda t: (t, t * t))

    def term(t):
        return function(*arguments.get(name, lambda t: (t,))(t))

    family, t = family_of(lambda t, a: -a * (10 * t + term(t)))(), np.array([0.4, 0.9, 1.7])
    slope = (term(t + 1e-6) - term(t - 1e-6)) / 2e-6
    assert family.log_hazards(t, a=2.0)[1] == approx(log(2 * (10 + slope)), abs=1e-9)


@pytest.mark.parametrize(
    ("family", "powers", "log_times", "multiplier", "movers"),
    [
        ("weibull", {"scale": 1}, (), None, ((), ())),
        ("gamma", {"rate": -1}, (), None, ((), ())),
        ("lognormal", {}, ("mu",), None, ((), ())),
        ("reduced_kies_2p", {}, (), None, (("mu",), ("mu",))),
        (Chen, {}, (), "lam", ((), ())),
        (PowerFunction, {"end": 1}, (), None, ((), ("end",))),
    ],
)
def test_the_roles_of_parameters_are_found(family, powers, log_times, multiplier, movers):
    found = traits(resolve(family))
    assert (found.powers, found.log_times, found.multiplier, found.movers) == (powers, log_times, multiplier, movers)


@pytest.mark.parametrize(
    ("family", "params", "message"),
    [
        ("weibul", {}, "Did you mean 'weibull'"),
        (3, {}, "a family is a name"),
        ("weibull", {"shape": 1}, "takes the parameters shape, scale, but was given shape"),
        ("weibull", {"shape": 0, "scale": 1}, "shape of weibull must be above 0"),
        ("weibull", {"shape": "2", "scale": 1}, "must be a number"),
        ("lognormal", {"mu": np.nan, "sigma": 1}, "must be finite"),
    ],
)
def test_impossible_lifetimes(family, params, message):
    with pytest.raises(bc.DataError, match=message):
        bc.lifetime(family, **params)


@pytest.mark.parametrize("q", [-0.1, 10, np.nan])
def test_a_quantile_needs_a_probability(q):
    with pytest.raises(bc.DataError, match="between 0 and 1"):
        bc.lifetime("exponential", rate=1).ppf([0.5, q])


@pytest.mark.parametrize(
    ("method", "argument"),
    [("sf", "ten"), ("pdf", [[1], [2, 3]]), ("cdf", np.timedelta64(2, "h")), ("ppf", 0.5j), ("rvs", -1), ("rvs", 2.5)],
)
def test_a_lifetime_refuses_what_is_not_a_number(method, argument):
    with pytest.raises(bc.DataError, match="must be a"):
        getattr(bc.lifetime("exponential", rate=1), method)(argument)


@pytest.mark.parametrize(
    ("argument", "power", "plain"),
    [
        (lambda t, a, b: t / b, 1, True),
        (lambda t, a, b: a * t**2 / b, 2, True),
        (lambda t, a, b: t * (b + b**3), 1, False),
        (lambda t, a, b: t * b**a, 1, False),
    ],
)
def test_a_gamma_by_other_parameters_has_the_gammas_maximum(argument, power, plain):
    class Typed(bc.Family):
        parameters = {"a": "positive", "b": "positive"}

        def cdf(self, t, a, b):
            return special.gammainc(a, argument(t, a, b))

    times = np.random.default_rng(1).gamma(3, 2, 25)
    fit = bc.classical.mle(bc.Sample.complete(times ** (1 / power)), Typed)
    assert fit["a"].value == approx(stats.gamma.fit(times, floc=0)[0], rel=1e-6)
    assert traced(Typed(), Typed().log_survival).is_gamma is plain


def test_nuts_takes_the_incomplete_gamma_function():
    class Nakagami(bc.Family):
        parameters = {"rate": "positive"}

        def survival(self, t, rate):
            return special.gammaincc(2.5, rate * t**2)

    times = np.array([0.4, 0.9, 1.1, 1.7])
    post = bc.fit(bc.Sample.complete(times), Nakagami, {"rate": bc.priors.Gamma(2, 1)}, "nuts", seed=1)
    assert post["rate"].mean == approx((2 + 2.5 * 4) / (1 + (times**2).sum()), rel=0.03)
