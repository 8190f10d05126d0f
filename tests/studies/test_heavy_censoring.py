import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bayescens as bc
from bayescens.models.simulation import as_simulated
from bayescens.priors import LogNormal, Normal, Quantile
from bayescens.studies.cells import make_cells
from bayescens.studies.methods import Methods
from bayescens.studies.posteriors import by_quadrature, by_sampler

STUDY = {
    "life": bc.lifetime("weibull", shape=0.5, scale=100),
    "plan": bc.plans.Progressive.type_ii(1000, 10),
    "estimators": [],
    "intervals": ["equal_tail"],
    "quantile": [0.1],
    "reps": 600,
    "seed": 3,
}


def cell_of(plan, method="quadrature"):
    options = {"level": 0.95, "method": method, "draws": 1000, "chains": 4, "resamples": 1000}
    points = {"reliability": (), "hazard": (), "quantile": ()}
    return make_cells(STUDY["life"], plan, None, Methods.checked([], (), ["equal_tail"], points, **options))[0]


def test_the_defaults_cover_when_one_unit_in_a_thousand_fails(tmp_path):
    changes = {"life": bc.lifetime("weibull", shape=1, scale=100), "plan": bc.plans.Progressive.type_ii(10_000, 10)}
    result = bc.study(**STUDY | changes, checkpoint=tmp_path / "run.json")
    assert result.intervals["coverage"].between(0.92, 0.98).all() and not result.intervals["failed"].any()
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 2


@pytest.mark.parametrize(
    "life",
    [
        bc.lifetime("kumaraswamy_exponential_3p", alpha=0.5, beta=1.5, scale=100),
        bc.lifetime("gompertz_growth", rate=1e-4, growth=0.5),
    ],
    ids=lambda life: life.family.name,
)
def test_the_defaults_cover_beside_a_hazard_multiplier(life):
    plan = bc.plans.Progressive.type_ii(10_000, 10)
    table = bc.study(
        **STUDY | {"life": life, "plan": plan, "quantile": 0.001, "reps": 300}, method="importance"
    ).intervals
    covered = table.set_index("target")["coverage"]
    assert 0.92 <= covered["quantile(0.001)"] <= 0.98 and covered.min() >= 0.92 and not table["failed"].any()


def test_importance_sampling_follows_the_ridge_of_a_quantile():
    changes = {"life": bc.lifetime("burr_xii", c=0.5, k=1, scale=100), "quantile": 0.01, "reps": 1}
    weighed, exact = (bc.study(**STUDY | changes, method=x).intervals["length"] for x in ("importance", "quadrature"))
    assert weighed[[0, 3]].tolist() == approx(exact[[0, 3]].tolist(), rel=0.05)


@pytest.mark.filterwarnings("ignore::bayescens.EstimateWarning")
def test_an_expectation_sampled_again_keeps_each_replicates_own_quantile():
    """Under a time limit the replicates differ in the fraction failed, and so in the quantile that has the prior."""
    life, plan = bc.lifetime("weibull", shape=1, scale=1), bc.plans.TypeI(1000, 0.01)
    options = {"losses": [bc.GeneralEntropy(4)], "estimators": ["bayes"], "reps": 30, "seed": 1}
    weighed, exact = (
        bc.study(life, plan, method=method, **options).estimates.groupby("target")["mean"].last()
        for method in ("importance", "quadrature")
    )
    assert weighed.tolist() == approx(exact.tolist(), rel=0.01)


def test_a_format_1_checkpoint_finishes_under_the_defaults_it_began_with(tmp_path):
    """The figures are those of a whole run by the release that wrote the file, which holds 500 replicates."""
    path = Path(shutil.copy(Path(__file__).parent / "saved/format_1_heavy.json", tmp_path))
    table = bc.study(**STUDY, checkpoint=path).intervals
    assert (table["coverage"] * 600).tolist() == approx([555, 554, 548])
    assert table["length"].tolist() == approx([0.69971147, 1.62367298e14, 402777.67], rel=1e-4)
    assert json.loads(path.read_text())["format"] == 1


def test_a_sampler_keeps_those_defaults_too():
    old = replace(cell_of(STUDY["plan"], "gibbs"), by_quantile=False)
    rows = old.samples(3, 0, 1)
    sampled, exact = by_sampler(old, rows, {}, 3, 0)[0], by_quadrature(old, rows, {})[0]
    new = by_quadrature(replace(old, by_quantile=True), rows, {})[0]
    found, want, other = (np.log(answers["scale"][1, 0]) for answers in (sampled, exact, new))
    assert abs(found - want) < 0.5 < abs(found - other)


def test_ordinary_censoring_keeps_the_figures_of_earlier_releases():
    table = bc.study(**STUDY | {"plan": bc.plans.Progressive.even(20, 10), "reps": 100}).intervals
    assert table["length"].tolist() == approx([0.56829864, 782.46779, 9.2938630], rel=1e-4)


def test_each_sample_of_a_mixed_batch_gets_the_default_of_its_own_fit():
    cell = cell_of(bc.plans.TypeI(60, 7.0))
    rows, kinds = cell.samples(1, 0, 8), set()
    answers = by_quadrature(cell, rows, {})[0]
    for i in range(8):
        post = bc.fit(as_simulated(rows.take(np.array([i])), cell.plan), "weibull", method="quadrature")
        kinds.add(type(post.priors["scale"]))
        assert answers["shape"][:, i] == approx(post["shape"].equal_tail(), rel=5e-3)
    assert kinds == {Quantile, LogNormal}


def test_a_checkpoint_tells_the_priors_of_a_quantile_apart(tmp_path):
    study = STUDY | {"reps": 3, "checkpoint": tmp_path / "run.json"}
    bc.study(**study, priors={"scale": Quantile(0.01, LogNormal(0, 3))})
    with pytest.raises(bc.DataError, match="differs in its priors"):
        bc.study(**study, priors={"scale": Quantile(0.01, Normal(0, 3))})
