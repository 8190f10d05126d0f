"""NUTS against the same posterior written by hand and given to ``pm.sample``, 4 chains of 1,000 draws each.

Run ``python benchmarks/nuts.py``. Every first fit is timed in a new process, imports included. "Cold" is with empty
PyTensor and Numba caches.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

REPEATS = 3
OTHER_DATA = [f"transceiver_{i}" for i in (1, 3, 4, 5, 6, 7, 8, 9)]


def timed(fit, name):
    began = time.perf_counter()
    means = fit(name)
    return time.perf_counter() - began, means


def by_hand(name):
    import pymc as pm
    from _baseline import hand_written_model

    import bayescens as bc

    with hand_written_model(bc.datasets.load(name)):
        posterior = pm.sample(draws=1000, chains=4, random_seed=1, progressbar=False).posterior
    return [float(posterior[parameter].mean()) for parameter in ("alpha", "beta", "p")]


def by_bayescens(name):
    import bayescens as bc

    priors = {"alpha": bc.priors.Gamma(3, 3), "beta": bc.priors.Gamma(3, 3), "p": bc.priors.Beta(3, 3)}
    post = bc.fit(bc.datasets.load(name), "kumaraswamy_exponential", priors=priors, draws=1000, chains=4, seed=1)
    return [float(post[parameter].draws.mean()) for parameter in priors]


def child(who):
    """Print the time of a first fit, and of later fits in the same process."""
    # The baseline's refit is on the same data, which finds everything in its caches. Ours is on new data.
    fit, later = (by_hand, ["transceiver_2"]) if who == "hand" else (by_bayescens, OTHER_DATA)
    first, means = timed(fit, "transceiver_2")
    print(json.dumps({"first": first, "refit": statistics.median(timed(fit, x)[0] for x in later), "means": means}))


def in_new_process(who, **environment):
    done = subprocess.run([sys.executable, __file__, who], env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    for who in ("hand", "ours"):
        in_new_process(who)  # fills the caches
    runs = [(in_new_process("hand"), in_new_process("ours")) for _ in range(REPEATS)]
    hand, ours = (
        {key: statistics.median(run[key] for run in side) for key in ("first", "refit")}
        for side in zip(*runs, strict=True)
    )
    with tempfile.TemporaryDirectory() as empty:
        flags = f"{os.environ.get('PYTENSOR_FLAGS', '')},base_compiledir={empty}".lstrip(",")
        cold = in_new_process("ours", PYTENSOR_FLAGS=flags, NUMBA_CACHE_DIR=empty)

    print(f"{'':34}{'pm.sample':>11}{'bayescens':>11}{'speed-up':>10}{'target':>8}")
    for label, theirs, mine, target in (
        ("first fit, warm caches", hand["first"], ours["first"], 1),
        ("first fit, ours with cold caches", hand["first"], cold["first"], 1),
        ("refit", hand["refit"], ours["refit"], 4),
    ):
        print(f"{label:34}{theirs:9.2f} s{mine:9.2f} s{theirs / mine:10.1f}{target:8}")
    for label, run in zip(("pm.sample", "bayescens"), runs[0], strict=True):
        print(f"posterior means of alpha, beta, p by {label}:", *(f"{mean:.3f}" for mean in run["means"]))


if __name__ == "__main__":
    child(sys.argv[1]) if len(sys.argv) > 1 else main()
