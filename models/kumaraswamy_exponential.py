"""Kumaraswamy-exponential with binomial removals: scheme 2 of Mohan and Chacko (2019), under their simulation priors.

The data are the repair times, in hours, of an airborne transceiver.
"""

import arviz as az
import pymc as pm

import bayescens as bc
from bayescens.distributions import BinomialRemovals, KumaraswamyExponential, ProgressivelyCensored

data = bc.datasets.load("transceiver_2").to_frame()
times, removals = data["time"].to_numpy(), data["removed"].to_numpy()

with pm.Model() as model:
    alpha = pm.Gamma("alpha", 3, 3)
    beta = pm.Gamma("beta", 3, 3)
    p = pm.Beta("p", 3, 3)
    BinomialRemovals("removals", n=40, m=15, p=p, observed=removals)
    life = KumaraswamyExponential.dist(alpha=alpha, beta=beta)
    ProgressivelyCensored("times", life, removals=removals, observed=times)


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata))
