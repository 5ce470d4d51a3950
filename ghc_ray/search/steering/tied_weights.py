"""One weight for a constraint that has an entry for each list. It grows while any of them is broken, and else eases.

Where lists are alike, a weight for each would only drive a violation from one list to the next.
"""

import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.search.steering import weights
from ghc_ray.search.steering.state import UNIT, VALUE, WEIGHT, Pace
from ghc_ray.spaces.lists.links import Shape

RISE, FALL = 40.0, 100.0  # of a weight's logarithm in a whole run, if the constraint is always broken, or never


def ties_for(sizes: Sequence[int], lists: Sequence[Shape]) -> Array:
    """Return the `ties` for constraints of these sizes. A list may have a few entries, such as one per load."""
    counts = {(each.nodes - each.n) * times for each in lists for times in range(1, 5)} - {each.n for each in lists}
    counts |= {each.nodes - each.n for each in lists}
    ties = [np.arange(size, 0, -1) * (size in counts) for size in sizes]
    return np.concatenate(ties) if counts & set(sizes) else np.zeros(0, np.int64)


@fuse
def steer(entries: Array, ties: Array, pace: Pace) -> None:
    """Raise or ease the weight that each tied constraint's entries share."""
    part = pace.elapsed / pace.proposals
    for start in range(len(ties)):
        if ties[start] and (start == 0 or ties[start - 1] <= 1):
            weight, unit, is_broken = 0.0, 0.0, False
            for j in range(start, start + ties[start]):
                is_broken |= entries[VALUE, j] > 0
                if entries[UNIT, j] > unit:
                    weight, unit = entries[WEIGHT, j], entries[UNIT, j]
            weight *= math.exp(min(0.5, RISE * part) if is_broken else -min(0.5, FALL * part))
            for j in range(start, start + ties[start]):
                entries[UNIT, j], entries[WEIGHT, j] = unit, weights.bounded(weight, unit)
