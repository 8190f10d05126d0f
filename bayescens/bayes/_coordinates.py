"""Coordinates in which a posterior is close to a standard normal distribution, which is where NUTS does best."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from bayescens._rows import Rows
from bayescens._special import gamma_log_at, normal_hazards
from bayescens._types import Array
from bayescens.errors import FitError
from bayescens.families import Family
from bayescens.likelihood import LifetimeSurface, RemovalSurface, Surface
from bayescens.priors import Prior


class Coordinates:
    """A one-to-one map from points of the sampler to parameter values.

    The free numbers of the parameters in `names` are ``centre + frame @ point``: the origin is the mode, and the
    curvature there is one in every direction. A hazard multiplier with a conjugate prior has a gamma distribution
    given the others. Its normal score in that distribution, which is independent of them, is the last coordinate.
    """

    def __init__(self, family: Family, rows: Rows, priors: Mapping[str, Prior]) -> None:
        self.priors = priors
        self.lifetime = LifetimeSurface(family, rows, priors)
        self.surfaces: list[Surface] = [self.lifetime]
        if rows.removed is not None:
            self.surfaces.append(RemovalSurface(rows, priors))
        self.names = [name for surface in self.surfaces for name in surface.names]
        self.scales = {name: scale for surface in self.surfaces for name, scale in surface.scales.items()}
        self.dimension = len(priors)
        peaks = [surface.mode(tolerance=1e-2) for surface in self.surfaces]
        if not all(np.isfinite(peak.height[0]) for peak in peaks):
            raise FitError(
                f"no parameter values were found at which {family.name} and its priors can produce these data. "
                "Rescale the times, use proper priors that are wider, or choose another family."
            )
        self.centre = np.concatenate([peak.at[:, 0] for peak in peaks])
        self.frame = block_diag(*(peak.frame[0] for peak in peaks))

    def _free(self, points: Array) -> list[Array]:
        """Return the free numbers of each surface, for points of shape (..., dimension)."""
        free = self.centre + points[..., : len(self.names)] @ self.frame.T
        return np.split(np.moveaxis(free, -1, 0)[..., None], [len(self.lifetime.names)])[: len(self.surfaces)]

    @np.errstate(all="ignore")
    def values(self, points: Array) -> dict[str, Array]:
        """Return each parameter's values at points of shape (..., dimension)."""
        free, values = self._free(points), {}
        for surface, part in zip(self.surfaces, free, strict=True):
            values |= surface.params(part)
        if self.lifetime.multiplier:
            _, shape, log_rate = self.lifetime.conditional(free[0])
            log_gamma = gamma_log_at(shape, normal_hazards(points[..., -1:])[0])
            values[self.lifetime.multiplier] = np.exp(log_gamma - log_rate)
        return {name: values[name][..., 0] for name in self.priors}

    def log_density(self, points: Array) -> Array:
        """Return the log posterior density of points by NumPy, up to a constant."""
        total = sum(surface(part)[..., 0] for surface, part in zip(self.surfaces, self._free(points), strict=True))
        return total - (points[..., len(self.names) :] ** 2).sum(axis=-1) / 2
