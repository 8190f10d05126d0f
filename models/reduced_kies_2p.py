"""The two-parameter reduced Kies family of Shrahili et al. (2020), on the glass strengths.

Every time lies between mu and mu + 1, so the prior of mu covers only what the data allow. The paper is not Bayesian:
the priors are ours.
"""

import arviz as az
import pymc as pm

import bayescens as bc
from bayescens.distributions import ProgressivelyCensored, ReducedKies2P

data = bc.datasets.load("glass_1").to_frame()
times, removals = data["time"].to_numpy(), data["removed"].to_numpy()

with pm.Model() as model:
    lam = pm.Gamma("lam", 6, 1)
    mu = pm.Uniform("mu", times.max() - 1, times.min())
    ProgressivelyCensored("times", ReducedKies2P.dist(lam=lam, mu=mu), removals=removals, observed=times)


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1, target_accept=0.95)
    print(az.summary(idata))
