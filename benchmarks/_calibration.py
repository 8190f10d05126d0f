"""Calibration of the package itself, printed as the tables of docs/calibration.md.

Usage: python benchmarks/_calibration.py [PART] [--only NAME ...] [--scale FACTOR]

``ranks`` is simulation-based calibration (Talts et al. 2018) of the three Bayesian methods, and ``coverage`` is the
frequentist coverage of the default priors' intervals. ``heavy`` is that coverage when few units fail. ``model-ranks``
and ``model-coverage`` do the same for the entries of ``MODELS``. The exit status is 1 if any part finds a fault.
"""

import argparse
import math
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import bayescens as bc
from bayescens.models.likelihood import log_likelihood
from bayescens.models.problem import pose
from bayescens.priors import Beta, Gamma, LogNormal, Normal, Uniform, in_scipy

SEED = 2026
FITS = {"quadrature": 500, "gibbs": 200, "nuts": 200}
FEWER = {"quadrature": 120, "gibbs": 50, "nuts": 80}
RANKS = 100  # a true value is ranked among 99 draws, thinned so as to be nearly independent
PRIORS = {
    "reduced_kies": {"beta": Gamma(6, 3)},
    "reduced_kies_2p": {"lam": Gamma(12, 4), "mu": Normal(2, 0.2)},
    "burr_x": {"theta": Gamma(4, 4)},
    "kumaraswamy": {"alpha": Gamma(6, 3), "theta": Gamma(6, 2)},
    "kumaraswamy_exponential": {"alpha": Gamma(3, 3), "beta": Gamma(3, 3)},
}


class Case(NamedTuple):
    """A model, the prior of each parameter, a plan or a function of ``p`` that gives one, and the fits by method."""

    model: object
    priors: dict
    plan: object
    fits: dict = {"quadrature": 200, "gibbs": 60, "nuts": 100}


def separate(m, **covariates):
    """Return a test at each level of one covariate, with m failures and a unit withdrawn at each."""
    (levels,) = covariates.values()
    return bc.plans.Combined([bc.plans.Progressive.even(2 * m, m)] * len(levels), covariates)


FAMILIES = {
    name: Case(name, priors | {"p": Beta(3, 3)}, lambda p: bc.plans.Binomial(24, 12, p), FITS)
    for name, priors in PRIORS.items()
}
ARRHENIUS = bc.regression("weibull", "scale ~ arrhenius(celsius)")
LINES = bc.groups("weibull", by="line", shared=["shape"])
SHAPE, SCALE = Gamma(8, 4), LogNormal(2.3, 0.4)
MODELS = {
    "regression": Case(
        ARRHENIUS,
        {"shape": SHAPE, "log_scale[Intercept]": Normal(-13, 2), "log_scale[arrhenius(celsius)]": Normal(0.8, 0.1)},
        separate(5, celsius=[170, 190, 220]),
    ),
    "groups": Case(LINES, {"shape": SHAPE, "scale[A]": SCALE, "scale[B]": SCALE}, separate(6, line=["A", "B"])),
    "competing": Case(
        bc.competing({"shock": "exponential", "wear": "weibull"}, by="cause"),
        {"rate[shock]": Gamma(4, 60), "shape[wear]": SHAPE, "scale[wear]": SCALE},
        bc.plans.Progressive.even(30, 15),
        FEWER,
    ),
    "step_stress": Case(
        bc.step_stress("weibull", changes=[6]),
        {"shape": SHAPE, "scale": SCALE, "acceleration[2]": LogNormal(1, 0.4)},
        bc.plans.Progressive.even(30, 20),
        FEWER,
    ),
    "ramp_stress": Case(
        bc.ramp_stress("weibull", by="ramp"),
        {"shape": SHAPE, "scale": SCALE, "power": LogNormal(0.7, 0.3)},
        separate(8, ramp=[0.5, 2]),
        FEWER,
    ),
    "joint": Case(
        LINES,
        {"shape": SHAPE, "scale[A]": SCALE, "scale[B]": SCALE},
        bc.plans.Joint({"A": 14, "B": 10}, [1] * 12, by="line"),
        FEWER,
    ),
    "fixed": Case(bc.families.fixed("weibull", shape=2), {"scale": SCALE}, bc.plans.TypeI(10, 5), FEWER),
    "shifted": Case(
        bc.families.shifted("weibull"),
        {"shape": SHAPE, "scale": SCALE, "threshold": Uniform(1, 6)},
        bc.plans.Progressive.even(30, 15),
        {"quadrature": 60, "gibbs": 40, "nuts": 60},
    ),
    "limited": Case(
        bc.families.limited("weibull"),
        {"shape": SHAPE, "scale": SCALE, "share": Beta(4, 6)},
        bc.plans.TypeI(40, 18),
        FEWER,
    ),
}
# A true lifetime, its covariate's levels in the test, and the level at which the B10 life is wanted.
MODEL_LIVES = {
    "regression": (
        bc.lifetime(ARRHENIUS, shape=2, log_scale={"Intercept": -13, "arrhenius(celsius)": 0.8}),
        {"celsius": [170, 190, 220]},
        {"celsius": 130},
    ),
    "groups": (bc.lifetime(LINES, shape=2, scale={"A": 10, "B": 14}), {"line": ["A", "B"]}, {"line": "A"}),
}

