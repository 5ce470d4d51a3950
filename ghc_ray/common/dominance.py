"""Which of several designs no other beats on all goals."""

import numpy as np

from ghc_ray.common.arrays import Array


def undominated(goals: Array) -> Array:
    """The numbers of those rows, from the lowest first goal up. Equal rows do not beat each other."""
    left, front = np.lexsort(goals.T[::-1]), []
    while len(left):
        best, left = left[0], left[1:]
        front.append(best)
        left = left[(goals[left] < goals[best]).any(axis=1) | (goals[left] == goals[best]).all(axis=1)]
    return np.array(front, int)
