"""The profile likelihood of any function of the parameters.

Maximising the log-likelihood less a quadratic penalty on the function's distance from an aim lands exactly on the
profile curve, somewhere short of the aim, and the pull of the penalty there is the curve's slope. So no equation
need be solved for a parameter, and Newton's method can move along the curve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescens._newton import Peak, maximize
from bayescens._types import Array
from bayescens.families.traits import traits
from bayescens.likelihood import LifetimeSurface

_SLACK = 0.25  # the penalty's width, as a share of the curve's own
_STEPS = 60
_OVERFLOW = 690.0
_AT_EDGE = 25.0  # the free number of an end of the support that all but touches an observation


@dataclass(frozen=True)
class Profile:
    """The profile of ``function``, of a surface and its free numbers, whose standard error is ``spread``."""

    surface: LifetimeSurface
    peak: Peak
    function: Callable[[LifetimeSurface, Array], Array]
    spread: Array
    logarithmic: bool  # whether the function's value overflows beyond _OVERFLOW

    @np.errstate(all="ignore")
    def reach(self, samples: Array, roots: Array) -> Array:
        """Return where the signed root of the deviance reaches each of ``roots``; infinite if it never does."""
        side, goal = np.sign(roots), np.abs(roots)
        at, top, spread = self.peak.at[:, samples], self.peak.height[samples], self.spread[samples]
        frame, centre = self.peak.frame[samples], self.function(self.surface.take(samples), at.copy())
        # Distances are from the estimate. The answer lies between one known to be inside and one known to be outside.
        inside, outside = np.zeros(len(samples)), np.full(len(samples), np.inf)
        aim = np.minimum(goal * spread, 1.0 if self.logarithmic else np.inf)
        rate, result = 1 / spread, np.full(len(samples), np.inf)
        pull, width = aim * rate**2, _SLACK * np.minimum(spread, aim)
        noise = 1e-15 * np.abs(top)
        i = np.arange(len(samples))
        for _ in range(_STEPS):
            target = centre[i] + side[i] * (aim[i] + pull[i] * width[i] ** 2)
            end = self._pulled(samples[i], at[:, i], frame[i], target, width[i])
            value = self.function(self.surface.take(samples[i]), end.at)
            distance, gap = side[i] * (value - centre[i]), side[i] * (target - value) / width[i]
            drop = top[i] - end.height - gap**2 / 2
            root = np.sqrt(2 * np.maximum(drop, 0))
            rate[i] = gap / width[i] / root
            newton = distance + (goal[i] - root) / rate[i]
            within = root < goal[i]
            moved = distance > inside[i]
            at[:, i[within & moved]] = end.at[:, within & moved]
            frame[i[end.found]] = end.frame[end.found]
            inside[i] = np.where(within & moved, distance, inside[i])
            outside[i] = np.where(within, outside[i], np.fmin(outside[i], distance))

            met = (np.abs(root - goal[i]) < 1e-4 * np.minimum(goal[i], 1) + 10 * noise[i] / goal[i]) & (rate[i] > 0)
            pinned = outside[i] - inside[i] < 1e-6 * inside[i]
            result[i] = np.where(met, newton, outside[i])
            level = np.abs(rate[i]) * 1e4 * np.maximum(distance, 1.0) < goal[i] - root
            endless = level | (drop < -1e-3 - 100 * noise[i]) | self._at_edge(end.at) | (gap > 1e4)
            endless |= self.logarithmic & (side[i] * value > _OVERFLOW) & (distance > 10)
            endless &= within & (outside[i] == np.inf)

            farthest = np.minimum(outside[i], np.maximum(3 * inside[i], aim[i]))
            trusted = (rate[i] > 0) & (newton > inside[i]) & (newton < farthest)
            aim[i] = np.where(trusted, newton, np.where(outside[i] < np.inf, (inside[i] + farthest) / 2, farthest))
            if self.logarithmic:
                aim[i] = np.minimum(aim[i], np.maximum(_OVERFLOW + 5 - side[i] * centre[i], 15.0))
            pull[i] = np.where(trusted, goal[i] * rate[i], 0.0)
            own = np.where(rate[i] > 0, np.minimum(1 / rate[i], aim[i] / goal[i]), aim[i] / goal[i])
            # A curve that bends the wrong way slips past a loose penalty, so a step that gains nothing tightens it.
            gained = (within & moved) | (~within & (distance <= outside[i]))
            width[i] = np.where(gained, _SLACK * np.minimum(own, 4 * (outside[i] - inside[i])), width[i] / 4)
            i = i[~(met | pinned | endless)]
            if not i.size:
                break
        return centre + side * result

    def _pulled(self, samples: Array, start: Array, frame: Array, target: Array, width: Array) -> Peak:
        def penalised(free: Array, i: Array) -> Array:
            part = self.surface.take(samples[i])
            return part(free) - ((self.function(part, free) - target[i]) / width[i]) ** 2 / 2

        moving = not traits(self.surface.family).fixed_support
        return maximize(penalised, start, frame, iterations=100, local=moving)

    def _at_edge(self, free: Array) -> Array:
        """Tell where an end of the support has run into an observation."""
        movers = {name for names in traits(self.surface.family).movers for name in names}
        return (np.abs(free[[name in movers for name in self.surface.names]]) > _AT_EDGE).any(axis=0)
