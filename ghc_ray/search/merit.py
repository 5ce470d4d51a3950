"""The merit function of a constrained problem, which ranks feasible solutions by cost and then the rest by violation.

A lower merit is better, and the search treats it as any cost. In the results, an infeasible merit becomes infinite.
"""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse

INFEASIBLE = 2.0**380  # a merit from here up is no cost, nor is a mean of many draws that has one among them


@fuse
def merit(values: Array) -> float:
    """Return the merit of a cost followed by the constraints' entries. It is NaN if any of them is."""
    violation = 0.0
    for j in range(1, len(values)):
        if not values[j] <= 0:
            violation += values[j]
    return merit_of(values[0], violation)


@fuse
def merit_of(cost: float, violation: float) -> float:
    """Return the merit of a solution with this cost and this total violation."""
    if not cost > -math.inf or (violation == 0 and cost < math.inf):
        return cost
    return INFEASIBLE * 2**20 * (2048 + math.log2(violation) if violation else 1.0)


def violation_of(merit: float) -> float:
    """Return about what violation an infeasible merit stands for."""
    return 2 ** min(merit / INFEASIBLE / 2**20 - 2048, 1023)


def merits(values: Array) -> Array:
    """Return the merit of each row of values."""
    found = np.zeros(len(values))
    entry(_fill_merits)(values, found)
    return found


@fuse
def _fill_merits(values: Array, found: Array) -> None:
    for i in range(len(found)):
        found[i] = merit(values[i])


def revealed(merits: Array) -> Array:
    """Return the costs that merits stand for, which are infinite for the infeasible."""
    costs = merits.copy()
    costs[np.ma.getdata(merits) >= INFEASIBLE] = math.inf
    return costs
