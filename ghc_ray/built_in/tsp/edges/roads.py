"""What the crossover knows of an instance: its distances, and each city's near neighbours."""

from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, are_whole, distance
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import frozen

WIDTH = 12  # neighbours of each city
NOISE = 2.0**-46  # a gain counts if it is more than this share of the lengths that it comes from


class Roads(NamedTuple):
    """This holds an instance's distances, and each city's nearest neighbours with the lengths to them."""

    cities: Distances
    is_directed: bool
    are_whole: bool
    near: Array  # each city's neighbours, nearest first; a short row ends with the city itself
    lengths: Array  # of the ways to them; infinite for the city itself


def roads_of(cities: Distances, is_directed: bool, candidates: Array) -> Roads:
    """Return the Roads whose neighbours are the nearest of these candidates."""
    near, lengths = np.sort(candidates, axis=1), np.zeros(candidates.shape)
    entry(_measure)(cities, near, lengths)
    lengths[:, 1:][near[:, 1:] == near[:, :-1]] = np.inf
    order = np.argsort(lengths, axis=1, kind="stable")[:, :WIDTH]
    near, lengths = (np.take_along_axis(table, order, axis=1) for table in (near, lengths))
    near = np.where(lengths < np.inf, near, np.arange(len(near), dtype=near.dtype)[:, None])
    return Roads(cities, is_directed, are_whole(cities), frozen(near), frozen(lengths))


@fuse
def _measure(cities: Distances, near: Array, lengths: Array) -> None:
    for city in range(len(near)):
        for slot in range(near.shape[1]):
            lengths[city, slot] = distance(cities, city, near[city, slot])


@fuse
def facing(end: int, n: int) -> int:
    """Return the end that parent A links this one to."""
    other = end + 1 if end & 1 else end - 1
    return 0 if other == 2 * n else 2 * n - 1 if other < 0 else other
