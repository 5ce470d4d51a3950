"""The diversity of a population's edges: the entropy of how often each one occurs."""

from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.edges.offspring import Offspring
from ghc_ray.built_in.tsp.edges.roads import facing
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse


class Census(NamedTuple):
    """A Census records the edges of all tours of a population."""

    neighbours: Array  # by city, in no order: its neighbours in all tours; only the next, where direction matters
    entropy: Array  # of one edge, by the number of tours that have it


def new_census(n: int, M: int, is_directed: bool) -> Census:
    """Allocate the Census of M tours through n cities."""
    shares = np.arange(M + 1) / M
    # Rounded, so that the last bits of a machine's logarithm decide nothing.
    entropy = np.round(-shares * np.log(np.maximum(shares, 1 / M)), 10)
    return Census(np.zeros((n, M if is_directed else 2 * M), np.uint32), entropy)


@fuse
def count_edges(tours: Array, census: Census) -> None:
    """Fill the census from these tours."""
    (M, n), table = tours.shape, census.neighbours
    is_directed = table.shape[1] == M
    for t in range(M):
        before = tours[t, n - 1]
        for city in tours[t]:
            table[before, t] = city
            if not is_directed:
                table[city, M + t] = before
            before = city


@fuse
def loss(a: Array, child: Offspring, census: Census, is_directed: bool) -> float:
    """Return by how much the entropy would fall if the offspring took the place of A."""
    total, entropy, n = 0.0, census.entropy, len(a)
    for end in child.changed[: child.changes[0]]:
        old, new, city = facing(end, n) >> 1, child.link[end] >> 1, a[end >> 1]
        if new != old and (end & 1 or not is_directed):
            had, has, dropped, taken = 0, 0, a[old], a[new]
            for slot in range(census.neighbours.shape[1]):
                had += census.neighbours[city, slot] == dropped
                has += census.neighbours[city, slot] == taken
            # A neighbour may only have passed to the city's other end.
            if is_directed or old != child.link[end ^ 1] >> 1:
                total += entropy[had] - entropy[had - 1]
            if is_directed or new != facing(end ^ 1, n) >> 1:
                total += entropy[has] - entropy[has + 1]
    return total if is_directed else total / 2


@fuse
def recount(a: Array, child: Offspring, census: Census, is_directed: bool) -> None:
    """Update the census for the offspring. Call this just before it takes the place of A."""
    for end in child.changed[: child.changes[0]]:
        if end & 1 or not is_directed:
            city, dropped, slot = a[end >> 1], a[facing(end, len(a)) >> 1], 0
            while census.neighbours[city, slot] != dropped:
                slot += 1
            census.neighbours[city, slot] = a[child.link[end] >> 1]
