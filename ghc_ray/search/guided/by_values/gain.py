"""The expected gain of a design: in cost, or with several goals in the volume that the front dominates."""

import itertools
import math

import numpy as np
from scipy.special import ndtr

from ghc_ray.common.arrays import Array
from ghc_ray.common.dominance import undominated

MOST_CORNERS = {1: 1, 2: 100, 3: 25}  # of a front, by its number of goals; the work grows with their power
BEYOND = 0.25  # the volume reaches this share of the front's extent past its ends
FLAT = 0.02  # an end of the front that gains less than this for what it gives up does not count for its extent


class Gain:
    """This works out the expected improvement over a front, or over the best cost if there is one goal.

    What the front does not dominate is cut into columns, each of which is open below in the last goal.
    """

    def __init__(self, front: Array) -> None:
        shares = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
        steep = front[undominated(shares + FLAT * shares.sum(axis=1, keepdims=True))]
        self.limit = limit = steep.max(axis=0) + BEYOND * np.where(np.ptp(steep, axis=0) > 0, np.ptp(steep, axis=0), 1)
        count, goals = (front := front[(front < limit).all(axis=1)]).shape
        front = front[np.argsort(front[:, 0])][np.unique(np.linspace(0, count - 1, MOST_CORNERS[goals]).astype(int))]
        self._edges = [np.append(np.sort(own), end) for own, end in zip(front.T, limit, strict=True)]
        floors = [np.append(-math.inf, edges[:-1]) for edges in self._edges[:-1]]
        corners = np.array(list(itertools.product(*floors))).reshape((len(front) + 1) ** (goals - 1), goals - 1)
        is_covering = (front[None, :, :-1] <= corners[:, None]).all(axis=2)
        heights = np.where(is_covering, front[:, -1], limit[-1]).min(axis=1)
        self._heights = np.searchsorted(self._edges[-1], heights)

    def expected(self, means: Array, spreads: Array) -> Array:
        """Return each design's expected gain in hypervolume, for goals that are normal and independent."""
        *sides, last = (_below(edges, means[:, [j]], spreads[:, [j]]) for j, edges in enumerate(self._edges))
        areas = np.ones((len(means), 1))
        for side in sides:
            areas = (areas[:, :, None] * np.diff(side, prepend=0)[:, None]).reshape(len(means), -1)
        return np.asarray((areas * last[:, self._heights]).sum(axis=1))


def _below(edges: Array, means: Array, spreads: Array) -> Array:
    """Return by how much a normal variable is expected to fall short of each edge."""
    gaps = (edges - means) / spreads
    return np.asarray(spreads * (gaps * ndtr(gaps) + np.exp(-np.square(gaps) / 2) / math.sqrt(2 * math.pi)))
