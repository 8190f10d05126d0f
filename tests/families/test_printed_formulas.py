"""A formula typed as it is printed keeps its digits in both tails, in every way that it is evaluated."""

import pickle
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy import special

import bayescens as bc
from bayescens.families.formulas.nodes import in_order
from bayescens.families.formulas.tracing import traced
from bayescens.families.registry import resolve
from bayescens.math import exp, log
from tests.families.printed import FORMULAS, ON_THE_LINE, PRINTED, printed

EXACT = SimpleNamespace(**vars(mp) | {"arctan": mp.atan, "where": lambda condition, a, b: a if condition else b})
EXACT.gammainc = lambda a, x: mp.gammainc(a, 0, x, regularized=True)
EXACT.gammaincc = lambda a, x: mp.gammainc(a, x, regularized=True)
MEMBERS = [
    {"a": 0.7, "b": 2.2, "c": 0.7, "k": 4.0, "s": 1.5, "r": -0.6, "u": 0.2},
    {"a": 12.0, "b": 0.4, "c": 3.0, "k": 0.6, "s": 0.05, "r": 0.8, "u": 0.95},
]
LOG_H = np.array([-400, -80, -25, -9, -5, -0.5, 1, 3, 4.5, 6.2])  # from F = 1e-174 to S = 1e-214


def member(family, values):
    return {name: values[name] for name in family.parameters}


@mp.workdps(650)
def exact(name, t, params):
    """Return log H and the log hazard, by evaluating the formula as it stands with 650 digits."""
    form, formula = FORMULAS[name]
    to_hazard = {"cdf": lambda x: -mp.log(1 - x), "survival": lambda x: -mp.log(x), "log_survival": lambda x: -x}
    t, values = mp.mpf(float(t)), {key: mp.mpf(x) for key, x in params.items()}
    step = t * mp.mpf(10) ** -40
    here, next = (to_hazard.get(form, lambda x: x)(formula(EXACT, x, **values)) for x in (t, t + step))
    return float(mp.log(here)), float(mp.log((next - here) / step))


@pytest.mark.parametrize("name", PRINTED)
def test_both_tails_match_mpmath(name):
    family = resolve(printed(name))
    for values in MEMBERS:
        params = member(family, values)
        t = family.time_at(LOG_H, **params)
        held = (t > 1e-300) & (t < min(1e300, family.support(**params)[1]))
        want = np.array([exact(name, x, params) for x in t[held]]).T
        assert held.sum() >= 5
        assert np.array(family.log_hazards(t[held], **params)) == approx(want, rel=1e-10, abs=1e-10)
        assert family.log_survival(t[held], **params) == approx(-np.exp(want[0]), rel=1e-9, abs=0)
        roomy = np.abs(t[held] - 1) > 1e-6
        assert want[0][roomy] == approx(LOG_H[held][roomy], abs=1e-8)


@pytest.mark.parametrize("name", ON_THE_LINE)
@pytest.mark.parametrize(("r", "s", "a"), [(0.0, 1.0, 0.7), (5000.0, 0.5, 3.0), (-3e-20, 1e-20, 1.5)])
def test_both_tails_on_the_real_line_match_mpmath(name, r, s, a):
    family, params = resolve(printed(name)), {"r": r, "s": s, "a": a}
    t = family.time_at(LOG_H, **params)
    want = np.array([exact(name, x, params) for x in t]).T
    assert np.array(family.log_hazards(t, **params)) == approx(want, rel=1e-10, abs=1e-10)
    assert family.log_survival(t, **params) == approx(-np.exp(want[0]), rel=1e-9, abs=0)
    assert want[0] == approx(LOG_H, abs=1e-8)


@pytest.mark.parametrize(
    "name",
    ["chen", "nadarajah-haghighi", "kumaraswamy weibull", "dagum", "log-logistic", "lognormal", "real power normal"],
)
def test_a_formula_that_holds_the_time_once_is_solved_for_it(name, monkeypatch):
    family = resolve(printed(name))
    params = member(family, MEMBERS[0])
    monkeypatch.delattr("bayescens.families.inverse.first_true")
    monkeypatch.setattr("bayescens.families.inverse.by_newton", None)
    assert [exact(name, t, params)[0] for t in family.time_at(LOG_H, **params)] == approx(LOG_H, rel=1e-12)


