"""Pareto dominance among designs that have several goals."""

import numpy as np

from ghc_ray.common.arrays import Array


def undominated(goals: Array) -> Array:
    """Return the indices of the rows that no other row dominates, sorted by the first goal.

    Equal rows do not dominate each other.
    """
    left, front = np.lexsort(goals.T[::-1]), []
    while len(left):
        best, left = left[0], left[1:]
        front.append(best)
        left = left[(goals[left] < goals[best]).any(axis=1) | (goals[left] == goals[best]).all(axis=1)]
    return np.array(front, int)
