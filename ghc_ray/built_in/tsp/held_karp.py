"""The shortest tour, exactly, by dynamic programming over subsets of cities."""

import math

import numpy as np

from ghc_ray.built_in.tsp import tours
from ghc_ray.built_in.tsp.distances import Distances, distance
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.problems.base import Optimum

MAX_CITIES = 20


def shortest_tour(cities: Distances, subset: Array) -> Optimum:
    """Return the shortest tour through this subset of up to MAX_CITIES cities."""
    n = len(subset)
    if n > MAX_CITIES:
        raise InputError(f"the exact solver takes up to {MAX_CITIES} cities, not {n}")
    d = np.array([[distance(cities, a, b) for b in subset] for a in subset], np.float64)
    # paths[s, j]: from the last city through the set s, ending at j
    paths = np.full((1 << (n - 1), n - 1), math.inf)
    entry(_fill)(paths, np.ascontiguousarray(d.T))
    order, left = [n - 1], len(paths) - 1
    while left:
        order.append(int(np.argmin(paths[left] + d[:-1, order[-1]])))
        left ^= 1 << order[-1]
    tour = subset[order[::-1]]
    return Optimum(float(tours.length(tour, cities)), tour.tolist())


@fuse
def _fill(paths: Array, into: Array) -> None:
    others = paths.shape[1]
    for visited in range(1, len(paths)):
        for j in range(others):
            if visited >> j & 1:
                before = visited ^ 1 << j
                least = math.inf if before else into[j, others]
                for i in range(others):
                    least = min(least, paths[np.uint64(before), i] + into[j, i])
                paths[visited, j] = least