# The papers' own values, and unremarkable ones for the other families; and the replicates in each cell.
LIVES = {
    bc.lifetime("reduced_kies", beta=1.5): 4000,
    bc.lifetime("reduced_kies_2p", lam=3, mu=2): 1000,
    bc.lifetime("burr_x", theta=0.79): 4000,
    bc.lifetime("kumaraswamy", alpha=2, theta=3): 4000,
    bc.lifetime("kumaraswamy_exponential", alpha=1, beta=1.5): 4000,
    bc.lifetime("exponential", rate=0.01): 2000,
    bc.lifetime("weibull", shape=2, scale=100): 2000,
    bc.lifetime("lognormal", mu=4, sigma=0.8): 2000,
    bc.lifetime("loglogistic", shape=3, scale=100): 1000,
    bc.lifetime("inverse_weibull", shape=2, scale=100): 1000,
    bc.lifetime("gamma", shape=2, rate=0.02): 1000,
    bc.lifetime("generalized_exponential", shape=2, scale=100): 4000,
    bc.lifetime("burr_x_2p", theta=0.79, scale=100): 1000,
    bc.lifetime("gompertz", shape=0.3, scale=100): 1000,
}
# Thirty failures cannot tell these families' parameters apart, so no prior holds the band for every true value.
UNRESOLVED = {
    bc.lifetime("lomax", shape=2, scale=100): 2000,
    bc.lifetime("kumaraswamy_exponential_3p", alpha=1, beta=1.5, scale=100): 150,
    bc.lifetime("burr_xii", c=2, k=1, scale=100): 100,
}
# With ten failures among many units, the scale lies far beyond the data, and the more so the faster the hazard falls.
HEAVY = {
    **{bc.lifetime("weibull", shape=shape, scale=100): 2000 for shape in (3, 1, 0.5)},
    bc.lifetime("exponential", rate=0.01): 2000,
    bc.lifetime("lognormal", mu=4, sigma=2): 2000,
    bc.lifetime("loglogistic", shape=1, scale=100): 2000,
    bc.lifetime("inverse_weibull", shape=0.7, scale=100): 2000,
    bc.lifetime("gamma", shape=0.5, rate=0.02): 1000,
    bc.lifetime("generalized_exponential", shape=2, scale=100): 1000,
    bc.lifetime("burr_x_2p", theta=0.3, scale=100): 1000,
    bc.lifetime("rayleigh", scale=100): 2000,
    **{bc.lifetime(name, mu=200, sigma=10): 2000 for name in ("normal", "logistic", "gumbel")},
    bc.lifetime("gompertz", shape=0.3, scale=100): 1000,
    bc.lifetime("lomax", shape=2, scale=100): 1000,
    bc.lifetime("kumaraswamy_exponential_3p", alpha=0.5, beta=1.5, scale=100): 4000,
    bc.lifetime("burr_xii", c=0.5, k=1, scale=100): 4000,
    bc.lifetime("gompertz_growth", rate=1e-4, growth=0.5): 1000,
}
UNITS = (100, 1000, 10_000)
FAILURES = (5, 10, 30)
BAND = (0.92, 0.98)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def ranks_of_truth(case, method, rng):
    """Draw parameters from the prior and a sample from them. Return their ranks in the posterior, and if it warned."""
    truth = {name: in_scipy(prior).rvs(random_state=rng) for name, prior in case.priors.items()}
    life = bc.lifetime(case.model, **{name: x for name, x in truth.items() if name != "p"})
    sample = bc.simulate(life, case.plan(truth["p"]) if "p" in truth else case.plan, seed=rng)
    post = bc.fit(sample, life.family, case.priors, method, draws=750, chains=2, seed=rng, progress=False)
    draws = {name: post[name].draws[::15][: RANKS - 1] for name in truth}
    ranks = {name: np.sum(draws[name] < truth[name]) for name in truth}
    # A method that ignored the data would rank every parameter uniformly, but not the likelihood (Modrák et al. 2023).
    both = {name: np.append(draws[name], truth[name])[:, None] for name in life.params}
    problem = pose(sample, life.family)
    heights = log_likelihood(problem.family, problem.rows, both)[:, 0]
    return ranks | {"log-likelihood": np.sum(heights[:-1] < heights[-1])}, bool(post.warnings)


