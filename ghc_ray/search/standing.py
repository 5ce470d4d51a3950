"""One number that ranks solutions under constraints: the feasible by cost, and after them the rest by violation.

The search keeps and ranks by it as by any cost. In the results, an infeasible standing becomes infinite.
"""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse

INFEASIBLE = 2.0**380  # a standing from here up is no cost, nor is a mean of many draws that has one among them


@fuse
def standing(values: Array) -> float:
    """Return the standing of a cost followed by the constraints' entries. It is NaN if any of them is."""
    violation = 0.0
    for j in range(1, len(values)):
        if not values[j] <= 0:
            violation += values[j]
    return standing_of(values[0], violation)


@fuse
def standing_of(cost: float, violation: float) -> float:
    """Return the standing of a solution with this cost and this total violation."""
    if not cost > -math.inf or (violation == 0 and cost < math.inf):
        return cost
    return INFEASIBLE * 2**20 * (2048 + math.log2(violation) if violation else 1.0)


def violation_of(standing: float) -> float:
    """Return about what violation an infeasible standing stands for."""
    return 2 ** min(standing / INFEASIBLE / 2**20 - 2048, 1023)


def standings(values: Array) -> Array:
    """Return the standing of each row of values."""
    found = np.zeros(len(values))
    entry(_fill_standings)(values, found)
    return found


@fuse
def _fill_standings(values: Array, found: Array) -> None:
    for i in range(len(found)):
        found[i] = standing(values[i])


def revealed(standings: Array) -> Array:
    """Return the costs that standings stand for, which are infinite for the infeasible."""
    costs = standings.copy()
    costs[np.ma.getdata(standings) >= INFEASIBLE] = math.inf
    return costs
