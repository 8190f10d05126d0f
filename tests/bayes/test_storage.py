import io
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from pandas.testing import assert_frame_equal
from pytest import approx

import bayescens as bc
from bayescens.bayes import compat, export, storage
from bayescens.families.formulas.tracing import as_written
from bayescens.plans import Adaptive, Binomial, Hybrid, Inspections, Progressive, TypeI
from bayescens.samples.sample import records_of
from tests.support import Chen, sample_of

FIXTURES = Path(__file__).with_name("saved")
LIFE = bc.lifetime("exponential", rate=1)


@pytest.fixture(scope="module")
def post():
    return bc.fit(sample_of("burr_case_1"), "burr_x", {"theta": bc.priors.Gamma(1, 2)}, "gibbs", seed=1)


@pytest.fixture
def saved(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("method", ["nuts", "gibbs", "quadrature"])
def test_a_fit_opens_whole(method, tmp_path):
    post = bc.fit(sample_of("burr_case_1"), "burr_x", {"theta": bc.priors.Gamma(1, 2)}, method, seed=2**70)
    post.save(tmp_path / "prüfung 1.nc")
    again = bc.load(tmp_path / "prüfung 1.nc")
    assert again.summary().equals(post.summary())
    assert (str(again), again.sample, again.priors, again.seed) == (str(post), post.sample, post.priors, post.seed)
    assert np.array_equal(again.predict_removed(2, 3).draws, post.predict_removed(2, 3).draws)
    assert again.idata.log_likelihood.equals(post.idata.log_likelihood)
    again.save(tmp_path / "prüfung 1.nc")
    assert bc.load(tmp_path / "prüfung 1.nc").summary().equals(post.summary())


@pytest.mark.parametrize(
    "plan",
    [
        Progressive([2, 0, 1], 3),
        Binomial(9, 4, 0.3),
        TypeI(5, 1),
        TypeI(5, 1e-9),
        Hybrid([2, 0, 1], 0.3),
        Adaptive([2, 0, 1], 0.3),
        Inspections(10**9, [0.5, 1], 0.2),
    ],
    ids=repr,
)
def test_the_plan_is_kept(plan, tmp_path):
    sample = bc.simulate(LIFE, plan, seed=1)
    bc.fit(sample, "exponential", {"rate": bc.priors.LogNormal(0, 1)}, "quadrature", draws=10).save(tmp_path / "a.nc")
    again = bc.load(tmp_path / "a.nc").sample
    assert (again, again.plan) == (sample, plan)
    assert np.array_equal(records_of(again).stages, records_of(sample).stages)


def test_arviz_opens_the_file(post, saved):
    az = compat.load("arviz")
    idata = az.from_netcdf(str(saved))
    assert np.array_equal(idata.posterior["theta"].values.ravel(), post["theta"].draws)
    assert np.array_equal(idata.log_likelihood["lifetimes"], post.idata.log_likelihood["lifetimes"])
    post.save(saved)  # while ArviZ still holds it open
    assert bc.load(saved).seed == 1


def test_a_large_log_likelihood_is_left_out_and_comes_back(post, tmp_path, monkeypatch):
    for module in (export, storage):
        monkeypatch.setattr(module, "MOST_STORED", 10)
    post.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:
        assert "log_likelihood" not in file
    assert bc.load(tmp_path / "fit.nc").idata.log_likelihood.equals(post.idata.log_likelihood)


@pytest.mark.parametrize("name", ["format_1_pymc5", "format_1_pymc6"])
def test_format_1_opens_in_every_release(name):
    post, want = bc.load(FIXTURES / f"{name}.nc"), json.loads((FIXTURES / "summaries.json").read_text())[name]
    assert (post.sample, post.family.name, post.method, post.seed) == (sample_of("burr_case_1"), "burr_x", "nuts", 1)
    assert post.priors == {"theta": bc.priors.Gamma(1, 2), "p": bc.priors.Beta(1, 1)}
    for parameter, row in want.items():
        assert post.summary().loc[parameter, list(row)].tolist() == approx(list(row.values()), rel=1e-12)


@pytest.mark.parametrize("name", ["format_2_causes", "format_2_joint"])
def test_format_2_opens_in_every_release(name):
    post, want = bc.load(FIXTURES / f"{name}.nc"), json.loads((FIXTURES / "summaries.json").read_text())[name]
    assert (post.family.name, {n: str(prior) for n, prior in post.priors.items()}) == (want["family"], want["priors"])
    frame = post.sample.to_frame(covariates=True)
    assert_frame_equal(*(pd.read_csv(io.StringIO(x)) for x in (frame.to_csv(), want["sample"])), check_like=True)
    assert {n: post[n].median for n in post.priors} == approx(want["medians"], rel=1e-12)


def test_a_family_of_ones_own_is_passed_again(tmp_path):
    class Changed(Chen):
        def log_survival(self, t, lam, beta):
            return -2 * lam * bc.math.expm1(t**beta)

    post = bc.fit(sample_of("burr_case_2"), Chen, method="quadrature", draws=10)
    post.save(tmp_path / "fit.nc")
    with pytest.raises(bc.DataError, match=r"'Chen'.*family=\.\.\."):
        bc.load(tmp_path / "fit.nc")
    for other in (Changed, "weibull"):
        with pytest.raises(bc.DataError, match="not the family"):
            bc.load(tmp_path / "fit.nc", other)
    assert_frame_equal(bc.load(tmp_path / "fit.nc", Chen).summary(), post.summary(), check_exact=True)


def test_a_failed_save_leaves_the_old_file_whole(post, saved, monkeypatch):
    def full(self, *args, **kwargs):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(xarray.Dataset, "to_netcdf", full)
    with pytest.raises(bc.DataError, match="no space left"):
        post.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_path_that_cannot_be_written_is_named(post, tmp_path):
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "no" / "fit.nc", "does not exist"), ("", "name of")):
        with pytest.raises(bc.DataError, match=message):
            post.save(path)


