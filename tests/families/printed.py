"""Families from the literature, typed as they are printed. Each formula takes its functions from `m`."""

import inspect

import numpy as np
from scipy import special

import bayescens as bc


def weibull(m, t, k, s):
    return 1 - m.exp(-((t / s) ** k))


def normal(m, z):
    return m.erfc(-z / m.sqrt(2)) / 2


def lindley(m, t, a):
    return 1 - (1 + a + a * t) / (1 + a) * m.exp(-a * t)


# The form and the formula. A parameter called r is real, and one called u lies between 0 and 1.
PRINTED = {
    "weibull": ("cdf", weibull),
    "chen": ("log_survival", lambda m, t, a, b: a * (1 - m.exp(t**b))),
    "chen by cdf": ("cdf", lambda m, t, a, b: 1 - m.exp(a * (1 - m.exp(t**b)))),
    "exponentiated weibull": ("log_survival", lambda m, t, a, k, s: m.log(1 - weibull(m, t, k, s) ** a)),
    "nadarajah-haghighi": ("survival", lambda m, t, a, b: m.exp(1 - (1 + b * t) ** a)),
    "power generalized weibull": ("cumulative_hazard", lambda m, t, a, k, s: (1 + (t / s) ** k) ** (1 / a) - 1),
    "generalized inverted exponential": ("survival", lambda m, t, a, b: (1 - m.exp(-b / t)) ** a),
    "exponentiated frechet": ("cdf", lambda m, t, a, k, s: 1 - (1 - m.exp(-((s / t) ** k))) ** a),
    "kumaraswamy weibull": ("cdf", lambda m, t, a, b, k: 1 - (1 - weibull(m, t, k, 2) ** a) ** b),
    "inverted kumaraswamy": ("cdf", lambda m, t, a, b: (1 - (1 + t) ** -a) ** b),
    "dagum": ("cdf", lambda m, t, a, k, s: (1 + (t / s) ** -k) ** -a),
    "log-logistic": ("cdf", lambda m, t, k, s: t**k / (s**k + t**k)),
    "inverse lomax": ("cdf", lambda m, t, a, s: (t / (t + s)) ** a),
    "gompertz-makeham": ("survival", lambda m, t, a, b, c: m.exp(-c * t - a / b * (m.exp(b * t) - 1))),
    "generalized gompertz": ("cdf", lambda m, t, a, b, c: (1 - m.exp(-a / b * (m.exp(b * t) - 1))) ** c),
    "exponential power": ("survival", lambda m, t, k, s: m.exp(1 - m.exp((t / s) ** k))),
    "modified weibull": ("cdf", lambda m, t, a, b, c: 1 - m.exp(-a * t**b * m.exp(c * t))),
    "flexible weibull": ("cdf", lambda m, t, a, b: 1 - m.exp(-m.exp(a * t - b / t))),
    "lindley": ("cdf", lindley),
    "generalized lindley": ("cdf", lambda m, t, a, b: lindley(m, t, a) ** b),
    "inverse lindley": ("cdf", lambda m, t, a: (1 + a / (1 + a) / t) * m.exp(-a / t)),
    "xgamma": ("survival", lambda m, t, a: (1 + a + a * t + a**2 * t**2 / 2) / (1 + a) * m.exp(-a * t)),
    "half-logistic": ("cdf", lambda m, t, a, s: ((1 - m.exp(-t / s)) / (1 + m.exp(-t / s))) ** a),
    "half-logistic by tanh": ("cdf", lambda m, t, s: m.tanh(t / s / 2)),
    "marshall-olkin": ("survival", lambda m, t, a, k: a * m.exp(-(t**k)) / (1 - (1 - a) * m.exp(-(t**k)))),
    "weibull-geometric": ("cdf", lambda m, t, u, k: weibull(m, t, k, 1) / (1 - u * m.exp(-(t**k)))),
    "exponential-poisson": ("cdf", lambda m, t, a, b: (m.exp(a * m.exp(-b * t)) - m.exp(a)) / (1 - m.exp(a))),
    "exponential-logarithmic": ("survival", lambda m, t, u, b: m.log(1 - (1 - u) * m.exp(-b * t)) / m.log(u)),
    "alpha power": ("cdf", lambda m, t, a, k: (a ** weibull(m, t, k, 1) - 1) / (a - 1)),
    "transmuted": ("cdf", lambda m, t, r, k: (1 + r) * weibull(m, t, k, 1) - r * weibull(m, t, k, 1) ** 2),
    "odd weibull": ("cdf", lambda m, t, a, k: 1 - 1 / (1 + (m.exp(t**k) - 1) ** a)),
    "logistic-exponential": ("cdf", lambda m, t, a, b: (m.exp(b * t) - 1) ** a / (1 + (m.exp(b * t) - 1) ** a)),
    "odd log-logistic": ("cdf", lambda m, t, a, k: (g := weibull(m, t, k, 1)) ** a / (g**a + (1 - g) ** a)),
    "muth": ("cdf", lambda m, t, u: 1 - m.exp(u * t - (m.exp(u * t) - 1) / u)),
    "mixture": ("cdf", lambda m, t, u, k, s: u * weibull(m, t, k, s) + (1 - u) * weibull(m, t, 1, 3)),
    "sine weibull": ("cdf", lambda m, t, k, s: m.sin(m.pi / 2 * weibull(m, t, k, s))),
    "half-cauchy": ("cdf", lambda m, t, s: 2 / m.pi * m.arctan(t / s)),
    "lognormal": ("cdf", lambda m, t, r, s: normal(m, (m.log(t) - r) / s)),
    "lognormal by erf": ("cdf", lambda m, t, r, s: 0.5 + 0.5 * m.erf((m.log(t) - r) / s / m.sqrt(2))),
    "generalized gamma": ("cdf", lambda m, t, a, k, s: m.gammainc(a, (t / s) ** k)),
    "inverse gamma": ("cdf", lambda m, t, a, s: m.gammaincc(a, s / t)),
    "exponentiated gamma": ("cdf", lambda m, t, a, b: m.gammainc(a, t) ** b),
    "gamma lomax": ("survival", lambda m, t, a, k, s: 1 - m.gammainc(a, k * m.log(1 + t / s))),
    "birnbaum-saunders": ("cdf", lambda m, t, a, s: normal(m, (m.sqrt(t / s) - m.sqrt(s / t)) / a)),
    "generalized half-normal": ("cdf", lambda m, t, k, s: 2 * normal(m, (t / s) ** k) - 1),
    "piecewise": ("cdf", lambda m, t, a, b: m.where(t < 1, 1 - m.exp(-a * t), 1 - m.exp(-a - b * (t - 1)))),
    "unit kumaraswamy": ("cdf", lambda m, t, a, b: 1 - (1 - t**a) ** b),
    "unit topp-leone": ("cdf", lambda m, t, a: (1 - (1 - t) ** 2) ** a),
    "unit gompertz": ("cdf", lambda m, t, a, b: m.exp(-a * (t**-b - 1))),
    "akash": ("cdf", lambda m, t, a: 1 - (1 + a * t * (a * t + 2) / (a**2 + 2)) * m.exp(-a * t)),
    "hjorth": ("survival", lambda m, t, a, b, c: m.exp(-a * t**2 / 2) / (1 + b * t) ** (c / b)),
    "gamma-gompertz": ("cdf", lambda m, t, a, b, s: 1 - a**s / (a - 1 + m.exp(b * t)) ** s),
    "tan weibull": ("cdf", lambda m, t, k, s: m.tan(m.pi / 4 * weibull(m, t, k, s))),
    "sinh-normal": ("cdf", lambda m, t, a, k, s: normal(m, 2 / a * m.sinh(k * m.log(t / s)))),
    "inverse gaussian": (
        "cdf",
        lambda m, t, a, s: (
            normal(m, m.sqrt(a / t) * (t / s - 1)) + m.exp(2 * a / s) * normal(m, -m.sqrt(a / t) * (t / s + 1))
        ),
    ),
    # In the rest the leading terms cancel too, at one end or both.
    "bilal": ("cdf", lambda m, t, s: 1 - m.exp(-2 * t / s) * (3 - 2 * m.exp(-t / s))),
    "generalized bilal": ("survival", lambda m, t, a, k: 3 * m.exp(-2 * a * t**k) - 2 * m.exp(-3 * a * t**k)),
    "exponentiated moment exponential": ("cdf", lambda m, t, a, b: (1 - (1 + b * t) * m.exp(-b * t)) ** a),
    "ailamujia by log": ("log_survival", lambda m, t, a: m.log(1 + 2 * a * t) - 2 * a * t),
    "erlang 4": ("survival", lambda m, t, a: m.exp(-a * t) * (1 + a * t + (a * t) ** 2 / 2 + a**3 * t**3 / 6)),
    "inverse ailamujia": ("cdf", lambda m, t, a: (t + 2 * a) / t * m.exp(-2 * a / t)),
    "teissier": ("cdf", lambda m, t, a: 1 - m.exp(a * t - m.exp(a * t) + 1)),
    "length-biased lindley": ("cdf", lambda m, t, a: 1 - (1 + a * t + a**2 * t**2 / (a + 2)) * m.exp(-a * t)),
    "weighted exponential": ("cdf", lambda m, t, a, b: 1 + (m.exp(-(a + 1) * b * t) - (a + 1) * m.exp(-b * t)) / a),
    "maxwell": (
        "cdf",
        lambda m, t, s: 2 * normal(m, t / s) - 1 - m.sqrt(2 / m.pi) * t / s * m.exp(-(t**2) / (2 * s**2)),
    ),
    "uniform-exponential": ("survival", lambda m, t, a: (1 - m.exp(-a * t)) / (a * t)),
    "record weibull": ("cdf", lambda m, t, k, s: (g := weibull(m, t, k, s)) * (1 - m.log(g))),
    "topp-leone weibull": ("cdf", lambda m, t, a, k: (g := weibull(m, t, k, 1)) ** a * (2 - g) ** a),
    "cosh": ("survival", lambda m, t, a, b: m.cosh(a * t) ** -b),
    "unit teissier": ("cdf", lambda m, t, a: t**-a * m.exp(-(t**-a) + 1)),
}

