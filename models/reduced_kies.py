"""Reduced Kies on progressively censored glass strengths: scheme 1 of Dey, Nassar and Kumar (2019).

Their prior, 1 / beta, is flat in log beta. The family fits these data badly: see reduced_kies_2p.py.
"""

import arviz as az
import pymc as pm

import bayescens as bc
from bayescens.distributions import ProgressivelyCensored, ReducedKies

data = bc.datasets.load("glass_1").to_frame()
times, removals = data["time"].to_numpy(), data["removed"].to_numpy()

with pm.Model() as model:
    beta = pm.Deterministic("beta", pm.math.exp(pm.Flat("log_beta")))
    ProgressivelyCensored("times", ReducedKies.dist(beta=beta), removals=removals, observed=times)


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata))