def ranks(scale, only, cases=FAMILIES, title="family", first=0):
    """Test that the ranks are uniform, as they are when a method finds the right posterior."""
    heading(title, "method", "fits", "fits that warned", "p-value of uniform ranks", "in the middle 90%")
    p_values = []
    for number, (name, case) in enumerate(cases.items(), first):
        for kind, (method, count) in enumerate(case.fits.items() if name in (only or cases) else ()):
            rng = np.random.default_rng([SEED, number, kind])
            fits = [ranks_of_truth(case, method, rng) for _ in range(math.ceil(count * scale))]
            found, warned = zip(*fits, strict=True)
            table = {name: np.array([one[name] for one in found]) for name in found[0]}
            tests = {n: stats.kstest((x + rng.random(len(x))) / RANKS, "uniform").pvalue for n, x in table.items()}
            inside = np.mean([(x >= 0.05 * RANKS) & (x < 0.95 * RANKS) for x in table.values()])
            p_values += tests.values()
            shown = ", ".join(f"{n} {p:.3f}" for n, p in tests.items())
            row(f"`{name}`", method, len(found), sum(warned), shown, f"{inside:.1%}")
    if not p_values:
        return True
    limit = 0.05 / len(p_values)
    print(
        f"\nOf {len(p_values)} p-values, {np.sum(np.array(p_values) < 0.05)} are below 0.05. "
        f"The least is {min(p_values):.4f}, and the Bonferroni limit {limit:.4f}."
    )
    return min(p_values) > limit


def model_ranks(scale, only):
    """Do the same for the models."""
    return ranks(scale, only, MODELS, "model", len(FAMILIES))


def covered(life, plan, where, rng):
    """Tell for each parameter, and the B10 life at one level, whether the equal-tail interval holds the truth."""
    post = bc.fit(bc.simulate(life, plan, seed=rng), life.family, method="quadrature", seed=rng, progress=False)
    pairs = [(post[name], truth) for name, truth in life.params.items()]
    pairs.append((post.at(where).quantile(0.1), life.at(where).ppf(0.1)))
    return [0.025 < np.mean(quantity.draws < truth) < 0.975 for quantity, truth in pairs]


def model_coverage(scale, only):
    """Measure the coverage of the models' default priors, with few and with more failures at each level."""
    sizes, reps, passed = (4, 10), math.ceil(300 * scale), True
    heading("model", "target", "true value", *(f"m = {m}" for m in sizes))
    for number, (name, (life, levels, where)) in enumerate(MODEL_LIVES.items()):
        if name in (only or MODEL_LIVES):
            rng = np.random.default_rng([SEED, number])
            plans = (separate(m, **levels) for m in sizes)
            shares = np.array([np.mean([covered(life, plan, where, rng) for _ in range(reps)], 0) for plan in plans])
            place = ", ".join(f"{covariate}={level}" for covariate, level in where.items())
            truths = life.params | {f"B10 at {place}": life.at(where).ppf(0.1)}
            for (target, truth), own in zip(truths.items(), shares.T, strict=True):
                row(f"`{name}`", target, f"{truth:.5g}", *map(percent, own))
            passed &= shares.min() > BAND[0] - 2 * np.sqrt(0.95 * 0.05 / reps)
    return passed


