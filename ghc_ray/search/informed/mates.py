"""Pairs of items that a constraint wants in one list, perhaps in a set order, such as a pick-up and its delivery.

They are probed on complete solutions, since such a constraint often looks up where each item is. All items begin in
one list. Two are mates if moving both to another list breaks less than moving each by itself would let one expect.
"""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.search.informed.prober import Prober, attempt, undo, values_at
from ghc_ray.spaces.legend import linked
from ghc_ray.spaces.lists.links import Shape, put_after, take_out

SCOUTS = 12  # items that are tried first; a constraint must give one of them a mate, and none of them several
NONE = -1


class Mates(NamedTuple):
    """This says which item, if any, each item must share its list with."""

    mate: Array  # of each item, or NONE
    side: Array  # on which of its mate an item must stand: -1 before it, 1 after it, or 0 for either
    is_kept: Array  # by constraint: it is one that mates come from


def mates_of(prober: Prober, shape: Shape, x: Array, attempts: float) -> Mates:
    """Probe for mates within so many attempts. The other parts of a Product stay as they are in x."""
    n, k, x = shape.n, shape.nodes - shape.n, x.copy()
    mates = Mates(np.full(n, NONE), np.zeros(n, np.int64), np.zeros(len(prober.ends), bool))
    x[prober.start : prober.stop] = linked([list(range(n))] + [[]] * (k - 1))
    if k < 2 or not len(prober.ends) or 4 * n**3 > attempts * 100 or np.isnan(values_at(prober, x)).any():
        return mates

    def rises(first: int) -> Array:
        found = np.zeros((2, len(prober.ends), n))
        entry(_probe)(prober, shape, first, found)
        return found

    def gains(a: int) -> Array:
        """By order, constraint and other item."""
        together, apart = rises(a), alone[:, [a]] + alone
        return np.where((apart - together > 1e-9 * (1 + abs(apart))) & (np.arange(n) != a), apart - together, 0)

    alone = rises(NONE)[0]
    counts = np.array([gains(a).any(axis=0).sum(axis=1) for a in np.unique(np.arange(SCOUTS) * n // SCOUTS)])
    mates.is_kept[:] = counts.max(axis=0) == 1
    for a in range(n * mates.is_kept.any()):
        before, behind = gains(a)[:, mates.is_kept].sum(axis=1)
        if np.count_nonzero(before + behind) == 1:
            b = mates.mate[a] = np.argmax(before + behind)
            mates.side[a] = np.sign(behind[b] - before[b])
    mates.mate[mates.mate[mates.mate] != np.arange(n)] = NONE
    return mates


@fuse
def _probe(prober: Prober, shape: Shape, first: int, found: Array) -> None:
    """Measure what moving each item to the second list adds to each constraint's violation, after `first` and before
    it.
    """
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    for item in range(shape.n):
        for order in range(2 * (item != first)):
            undo(prober, y)
            for each in (first, item) if order else (item, first):
                if each != NONE:
                    take_out(y, shape, each)
                    put_after(y, shape, each, shape.n + 1)
            for place in range(prober.changed[0] if attempt(prober, y) < math.inf else 0):
                j, constraint = prober.changed[place + 1], 0
                while prober.ends[constraint] <= j:
                    constraint += 1
                found[order, constraint, item] += max(prober.follower.values[j + 1], 0.0) - max(prober.held[j + 1], 0.0)
