import pytest
from pytest import approx

import bayescens as bc

BURR = "mle --dataset burr_case_1 --family burr_x"


def test_json_matches_soliman_2013(run):
    record = run(f"{BURR} --interval wald --json").json()
    theta = record["parameters"]["theta"]
    assert (theta["value"], *theta["interval"]) == approx((0.7724, 0.5524, 0.9925), abs=2e-4)
    assert theta["interval_method"] == "wald"
    assert record["parameters"]["p"]["value"] == approx(5 / 14)


def test_the_table_says_how_the_data_were_read_and_names_the_interval(run):
    done = run(f"{BURR} --quantile 0.1 --level 0.9")
    assert (done.status, done.err) == (0, "")
    for text in ("75 units on test in 15 groups of 5", "90% interval", "profile", "quantile(0.1)", "0.7724"):
        assert text in done.out


def test_options_reach_the_library(run):
    record = run(
        f"{BURR} --method mps --interval bca --reliability 0.2 --goodness --resamples 500 --seed 3 --json"
    ).json()
    sample, random = bc.datasets.load("burr_case_1"), {"resamples": 500, "seed": 3}
    e = bc.classical.mps(sample, "burr_x").reliability(0.2)
    assert record["derived"]["reliability(0.2)"]["interval"] == list(e.interval(method="bca", **random))
    tests = bc.classical.goodness_of_fit(sample, "burr_x", method="mps", **random)
    assert record["goodness_of_fit"] == tests.to_dict("index")


def test_an_open_interval_is_null_and_warned_of(run, tmp_path):
    (tmp_path / "t.csv").write_text("time\n0.1\n0.2\n0.4\n0.7\n1.1\n1.9\n3\n8.5\n")
    done = run("mle --family lomax --json", tmp_path / "t.csv")
    assert done.json()["parameters"]["shape"]["interval"][1] is None
    assert "does not close" in done.err


def test_no_maximum_exits_1(run, tmp_path):
    (tmp_path / "t.csv").write_text("time,event\n1,0\n2,0\n")
    done = run("mle --family weibull", tmp_path / "t.csv")
    assert (done.status, done.out) == (1, "")
    assert "no unit failed" in done.err


@pytest.mark.parametrize("option", ["--interval hpd", "--method nuts", "--level 95", "--goodness --resamples 0"])
def test_bad_input_exits_2(run, option):
    done = run(f"{BURR} {option}")
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("bayescens: error:")
