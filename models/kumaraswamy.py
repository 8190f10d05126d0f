"""The Kumaraswamy family of Feroze and El-Batal (2013), on the glass strengths, which lie between 0 and 1.

The paper is not Bayesian: the priors are ours. The two parameters trade off along a narrow ridge.
"""

import arviz as az
import pymc as pm

import bayescens as bc
from bayescens.distributions import Kumaraswamy, ProgressivelyCensored

data = bc.datasets.load("glass_1").to_frame()
times, removals = data["time"].to_numpy(), data["removed"].to_numpy()

with pm.Model() as model:
    alpha = pm.Gamma("alpha", 2, 0.2)
    theta = pm.Gamma("theta", 1, 0.01)
    ProgressivelyCensored("times", Kumaraswamy.dist(alpha=alpha, theta=theta), removals=removals, observed=times)


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1, target_accept=0.95)
    print(az.summary(idata))
