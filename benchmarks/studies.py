"""A study's replicate against ``pm.sample``; a second worker; ten times the replicates.

It takes about a minute. ``--grids`` runs the specs in ``models/studies`` in its place.
"""

import argparse
import logging
import statistics
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from _timing import best_of, show

import bayescens as bc
from bayescens.cli.specs import read_spec

SPECS = sorted((Path(__file__).parents[1] / "models" / "studies").glob("*.toml"))
LIFE, PLAN = bc.lifetime("kumaraswamy_exponential", alpha=1, beta=1.5), bc.plans.Binomial(40, 15, 0.25)
PRIORS = {"alpha": bc.priors.Gamma(3, 3), "beta": bc.priors.Gamma(3, 3), "p": bc.priors.Beta(3, 3)}
REPS = 1500
ARRHENIUS = {"Intercept": -13.4, "arrhenius(celsius)": 0.84}
OVENS = {150: 8064, 170: 5448, 190: 1680, 220: 528}  # ten units at each temperature, for so many hours


def processor(run, repeats=1):
    return best_of(run, repeats, time.process_time)


def study(reps, executor=None):
    """Run the MLE, three losses and three intervals, for alpha, beta and p."""
    return bc.study(LIFE, PLAN, PRIORS, [bc.Linex(1), bc.GeneralEntropy(1)], reps, 1, executor, progress=False)


def sampling(model_of):
    """Return the median time of ``pm.sample`` on three replicates, once the compiler's cache is full."""
    import pymc as pm

    def fit(seed, draws=1000, chains=4):
        with model_of(seed):
            pm.sample(draws, tune=draws, chains=chains, cores=1, random_seed=seed, progressbar=False)

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    fit(0, 20, 1)
    return statistics.median(processor(lambda seed=seed: fit(seed)) for seed in (1, 2, 3))


def replicate():
    from _baseline import hand_written_model

    peer = sampling(lambda seed: hand_written_model(bc.simulate(LIFE, PLAN, seed=seed)))
    show("One replicate", processor(lambda: study(1000), 2) / 1000, {"pm.sample": peer})


def accelerated():
    """Run the MLE, the posterior mean and three intervals, for the parameters and the B10 life in use."""
    import numpy as np
    import pymc as pm

    life = bc.lifetime(bc.regression("weibull", "scale ~ arrhenius(celsius)"), shape=3, log_scale=ARRHENIUS)
    plan = bc.plans.Combined([bc.plans.TypeI(10, stop) for stop in OVENS.values()], {"celsius": list(OVENS)})
    targets = {"B10": lambda life: life.at(celsius=130).ppf(0.1)}

    def by_hand(seed):
        frame = bc.simulate(life, plan, seed=seed).to_frame(covariates=True)
        log_t, failed, count = np.log(frame["time"].to_numpy()), frame["event"].to_numpy(), frame["count"].to_numpy()
        x = 11604.518 / (frame["celsius"].to_numpy() + 273.15)
        with pm.Model() as model:  # the stress is standardised, without which the sampler is several times slower
            shape, level, slope = pm.LogNormal("shape", 0, 2.5), pm.Normal("level", 8, 5), pm.Normal("slope", 0, 5)
            log_h = shape * (log_t - level - slope * (x - x.mean()) / x.std())
            pm.Potential("lives", (count * (failed * (pm.math.log(shape) + log_h) - pm.math.exp(log_h))).sum())
        return model

    ours = processor(lambda: bc.study(life, plan, targets=targets, reps=500, seed=1, progress=False), 2) / 500
    show("One Arrhenius-Weibull replicate", ours, {"pm.sample": sampling(by_hand)})


def grids():
    total = count = 0
    for path in SPECS:
        _, arguments = read_spec(path)
        seconds = processor(lambda arguments=arguments: bc.study(**arguments, progress=False))
        reps = len(arguments["life"]) * len(arguments["plan"]) * arguments["reps"]
        total, count = total + seconds, count + reps
        print(f"{path.stem}: {reps:,} replicates in {seconds:.1f} s")
    print(f"All the grids: {count:,} replicates in {total:.1f} s on one core")


def workers():
    seconds = []
    for count in (1, 2):
        with ProcessPoolExecutor(count, mp_context=get_context("spawn")) as pool:
            study(1000, pool)  # starts the workers
            seconds.append(best_of(lambda pool=pool: study(20_000, pool), 2))
    print(
        f"A second worker: {seconds[0]:.2f} s with one, {seconds[1]:.2f} s with two; gain {seconds[0] / seconds[1]:.2f}"
    )


def growth():
    """Measure in fresh processes, since the peak memory of a process never falls."""
    runs = [subprocess.check_output([sys.executable, __file__, "--reps", str(reps)]) for reps in (REPS, 10 * REPS)]
    (seconds, memory), (more_seconds, more_memory) = (map(float, run.split()) for run in runs)
    print(
        f"{REPS:,} replicates: {seconds:.1f} s, peak {memory:.0f} MB; ten times as many: {more_seconds:.1f} s, "
        f"peak {more_memory:.0f} MB; ratios {more_seconds / seconds:.1f} and {more_memory / memory:.2f}"
    )


def measure(reps):
    import resource

    study(10)
    began = time.process_time()
    study(reps)
    unit = 1 if sys.platform == "darwin" else 1024
    print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grids", action="store_true")
    parser.add_argument("--reps", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of replicates with no answer, and of the peer's short first run
    if options.reps:
        measure(options.reps)
    elif options.grids:
        grids()
    else:
        growth()  # first, because a child's peak memory starts from its parent's
        workers()
        replicate()
        accelerated()