def test_foreign_and_newer_files_are_named(saved, tmp_path):
    (tmp_path / "table.csv").write_text("time\n1\n")
    xarray.Dataset({"x": ("i", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(saved, "r+") as file:
        file.attrs["bayescens_format"] = 3
    messages = {"table.csv": "not a saved fit", "other.nc": "not saved by", "fit.nc": "Upgrade", "x": "cannot open"}
    for name, message in messages.items():
        with pytest.raises(bc.DataError, match=message):
            bc.load(tmp_path / name)


def test_damage_is_found(saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes(saved.read_bytes()[:-3000])
    (tmp_path / "prior.nc").write_bytes(saved.read_bytes().replace(b'"rate": 2.0', b'"rate": 3.0'))
    with h5py.File(shutil.copy(saved, tmp_path / "draw.nc"), "r+") as file:
        file["posterior/theta"][0, 0] = 5.0
    for name in ("cut.nc", "prior.nc", "draw.nc"):
        with pytest.raises(bc.DataError, match="damaged"):
            bc.load(tmp_path / name)


@pytest.mark.parametrize("name", ["a::b.nc", "run::1/fit.nc", "zip::memory:/fit.nc", "[1]*?#%20$HOME.nc", "fit.nc.gz"])
def test_a_name_is_only_a_name(post, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).parent.mkdir(exist_ok=True)
    post.save(name)
    assert np.array_equal(bc.load(name)["theta"].draws, post["theta"].draws)
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(name)]


def test_a_fit_that_replaces_one_held_open_is_the_one_loaded(post, saved):
    held = compat.load("arviz").from_netcdf(str(saved))
    bc.fit(post.sample, "exponential", method="quadrature").save(saved)
    assert bc.load(saved).family.name == "exponential"
    assert "theta" in held.posterior


def test_a_model_is_saved_whole_with_only_the_columns_that_it_uses(tmp_path):
    tests = [bc.Sample.progressive(x * np.array([1, 2, 4.5]), [1, 0, 2], binomial=True) for x in (1, 3, 2, 7)]
    table = {"line": ["<a>, b]", "c", "c", "<a>, b]"], "volts": [40, 20, 30, 10], "customer": ["private"] * 4}
    sample = bc.Sample.combine(tests, table)
    model = bc.groups(bc.regression("weibull", "scale ~ log(volts)"), by="line", shared=["shape"])
    post = bc.fit(sample, model, method="gibbs", seed=1)
    post.save(tmp_path / "fit.nc")
    again = bc.load(tmp_path / "fit.nc")
    assert again.summary().equals(post.summary())
    assert (again.sample, again.family, again.priors) == (sample, post.family, post.priors)
    assert again.sample.covariates.equals(sample.covariates[["line", "volts"]])
    assert b"private" not in (tmp_path / "fit.nc").read_bytes()


def test_a_file_that_knows_a_formula_by_its_rounding_errors_opens(tmp_path):
    class Exponential(bc.Family):
        parameters = {"rate": "positive"}

        def cdf(self, t, rate):
            return 1 - bc.math.exp(-rate * t)

    sample = bc.Sample.right_censored([1, 30], [True, False])
    post = bc.fit(sample, Exponential, {"rate": bc.priors.Gamma(1e4, 1e4)}, "gibbs", seed=1)
    with as_written():
        post.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc", family=Exponential)["rate"].mean == post["rate"].mean
