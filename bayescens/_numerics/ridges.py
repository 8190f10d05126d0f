"""Scanning the ridge of many functions at once for its hills."""

import numpy as np

from bayescens._numerics.newton import Objective, maximize
from bayescens._types import Array


def ridge(function: Objective, start: Array, first: Array, costly: bool, rough: bool) -> tuple[Array, Array]:
    """Hold the first coordinate at each row of values and maximise over the rest. Return points and heights.

    A ``rough`` scan gives up a row that is too slow to reach the one before or after it, and so to be a hill. It may
    miss a narrow spike, on which a full one can chance.
    """
    held, columns, wall = first.ravel(), np.arange(first.size), np.full(first.shape[1], -np.inf)

    def rest(z: Array, i: Array) -> Array:
        return function(np.concatenate([np.broadcast_to(held[i], (1, *z.shape[1:])), z]), i % len(wall))

    def beside(heights: Array) -> Array:
        return np.maximum(np.concatenate([wall, heights[: -len(wall)]]), np.concatenate([heights[len(wall) :], wall]))

    if len(begin := start[1:, columns % len(wall)]):
        # Far along the ridge, the values that suited its middle may lie on a plateau.
        trials = begin[:, None] + np.hstack([k * np.eye(len(begin)) for k in (0, 1.5, -1.5, 4, -4, 8, -8)])[..., None]
        begin = trials[:, np.nan_to_num(rest(trials, columns), nan=-np.inf).argmax(axis=0), columns]
    top = maximize(rest, begin, tolerance=1e-2, iterations=15, costly=costly, rivals=beside if rough else None)
    heights = np.where(np.isfinite(top.height), top.height, -np.inf)
    return np.vstack([held, top.at]).reshape(-1, *first.shape), heights.reshape(first.shape)