# Distribution functions on the whole real line, of the standard score.
STANDARDISED = {
    "normal": lambda m, z, a: normal(m, z),
    "power normal": lambda m, z, a: normal(m, z) ** a,
    "exponentially modified normal": lambda m, z, a: normal(m, z) - m.exp(a * a / 2 - a * z) * normal(m, z - a),
    "normal mixture": lambda m, z, a: normal(m, z) / 4 + 0.75 * normal(m, z / a - 1),
    "logistic by tanh": lambda m, z, a: (1 + m.tanh(z / 2)) / 2,
    "generalized logistic": lambda m, z, a: (1 + m.exp(-z)) ** -a,
    "hyperbolic secant": lambda m, z, a: 2 / m.pi * m.arctan(m.exp(z)),
    "exponentiated gumbel": lambda m, z, a: 1 - (1 - m.exp(-m.exp(-z))) ** a,
    "skew laplace": lambda m, z, a: m.where(z < 0, a / (1 + a) * m.exp(z), 1 - m.exp(-a * z) / (1 + a)),
    "log erlang": lambda m, z, a: 1 - (1 + m.exp(z)) * m.exp(-m.exp(z)),
}
ON_THE_LINE = {
    f"real {name}": ("cdf", lambda m, t, r, s, a, cdf=cdf: cdf(m, (t - r) / s, a)) for name, cdf in STANDARDISED.items()
}
FORMULAS = PRINTED | ON_THE_LINE


class Functions:
    pi, erf, gammainc, gammaincc = np.pi, special.erf, special.gammainc, special.gammaincc

    def __getattr__(self, name):
        return getattr(bc.math, name, None) or getattr(np, name)


def printed(name):
    form, formula = FORMULAS[name]
    names = [x.name for x in inspect.signature(formula).parameters.values() if x.default is x.empty][2:]
    members = {
        "parameters": {x: {"r": "real", "u": "unit"}.get(x, "positive") for x in names},
        form: lambda self, t, **params: formula(Functions(), t, **params),
    }
    if name.startswith("unit"):
        members["support"] = lambda self, **params: (0, 1)
    if name in ON_THE_LINE:
        members["support"] = lambda self, **params: (-np.inf, np.inf)
    return type("Printed", (bc.Family,), members)