class Chen(bc.Family):
    parameters = {"lam": "positive", "b": "positive"}

    def cdf(self, t, lam, b):
        return 1 - exp(lam * (1 - exp(t**b)))


def test_a_printed_formula_has_its_maximum_and_survives_pickling():
    times, exposed = np.array([0.0355, 0.0418, 0.0578, 0.0701, 0.1503, 0.1927]), np.array([1, 1, 1, 1, 1, 15])
    b = np.linspace(1, 1.3, 30001)[:, None]
    lam = 6 / (exposed * np.expm1(times**b)).sum(axis=1, keepdims=True)
    best = (np.log(lam * b) + (b - 1) * np.log(times) + times**b).sum(axis=1).argmax()
    fit = bc.classical.mle(bc.Sample.progressive(times, exposed - 1), pickle.loads(pickle.dumps(Chen())))
    assert (fit["lam"].value, fit["b"].value) == approx((lam[best, 0], b[best, 0]), rel=1e-4)


def test_tails_far_beyond_floating_point():
    family = resolve(printed("exponentiated weibull"))
    t, k = np.array([1e-200, 1e5]), np.array([[20.0], [30.0]])
    log_h, log_hazard = family.log_hazards(t, a=0.01, k=k, s=1.0)
    power = k * [0.01, 1]  # H is t**(a k) on the left and t**k on the right
    assert log_h == approx(power * np.log(t), rel=1e-12)
    assert log_hazard == approx(np.log(power) + (power - 1) * np.log(t), rel=1e-12)


def test_the_hazard_does_not_go_on_growing_where_its_integral_overflows():
    """If it did while log H stood still, a small multiplier would make the likelihood unbounded."""
    family, t = printed("kumaraswamy weibull")(), 2 * np.exp([0.6, 0.8, 9])
    assert family.log_hazards(t, a=2, b=1, k=1000)[0] == approx([600, np.inf, np.inf])
    assert np.isfinite(family.log_hazards(t, a=2, b=1e-300, k=1000)[1]).tolist() == [True, False, False]


def test_a_normal_tail_beyond_floating_point_has_no_hazard():
    assert printed("sinh-normal")().log_hazards(0.1, a=1, k=1000, s=1) == (-np.inf, -np.inf)


def test_a_parameter_near_its_limit_gives_the_limiting_family():
    t = np.array([1e-30, 0.5, 300])
    for name, params in (("exponential-poisson", {"a": 1e-30, "b": 1}), ("nadarajah-haghighi", {"a": 1, "b": 1})):
        assert printed(name)().log_hazards(t, **params)[0] == approx(np.log(t), abs=1e-12)
    assert printed("nadarajah-haghighi")().log_survival(0.5, a=1e40, b=1e-40) == approx(-np.expm1(0.5), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("transmuted", {"r": 0.0}),
        *(
            (name, {})
            for name in (
                "kumaraswamy weibull",
                "lognormal",
                "generalized bilal",
                "real power normal",
                "generalized gamma",
            )
        ),
    ],
)
def test_tensors_give_the_same_values_and_their_gradient(name, changed):
    import pytensor
    import pytensor.tensor as pt

    family = resolve(printed(name))
    params = member(family, MEMBERS[0] | changed)
    t, tensors = family.time_at(LOG_H, **params), {key: pt.dscalar() for key in params}
    total = sum(family.log_hazards(t, **tensors)).sum()
    inputs = list(tensors.values())
    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    with np.errstate(all="ignore"):
        value, *gradient = pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=mode)(*params.values())

    def on_arrays(key, step):
        return np.sum(family.log_hazards(t, **params | {key: params[key] + step}))

    assert value == approx(on_arrays(next(iter(params)), 0), rel=1e-12)
    assert gradient == approx([(on_arrays(key, 1e-6) - on_arrays(key, -1e-6)) / 2e-6 for key in params], abs=1e-4)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_a_series_holds_in_any_unit_of_time(unit):
    x = np.geomspace(1e-30, 3, 200)
    life = bc.lifetime(printed("erlang 4"), a=1 / unit)
    assert life.cdf(x * unit) == approx(special.gammainc(4, x), rel=1e-11, abs=0)


