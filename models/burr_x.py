"""Burr X under first-failure censoring with binomial removals: case I of Soliman et al. (2013).

Fifteen groups of five units were tested. The paper states no priors; these reproduce its Table 1.
"""

import arviz as az
import pymc as pm

from bayescens.distributions import BinomialRemovals, BurrX, ProgressivelyCensored

times = [0.115, 0.123, 0.1373, 0.1757, 0.2053, 0.2732, 0.2752, 0.2761, 0.2832, 0.4661]
removals = [0, 3, 1, 0, 1, 0, 0, 0, 0, 0]

with pm.Model() as model:
    theta = pm.Gamma("theta", 1, 2)
    p = pm.Beta("p", 1, 2)
    BinomialRemovals("removals", n=15, m=10, p=p, observed=removals)
    ProgressivelyCensored("times", BurrX.dist(theta=theta), removals=removals, group_size=5, observed=times)


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata))
