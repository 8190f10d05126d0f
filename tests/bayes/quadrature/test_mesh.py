"""Grids that are widened or refined from another, against those laid afresh."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import gammaln, logsumexp

import bayescens as bc
from bayescens.bayes.quadrature.grid import FINE, build
from bayescens.bayes.quadrature.mesh import follow
from bayescens.models.problem import pose
from bayescens.models.surfaces import Surface


class Funnel(Surface):
    """A log-gamma variable, a normal one whose spread follows it, and a third on a curved ridge, cut off by a cliff."""

    names, size = ("x", "y", "z"), 1

    def __init__(self):
        self.points = 0

    def __call__(self, free):
        x, y, z = free
        self.points += x.size
        w = (z - x * y / 4) * 2
        return 3 * x - np.exp(x) - (y * np.exp(-x / 4)) ** 2 / 2 + w - np.exp(w)


def test_interpolation_keeps_the_integral_and_the_weights_with_few_evaluations():
    surface = Funnel()
    with np.errstate(all="ignore"):
        grid = build(surface, surface.mode(), FINE)
        before, finer = surface.points, grid.halved(FINE)
        evaluated = surface.points - before
        exact = np.nan_to_num(surface(np.array(np.broadcast_arrays(*finer.free))) + finer.mesh.nodes()[1], nan=-np.inf)
    for each in (grid, finer):
        assert each.log_total[0] == approx(gammaln(3.25) + np.log(2 * np.pi) / 2 - np.log(2), abs=1e-6)
    assert np.abs(np.exp(exact - logsumexp(exact)) - finer.weights).sum() < 1e-6
    assert not finer.weights[exact < -1e6].any()  # a huge value there would otherwise decide its mean
    assert evaluated < finer.weights.size / 3


def test_a_wider_mesh_reuses_the_lines_of_an_inner_one():
    sample = bc.Sample.complete([0.4, 0.9, 1.1, 1.6, 2.2, 3.5])
    surface = pose(sample, "weibull").under(None).surface
    with np.errstate(all="ignore"):
        peak, wide, narrow = surface.mode(), [np.arange(-6.0, 5)] * 2, [np.arange(-2.0, 3)] * 2
        widened, fresh = follow(surface, peak, wide, follow(surface, peak, narrow)), follow(surface, peak, wide)
    np.testing.assert_allclose(widened.lines[1], fresh.lines[1], atol=1e-6)


@pytest.mark.parametrize("name", ["shape", "scale"])
def test_a_moment_on_its_own_grid_keeps_the_multiplier_integrated_out(name):
    priors = {"shape": bc.priors.Gamma(2, 1), "scale": bc.priors.Gamma(3, 1)}
    times = np.array([0.4, 0.9, 1.1, 1.6, 2.2, 9.5])
    post = bc.fit(bc.Sample.complete(times), "lomax", priors, method="quadrature")
    # Thirty is an order whose integrand lies far beyond the posterior's own grid.
    scale = np.exp(np.linspace(-9, 7, 4000))
    logs = np.log1p(times[:, None] / scale).sum(axis=0)
    weights = -3 * np.log(scale) - scale - logs - 8 * np.log(1 + logs)
    terms = 30 * np.log(scale) if name == "scale" else gammaln(38) - gammaln(8) - 30 * np.log(1 + logs)
    exact = np.exp((logsumexp(weights + terms) - logsumexp(weights)) / 30)
    assert post[name].estimate(bc.GeneralEntropy(-30)) == approx(exact, rel=1e-7)
