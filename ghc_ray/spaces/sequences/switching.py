"""The mathematics of the switch vector. A sequence is a mask with one bit per optional process."""

import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array

Switch = Sequence[float] | str


def flips(switch: Sequence[float]) -> Array:
    """Return p(j processes flip), for j = 0 .. n: the Poisson-binomial distribution."""
    distribution = np.ones(1)
    for p in switch:
        distribution = np.convolve(distribution, [1 - p, p])
    return distribution


def by_distance(switch: Sequence[float]) -> Array:
    """Return the probability of proposing one given sequence at each distance 0 .. n."""
    n = len(switch)
    return flips(switch) / np.array([float(math.comb(n, j)) for j in range(n + 1)])


def distances(masks: Array) -> Array:
    """Return the matrix of Hamming distances between the sequences."""
    return np.bitwise_count(masks[:, None] ^ masks[None, :]).astype(np.int64)


def travel(masks: Array, switch: Switch) -> Array:
    """Return the matrix of probabilities of proposing each sequence from each. An invalid proposal means staying."""
    m = len(masks)
    matrix = np.full((m, m), 1 / max(1, m - 1)) if isinstance(switch, str) else by_distance(switch)[distances(masks)]
    np.fill_diagonal(matrix, 0)
    return matrix + np.diag(np.maximum(1 - matrix.sum(axis=1), 0))


def cut_off(masks: Array, switch: Sequence[float]) -> Array:
    """Return for each sequence whether no series of switches leads to it from the first."""
    possible = flips(switch) > 0
    unreached = np.ones(len(masks), bool)
    unreached[0], frontier = False, [masks[0]]
    while frontier and unreached.any():
        found = unreached & possible[np.bitwise_count(masks ^ frontier.pop())]
        unreached &= ~found
        frontier += list(masks[found])
    return unreached