def test_a_fit_to_times_deep_in_a_series():
    """With F = (b t)**(2 a) / 2**a, a small ``a`` puts ordinary data where the difference has no digits left."""
    family = printed("exponentiated moment exponential")
    times = bc.lifetime(family, a=0.02, b=1).ppf(np.arange(0.5, 20) / 20)
    a = -20 / np.log(special.gammainc(2, times)).sum()
    sample, known = bc.Sample.complete(times), bc.families.fixed(family, b=1)
    assert times[0] < 1e-30
    assert bc.classical.mle(sample, known)["a"].value == approx(a, rel=1e-6)
    post = bc.fit(sample, known, {"a": bc.priors.Gamma(2, 1)}, "quadrature")
    assert post["a"].mean == approx(22 / (1 + 20 / a), rel=1e-6)


def test_a_formula_that_needs_no_series_has_none():
    for name in ("lindley", "xgamma", "muth", "transmuted"):
        family = printed(name)()
        assert "where" not in {x.op for x in in_order([traced(family, family.log_survival).log_s])}


def test_a_formula_follows_a_constant_that_changes():
    class Stretched(bc.Family):
        parameters = {"a": "positive"}
        factor = 1

        def cumulative_hazard(self, t, a):
            return self.factor * a * t

    life = bc.lifetime(Stretched, a=2)
    assert life.logsf(1) == approx(-2)
    Stretched.factor = 3
    assert life.logsf(1) == approx(-6)


def test_a_subclass_may_build_on_its_parents_formula():
    class Squared(Chen):
        def cdf(self, t, lam, b):
            return super().cdf(t, lam, b) ** 2

    class Doubled(Chen):
        def log_survival(self, t, lam, b):
            return 2 * super().log_survival(t, lam, b)

    assert bc.lifetime(Squared, lam=1, b=1).logcdf(1e-100) == approx(2 * log(1e-100))
    assert bc.lifetime(Doubled, lam=1, b=1).logcdf(1e-100) == approx(log(2e-100))


def test_a_formula_that_cannot_be_traced_is_evaluated_as_it_stands():
    class Gamma(bc.Family):
        parameters = {"shape": "positive"}

        def survival(self, t, shape):
            return special.chdtrc(2 * shape, 2 * t)

    assert bc.lifetime(Gamma, shape=2).hazard(3.0) == approx(0.75, rel=1e-7)


class UntracedChen(bc.Family):
    parameters = Chen.parameters

    def log_survival(self, t, lam, b):
        return lam * (1 - exp(np.asarray(t) ** b))


def test_lost_digits_are_not_called_a_missing_maximum():
    sample = bc.Sample.progressive([0.0355, 0.0418, 0.0578, 0.0701, 0.1503, 0.1927], [0, 0, 0, 0, 0, 14])
    with pytest.raises(bc.FitError, match="UntracedChen loses its digits"):
        bc.classical.mle(bc.Sample.progressive(sample.to_frame()["time"] * 1e-13, [0, 0, 0, 0, 0, 14]), UntracedChen)
    with pytest.raises(bc.FitError, match="no unique finite maximum"):
        bc.classical.mle(bc.Sample.complete([0.5]), Chen)


def test_a_posterior_that_meets_lost_digits_says_so():
    class Untraced(bc.Family):
        parameters = {"a": "positive", "k": "positive"}

        def cdf(self, t, a, k):
            return (1 - exp(-(np.asarray(t) ** k))) ** a

    class Traced(Untraced):
        def cdf(self, t, a, k):
            return (1 - exp(-(t**k))) ** a

    sample = bc.simulate(bc.lifetime(Traced, a=0.1, k=10), bc.plans.Progressive.even(20, 20), seed=1)
    priors = {"a": bc.priors.LogNormal(0, 2.5), "k": bc.priors.LogNormal(0, 2.5)}
    assert not bc.fit(sample, Traced, priors, "quadrature").warnings
    with pytest.raises(bc.FitError, match="cannot be computed: the formula of Untraced loses its digits"):
        bc.fit(sample, Untraced, priors, "quadrature")
    with pytest.warns(bc.ConvergenceWarning) as caught:
        bc.fit(sample, Untraced, priors, "gibbs", draws=50, tune=50, seed=1)
    assert any("Untraced loses its digits" in str(warning.message) for warning in caught)
