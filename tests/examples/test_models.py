"""Each script under models/ runs, and its posterior is the one that an independent route gives."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import optimize, stats

import bayescens as bc
from bayescens.priors import Beta, Gamma

MODELS = Path(__file__).parents[2] / "models"
PAPERS = {
    "burr_x": ("burr_case_1", {"theta": Gamma(1, 2), "p": Beta(1, 2)}),
    "reduced_kies": ("glass_1", {"beta": Gamma(0, 0)}),
    "reduced_kies_2p": ("glass_1", {"lam": Gamma(6, 1)}),
    "kumaraswamy": ("glass_1", {"alpha": Gamma(2, 0.2), "theta": Gamma(1, 0.01)}),
    "kumaraswamy_exponential": ("transceiver_2", {"alpha": Gamma(3, 3), "beta": Gamma(3, 3), "p": Beta(3, 3)}),
}


@pytest.fixture
def run(monkeypatch):
    """Run a script as a user would, but with two chains in this process, and return its variables."""
    sample = pm.sample
    monkeypatch.setattr(pm, "sample", lambda **options: sample(chains=2, cores=1, progressbar=False, **options))
    return lambda name: runpy.run_path(str(MODELS / f"{name}.py"), run_name="__main__")


def test_every_script_is_tested():
    assert {path.stem for path in MODELS.glob("*.py")} == {*PAPERS, "accelerated_test"}


@pytest.mark.parametrize("family", PAPERS)
def test_a_papers_model_matches_quadrature(family, run):
    data, priors = PAPERS[family]
    exact, draws = bc.fit(bc.datasets.load(data), family, priors, "quadrature"), run(family)["idata"].posterior
    for name in exact.priors:
        low, high = exact[name].equal_tail(0.5)
        assert (np.mean(draws[name].values < low), np.mean(draws[name].values > high)) == approx((0.25, 0.25), abs=0.07)


def test_the_accelerated_test_matches_scipy_and_covers_the_truth(run):
    found = run("accelerated_test")
    times, draws, stress = found["times"], found["idata"].posterior, np.log(found["voltages"] / 40)[:, None]

    def deviance(x):
        life = stats.weibull_min(x[0], scale=np.exp(x[1] - x[2] * stress))
        return -(life.logpdf(times) + np.array(found["plan"].removals) * life.logsf(times)).sum()

    best = optimize.minimize(deviance, [1.8, 7, 4], method="Nelder-Mead").x
    for name, value in zip(("shape", "log_scale", "power"), best, strict=True):
        assert np.median(draws[name]) == approx(value, abs=0.5 * float(draws[name].std()))
    low, high = np.quantile(draws["b10"], [0.025, 0.975])
    assert low < stats.weibull_min(1.8, scale=16_000).ppf(0.1) == approx(4583, abs=0.5)
    assert high > 4583
