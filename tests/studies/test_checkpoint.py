import json
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import bayescens as bc
from bayescens.families.formulas.tracing import as_written
from bayescens.studies import running

SAVED = Path(__file__).parent / "saved"
STUDY = {
    "life": bc.lifetime("burr_x", theta=0.79),
    "plan": [bc.plans.Binomial(12, 6, 0.4), bc.plans.Progressive([2, 0, 3])],
    "priors": {"theta": bc.priors.Gamma(1, 2)},
    "losses": [bc.Linex(1)],
    "reps": 600,
    "seed": 3,
}


@pytest.fixture
def path(tmp_path):
    """A checkpoint of format 1, from a run of STUDY that stopped after 1,100 of its 1,200 replicates."""
    return Path(shutil.copy(SAVED / "format_1.json", tmp_path))


@pytest.fixture
def worked(monkeypatch):
    """The numbers of replicates in the tasks that are run."""
    sizes, tally = [], running.tally
    monkeypatch.setattr(running, "tally", lambda *task: sizes.append(task[3] - task[2]) or tally(*task))
    return sizes


def assert_same(first, second, **options):
    assert_frame_equal(first.estimates, second.estimates, **options)
    assert_frame_equal(first.intervals, second.intervals, **options)


def test_a_killed_run_resumes_and_ends_with_the_same_bits(tmp_path, worked):
    path = tmp_path / "run.json"
    call = (
        "bc.study(bc.lifetime('burr_x', theta=0.79), bc.plans.Progressive('1*8'), reps=4000, seed=1, checkpoint=path)"
    )
    child = subprocess.Popen([sys.executable, "-c", f"import bayescens as bc; path = {str(path)!r}; {call}"])
    try:
        while not path.exists() and child.poll() is None:
            time.sleep(0.002)
    finally:
        child.kill()
        child.wait()
    (tmp_path / ".bayescens-0123456789abcdef.tmp").write_text('{"kind": "baye')  # as a kill in mid-write leaves
    resumed = eval(call, {"bc": bc, "path": path})
    assert 0 < sum(worked) < 4000
    assert_same(resumed, eval(call, {"bc": bc, "path": None}), check_exact=True)


def test_an_interrupt_keeps_all_that_was_done(tmp_path, monkeypatch):
    tally = running.tally

    def interrupted(cell, seed, start, stop):
        if cell.plan.m == 3 and start:
            raise KeyboardInterrupt
        return tally(cell, seed, start, stop)

    monkeypatch.setattr(running, "tally", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bc.study(**STUDY, checkpoint=tmp_path / "run.json")
    assert [t["done"] for t in json.loads((tmp_path / "run.json").read_text())["state"]["tallies"]] == [600, 500]


def test_format_1_resumes_and_a_finished_study_does_no_work(path, worked):
    resumed = bc.study(**STUDY, checkpoint=path)
    again = bc.study(**STUDY | {"seed": None}, checkpoint=path)
    assert worked == [100] and again.seed == 3
    assert_same(again, resumed, check_exact=True)
    assert_same(resumed, bc.study(**STUDY), rtol=1e-4)


def refused(path, message, study=STUDY):
    before = path.read_bytes()
    with pytest.raises(bc.DataError, match=message):
        bc.study(**study, checkpoint=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 4}, "seed"),
        ({"reps": 601}, "reps"),
        ({"life": bc.lifetime("burr_x", theta=0.79 + 1e-15)}, "lifetimes"),
        ({"plan": STUDY["plan"][::-1]}, "plans"),
        ({"priors": {"theta": bc.priors.Gamma(1, 2 + 1e-9)}}, "priors"),
        ({"losses": [bc.Linex(2)]}, "estimators"),
        ({"intervals": "hpd"}, "intervals"),
        ({"level": 0.9}, "level"),
        ({"reliability": 1}, "targets"),
        ({"method": "gibbs"}, "method"),
    ],
)
def test_a_different_study_is_refused(path, change, named):
    refused(path, f"different study.*{named}", STUDY | change)


def test_a_file_that_knows_a_formula_by_its_rounding_errors_opens(tmp_path):
    class Steep(bc.Family):
        parameters = {"k": "positive", "s": "positive"}

        def log_survival(self, t, k, s):
            return bc.math.log(1 - (1 - bc.math.exp(-((t / s) ** k))) ** 2)

    study = {"life": bc.lifetime(Steep, k=8, s=2), "plan": STUDY["plan"][1], "reps": 2, "seed": 1}
    path = tmp_path / "run.json"
    with as_written(), warnings.catch_warnings(action="ignore"):
        first = bc.study(**study, checkpoint=path)
    assert "inf" in json.loads(path.read_text())["state"]["formulas"][0]
    with warnings.catch_warnings(action="ignore"):
        assert_same(bc.study(**study, checkpoint=path), first)


def test_a_changed_formula_is_refused(tmp_path):
    def study(power):
        class Mine(bc.Family):
            parameters = {"a": "positive"}

            def log_survival(self, t, a):
                return -(a**power) * t

        return {"life": bc.lifetime(Mine, a=1), "plan": STUDY["plan"][1], "reps": 5, "seed": 1}

    path = tmp_path / "run.json"
    assert_same(bc.study(**study(1), checkpoint=path), bc.study(**study(1), checkpoint=path))
    refused(path, "formula", study(2))  # the same distribution at the true value, but not beside it


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: b"time,removed\n1,2\n", "other kind"),
        (lambda text: b"\x80\x04\x95", "other kind"),
        (lambda text: b'{"format": 1}', "other kind"),
        (lambda text: text[:-200], "damaged"),
        (lambda text: text.replace(b'"done": 500', b'"done": 550'), "damaged"),
        (lambda text: text.replace(b'"format": 1', b'"format": 3'), "later version"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused(path, spoil, message):
    path.write_bytes(spoil(path.read_bytes()))
    refused(path, message)


def test_a_path_that_cannot_be_written_is_refused_before_any_work(tmp_path, worked):
    for path in (tmp_path, tmp_path / "missing" / "run.json"):
        with pytest.raises(bc.DataError, match="cannot write"):
            bc.study(**STUDY, checkpoint=path)
    assert not worked
