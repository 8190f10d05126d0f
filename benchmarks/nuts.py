"""NUTS against the same posteriors written by hand and given to ``pm.sample``, 4 chains of 1,000 draws each.

Run ``python benchmarks/nuts.py``. A first fit is the quicker of two, each in a new process, imports included. "Cold" is
with empty PyTensor and Numba caches. A refit by hand is on the same data, and so finds everything in its caches.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

REMOVALS, MOTORS, CAUSES = "binomial removals", "Arrhenius-Weibull", "two Weibull causes"
SIDES = {"hand": (REMOVALS, MOTORS, CAUSES), "bayescens": (REMOVALS, MOTORS, CAUSES), "pymc": (REMOVALS,)}


def problem(task, variant=0):
    """Return a sample, a family and priors. Where there are other data for a task, each variant has its own."""
    import bayescens as bc
    from bayescens.priors import Beta, Gamma, LogNormal, Normal

    if task == REMOVALS:
        priors = {"alpha": Gamma(3, 3), "beta": Gamma(3, 3), "p": Beta(3, 3)}
        return bc.datasets.load(f"transceiver_{2 + variant}"), "kumaraswamy_exponential", priors
    if task == MOTORS:
        priors = {"shape": Gamma(2, 0.5), "log_scale[Intercept]": Normal(-10, 10)}
        priors["log_scale[arrhenius(temp)]"] = Normal(0.7, 0.5)
        return bc.datasets.load("imotor"), bc.regression("weibull", "scale ~ arrhenius(temp)"), priors
    model = bc.competing("weibull", by="cause")
    life = bc.lifetime(model, shape={"shock": 1.2, "wear": 3}, scale={"shock": 12, "wear": 9})
    sample = bc.simulate(life, bc.plans.Progressive.even(60, 40), seed=variant)
    return sample, model, {"shape": Gamma(2, 0.5), "scale": LogNormal(2, 2)}


def timed(side, task, variant=0):
    """Return the seconds that a fit takes, and its posterior means."""
    began = time.perf_counter()
    sample, family, priors = problem(task, variant)
    if side == "hand":
        import _baseline
        import pymc as pm

        make = {REMOVALS: _baseline.hand_written_model, MOTORS: _baseline.arrhenius, CAUSES: _baseline.two_causes}
        posterior = pm.sample(1000, chains=4, random_seed=1, progressbar=False, model=make[task](sample)).posterior
        means = [
            x
            for name in set(posterior.data_vars) - {"middle"}
            for x in posterior[name].mean(["chain", "draw"]).values.ravel()
        ]
    else:
        import bayescens as bc

        post = bc.fit(sample, family, priors, seed=1, backend=side, progress=False)
        assert post.backend == side
        means = [post[name].draws.mean() for name in post.priors]
    return time.perf_counter() - began, sorted(map(float, means))


def refits(side):
    """Return, for each task, the seconds of a refit, the posterior means and the seconds of the fit before it."""
    found = {}
    for task in SIDES[side]:
        first, means = timed(side, task)
        variants = range(1, 8) if side == "bayescens" else [0]
        found[task] = statistics.median(timed(side, task, variant)[0] for variant in variants), means, first
    return found


WORK = {"first": lambda side: timed(side, REMOVALS)[0], "refits": refits}


def in_new_process(*arguments, **environment):
    command = [sys.executable, __file__, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    hand, ours, public = (in_new_process("refits", side) for side in SIDES)  # which also fills the caches
    first, own_first, public_first = (
        min(run[REMOVALS][2], in_new_process("first", side))
        for side, run in zip(SIDES, (hand, ours, public), strict=True)
    )
    with tempfile.TemporaryDirectory() as empty:
        flags = f"{os.environ.get('PYTENSOR_FLAGS', '')},base_compiledir={empty}".lstrip(",")
        cold = in_new_process("first", "bayescens", PYTENSOR_FLAGS=flags, NUMBA_CACHE_DIR=empty)

    print(f"{'':36}{'pm.sample':>11}{'bayescens':>11}{'speed-up':>10}{'target':>8}")
    for label, theirs, mine, target in (
        ("first fit, warm caches", first, own_first, 4),
        ("first fit, ours with cold caches", first, cold, 1),
        *((f"refit, {task}", hand[task][0], ours[task][0], 10) for task in ours),
        ('first fit, backend="pymc"', first, public_first, ""),
        ('refit, backend="pymc"', hand[REMOVALS][0], public[REMOVALS][0], ""),
    ):
        print(f"{label:36}{theirs:9.2f} s{mine:9.2f} s{theirs / mine:10.1f}{target:>8}")
    for task in ours:
        for label, side in (("pm.sample", hand), ("bayescens", ours)):
            print(f"posterior means, {task}, by {label}:", *(f"{mean:.3g}" for mean in side[task][1]))


if __name__ == "__main__":
    print(json.dumps(WORK[sys.argv[1]](*sys.argv[2:]))) if len(sys.argv) > 1 else main()
