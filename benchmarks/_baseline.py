"""The peer of the Bayesian benchmarks: one posterior, written by hand in plain PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def hand_written_model(sample):
    """Return the Kumaraswamy-exponential model of a test with binomial removals, under Mohan and Chacko's priors."""
    frame = sample.to_frame()
    times, removals = frame["time"].to_numpy(), frame["removed"].to_numpy()
    spare = removals.sum() - np.concatenate([[0], np.cumsum(removals[:-2])])
    log_base = np.log(-np.expm1(-times))
    with pm.Model() as model:
        alpha, beta, p = pm.Gamma("alpha", 3, 3), pm.Gamma("beta", 3, 3), pm.Beta("p", 3, 3)
        log_rest = pt.log1mexp(alpha * log_base)
        log_density = pt.log(alpha * beta) - times + (alpha - 1) * log_base + (beta - 1) * log_rest
        pm.Potential("lifetimes", (log_density + removals * beta * log_rest).sum())
        pm.Binomial("removals", n=spare, p=p, observed=removals[:-1])
    return model
