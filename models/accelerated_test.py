"""An accelerated life test, on SIMULATED data: Weibull lives whose scale falls as a power of the voltage.

Thirty units run at each of three voltages, progressively censored. The question is the B10 life at the working
voltage, where nothing was tested. The true shape is 1.8, the true power 4, and the true B10 life 4,583 hours.
"""

import arviz as az
import numpy as np
import pymc as pm

import bayescens as bc
from bayescens.distributions import ProgressivelyCensored, Weibull

voltages, working = np.array([30.0, 40.0, 50.0]), 20.0
plan = bc.plans.Progressive.even(30, 15)
lives = [bc.lifetime("weibull", shape=1.8, scale=1000 * (voltage / 40) ** -4) for voltage in voltages]
times = np.array([bc.simulate(life, plan, seed=i).to_frame()["time"] for i, life in enumerate(lives)])

with pm.Model() as model:
    shape = pm.LogNormal("shape", 0, 1)
    log_scale = pm.Normal("log_scale", np.log(1000), 2)  # at 40 kV, the middle of the test
    power = pm.Normal("power", 0, 5)

    def scale_at(voltage):
        return pm.math.exp(log_scale - power * np.log(voltage / 40))

    # A row of times for each voltage. PyMC reserves the keyword shape, so the Weibull shape is called alpha here.
    life = Weibull.dist(alpha=shape, scale=scale_at(voltages))
    ProgressivelyCensored("times", life, removals=plan.removals, observed=times)
    pm.Deterministic("b10", scale_at(working) * (-np.log(0.9)) ** (1 / shape))


if __name__ == "__main__":
    with model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata))