def percent(share):
    return f"{100 * share:.1f}" if BAND[0] <= share <= BAND[1] else f"**{100 * share:.1f}**"


def chosen(lives, only):
    """Return the entries of a table whose families were asked for."""
    return [(life, reps) for life, reps in lives.items() if not only or life.family.name in only]


def coverage_rows(life, plans, reps, targets=None, **points):
    """Print a row for each target, and return the number of entries at m >= 10 that are outside the band."""
    options = {"estimators": [], "intervals": ["equal_tail", "hpd"], "progress": False}
    table, outside = bc.study(life, plans, reps=reps, seed=SEED, **options, **points).intervals, 0
    for target in targets or table["target"].unique():
        own, cells = table[table["target"] == target], []
        for m in plans:
            shares = own.loc[own["plan"] == str(m), "coverage"]
            marks = ["**" * (m >= 10 and not BAND[0] <= share <= BAND[1]) for share in shares]
            outside += sum(map(bool, marks))
            cells.append(" / ".join(f"{mark}{100 * x:.1f}{mark}" for x, mark in zip(shares, marks, strict=True)))
        label = "binomial removals, p = 0.4" if target == "p" else f"`{life}`"
        row(label, target, *cells, f"{100 * np.sqrt(0.95 * 0.05 / reps):.1f}", own["failed"].max())
    return outside


def coverage(scale, only):
    """Measure how often the 95% intervals under the default priors hold the truth, with half the units withdrawn."""
    columns = ("lifetime", "target", *(f"m = {m}" for m in FAILURES), "standard error", "failed")
    even = {m: bc.plans.Progressive.even(2 * m, m) for m in FAILURES}
    binomial = {m: bc.plans.Binomial(2 * m, m, 0.4) for m in FAILURES}
    heading(*columns)
    outside = sum(coverage_rows(life, even, math.ceil(reps * scale)) for life, reps in chosen(LIVES, only))
    for life, reps in chosen({bc.lifetime("burr_x", theta=0.79): 4000}, only):
        outside += coverage_rows(life, binomial, math.ceil(reps * scale), ["p"])
    print(f"\nEach entry is equal-tail / HPD, in percent. At m >= 10, {outside} are outside 92 to 98%.")
    heading(*columns)
    for life, reps in chosen(UNRESOLVED, only):
        coverage_rows(life, even, math.ceil(reps * scale), quantile=0.1)
    return not outside


def heavy(scale, only):
    """Measure the coverage of equal-tail intervals in Type-II tests that stop at the tenth failure of many units."""
    heading("lifetime", "target", *(f"n = {n:,}" for n in UNITS), "replicates", "failed")
    passed = True
    for life, reps in chosen(HEAVY, only):
        reps = math.ceil(reps * scale)
        options = {"estimators": [], "intervals": ["equal_tail"], "reps": reps, "seed": SEED, "progress": False}
        options["method"] = "importance" if len(life.params) > 2 else "quadrature"
        plans = (bc.plans.Progressive.type_ii(n, 10) for n in UNITS)
        tables = [bc.study(life, plan, quantile=10 / plan.units, **options).intervals for plan in plans]
        for i, target in enumerate([*life.params, "quantile(10 / n)"]):
            shares = [table["coverage"][i] for table in tables]
            row(f"`{life}`", target, *map(percent, shares), reps, max(table["failed"][i] for table in tables))
            # Too often is no fault here, since early failures cannot tell some families' parameters apart.
            passed &= min(shares) > BAND[0] - 2 * np.sqrt(0.95 * 0.05 / reps)
    return passed


def main():
    parts = {"ranks": ranks, "coverage": coverage, "heavy": heavy}
    parts |= {"model-ranks": model_ranks, "model-coverage": model_coverage}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--only", nargs="+", choices=[*bc.families.names(), *MODELS], metavar="NAME")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of replicates by this")
    args = parser.parse_args()
    # The tables count the fits that warn and the replicates that fail.
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    warnings.simplefilter("ignore", bc.EstimateWarning)
    passed = [run(args.scale, args.only) for name, run in parts.items() if args.part in (None, name)]
    print(f"\n{time.process_time() / 60:.1f} minutes of processor time")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
