import numpy as np
import pytest
from pytest import approx

import bayescens as bc
from bayescens.plans import Adaptive, Binomial, Hybrid, Inspections, Progressive, TypeI

PLAN = "plan --family weibull --param shape=2 --param scale=10"
LIFE = bc.lifetime("weibull", shape=2, scale=10)


def test_an_exponential_test_in_closed_form(run):
    got = run("plan --family exponential --param rate=2 --removals 0*3,1 --quantile 0.5 --json").json()
    gaps = 0.5 / np.arange(5, 0, -1)
    assert got["plan"]["removals"] == [0, 0, 0, 1]
    assert got["duration"]["mean"] == approx(gaps[:4].sum())
    assert got["duration"]["ratio"] == approx(gaps[:4].sum() / gaps.sum())
    assert got["precision"]["quantile(0.5)"]["relative_se"] == approx(0.5)


@pytest.mark.parametrize(
    ("words", "plan"),
    [
        ("--removals 2,0,1 --group-size 3", Progressive([2, 0, 1], 3)),
        ("--n 9 --m 4 --p 0.3", Binomial(9, 4, 0.3)),
        ("--n 9 --stop 12", TypeI(9, 12)),
        ("--removals 2,0,1 --stop 6", Hybrid([2, 0, 1], 6)),
        ("--removals 2,2,0 --stop 6 --adaptive", Adaptive([2, 2, 0], 6)),
        ("--n 9 --inspect 5,10,15 --withdraw 0.5", Inspections(9, [5, 10, 15], 0.5)),
        ("--n 8 --m 3", Progressive([5, 0, 0])),
        ("--n 8 --m 3 --cost unit=1,time=2", Progressive([0, 0, 5])),
        ("--criterion shape --relative-se 0.2", Progressive.complete(16)),
    ],
)
def test_each_kind_of_plan(run, words, plan):
    got = run(f"{PLAN} {words} --json").json()
    assert got["plan"]["kind"] == type(plan).__name__
    assert got["duration"]["mean"] == approx(bc.design.expected_duration(LIFE, plan))
    assert got["precision"]["shape"]["se"] == approx(bc.design.precision(LIFE, plan).loc["shape", "se"])


def test_the_tables_say_how_the_plan_was_found(run):
    small = run(f"{PLAN} --n 8 --m 3 --tradeoff").out
    assert "the best of all 21 schemes" in small and "(0, 0, 5)" in small and "0.2186" in small
    large = run(f"{PLAN} --n 50 --m 20 --criterion quantile(0.1) --max-duration 12").out
    assert "found by a search" in large and large.count("quantile(0.1)") == 2


def test_a_saved_posterior(run, tmp_path):
    post = bc.fit(bc.Sample.complete([1, 2, 3, 5, 8]), "exponential", method="quadrature", seed=1)
    post.save(tmp_path / "pilot.nc")
    got = run("plan --removals 3,0 --json --posterior", tmp_path / "pilot.nc").json()["duration"]
    assert got["mean"] == approx(bc.design.expected_duration(post, Progressive([3, 0])))
    assert not got["exact"] and got["error"] > 0


def test_the_duration_is_given_even_where_there_is_no_precision(run):
    got = run(f"{PLAN} --n 9 --inspect 5 --json").json()
    assert got["precision"] is None and got["duration"]["mean"] == 5 and "singular" in got["warnings"][0]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{PLAN} --n 8", 2, "needs --m"),
        (f"{PLAN} --removals 1,2 --max-duration 3", 2, "--max-duration cannot be used with --removals"),
        (f"{PLAN} --removals 1,2 --adaptive", 2, "needs --stop"),
        (f"{PLAN} --param shape=3 --n 8 --m 3", 2, "has a value already"),
        (f"{PLAN} --n 8 --inspect 1,x", 2, "'x' is not a number"),
        (f"{PLAN} --n 8 --m 3 --group-size 0", 2, "group_size"),
        ("plan --family weibull --n 8 --m 3", 2, "takes the parameters shape, scale"),
        (f"{PLAN} --n 8 --m 3 --max-duration 1", 1, "the quickest takes"),
    ],
)
def test_refusals(run, line, status, message):
    done = run(line)
    assert (done.status, done.out) == (status, "") and message in done.err
