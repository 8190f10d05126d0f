"""Maxima at the end of a parameter's range: a share of 1, or a threshold at the first failure.

The distance from that end is written as the square of a free number. A likelihood that rises to the end then has an
ordinary peak at 0, so that Newton's method finds it, and a profile may leave it.
"""

from functools import lru_cache

import numpy as np

from bayescens._numerics.newton import Peak
from bayescens._types import Array, Operand, Params
from bayescens.classical.fitting.search import summit
from bayescens.families.base import Family, hazards_anywhere
from bayescens.families.traits import traits, typical_params
from bayescens.models.base import leaves
from bayescens.models.surfaces import LifetimeSurface
from bayescens.plans.rows import Rows

_EPS = np.finfo(float).eps
_ASIDE = 0.02  # where a climb starts, since the slope at 0 is 0 on a saddle too


class Folded(LifetimeSurface):
    """A likelihood whose free numbers for the parameters ``folded`` are 0 at the upper ends of their ranges."""

    def __init__(self, family: Family, rows: Rows, folded: tuple[str, ...]) -> None:
        super().__init__(family, rows)
        self.folded = folded

    def _gaps(self, name: str) -> tuple[Operand, Operand]:
        """Return the unit of the distance from the end, and the least distance that rounding leaves."""
        scale = self.scales[name]
        least = _EPS * np.maximum(np.abs(scale.high), 1e-290)
        return (1.0, 2 * least / (scale.high - scale.low)) if all(scale.bounded) else (scale.unit, least)

    def _own(self, free: Array | list[Array]) -> dict[str, Array]:
        numbers = list(free)
        for name in self.folded:
            k, (unit, least) = self.names.index(name), self._gaps(name)
            numbers[k] = -np.log(unit * np.sinh(numbers[k]) ** 2 + least)
        return super()._own(numbers)

    def free(self, params: Params) -> Array:
        free = super().free(params)
        for name in self.folded:
            k = self.names.index(name)
            free[k] = np.fmax(np.arcsinh(np.sqrt(np.exp(-free[k]) / self._gaps(name)[0])), _ASIDE)
        return free

    def position(self, name: str) -> int | None:
        return None if name in self.folded else super().position(name)

    def anchor(self) -> Array:
        anchor = super().anchor()
        anchor[[self.names.index(name) for name in self.folded]] = 0.5
        return anchor


@lru_cache(maxsize=256)
def _closed(family: Family) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the shares, and the thresholds at which the density starts above 0 and finite."""
    shares: dict[str, None] = {}
    thresholds: dict[str, None] = {}
    for part in leaves(family):
        found = traits(part.family)
        shares |= {part.names[name]: None for name in found.shares if name in part.names}
        if len(movers := found.movers[0]) == 1 and movers[0] in part.names and _starts_level(part.family, movers[0]):
            thresholds[part.names[movers[0]]] = None
    return tuple(shares), tuple(thresholds)


@np.errstate(all="ignore")
def _starts_level(family: Family, mover: str) -> bool:
    params = typical_params(family) | ({mover: np.float64(0)} if family.parameters[mover] == "real" else {})
    t = family.time_at(np.float64(-14), **params)
    log_h, log_hazard = hazards_anywhere(family, t, params)
    return bool(abs((t - family.support(**params)[0]) * np.exp(log_hazard - log_h) - 1) < 1e-3)


def on_edges(surface: LifetimeSurface, peak: Peak) -> dict[str, Array]:
    """Return, for each folded parameter, the samples whose estimate is the end of its range."""
    axes = {name: surface.names.index(name) for name in surface.folded} if isinstance(surface, Folded) else {}
    return {
        n: peak.found & (np.abs(peak.at[k]) < 1e-3 * np.linalg.norm(peak.frame[:, k], axis=1)) for n, k in axes.items()
    }


def highest(surface: LifetimeSurface, near: Params | None = None) -> tuple[LifetimeSurface, Peak]:
    """Return the maxima, and the surface over all the parameters in whose free numbers they are.

    The caller silences floating-point warnings.
    """
    shares, thresholds = _closed(surface.family)
    # Without an exact failure the likelihood falls to 0 before the threshold reaches its end.
    thresholds = tuple(name for name in thresholds if surface.scales[name].bounded[1] and surface.rows.failed.any())
    whole = surface.uncollapsed()
    if not (shares or thresholds):
        return whole, summit(surface, near)
    if not thresholds and near is None and surface.size == 1:  # a share's logit is the better scale to search on
        if (peak := summit(surface)).found.all():
            return whole, peak
        folded = Folded(surface.family, surface.rows, shares)
        return _if_on_an_edge(folded, summit(folded, whole.params(peak.at))) or (whole, peak)
    folded = Folded(surface.family, surface.rows, shares + thresholds)
    best = summit(folded, near)
    reached = folded.uncollapsed().params(best.at)
    if not all(on_edges(folded.uncollapsed(), best)[name].all() for name in thresholds):
        edge = summit(folded, reached | {name: surface.scales[name].high for name in thresholds})
        better = edge.found & ~(best.found & (best.height > edge.height))
        best.at[:, better], best.frame[better] = edge.at[:, better], edge.frame[better]
        best.height[better], best.found[better] = edge.height[better], True
    return _if_on_an_edge(folded, best) or (whole, summit(surface, reached if best.found.all() else near))


def _if_on_an_edge(folded: Folded, peak: Peak) -> tuple[LifetimeSurface, Peak] | None:
    whole = folded.uncollapsed()
    edges = on_edges(whole, peak)
    for name, samples in edges.items():
        peak.at[whole.names.index(name), samples] = 0.0
    return (whole, peak) if any(map(np.any, edges.values())) else None
