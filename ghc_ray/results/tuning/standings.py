"""Each candidate's mean in the search, with its standard error, from runs on unequal numbers of blocks."""

import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array

BORROWED_RUNS = 8  # a candidate's variance is pulled towards that of its peers, as if by so many runs
PEERS = 4  # ranks, over which the weight of a peer falls to about a third
APART = 1.5  # of its own standard errors, beyond which a worse candidate is no peer
WIDEST_GAP = 10  # a best cost is about 0 if three runs in four exceed it by this many times its size
FITTING_PASSES = 4
MOST_LUCK = 1e6  # times the variance of the rest, so that the equations can be solved


class Standings:
    """This holds the mean of each candidate that has runs. Their numbers are in `candidates`.

    The measure is the cost on one instance. On several it is the gap to the best cost found, in percent, or the excess
    over that cost if one of those is about 0. A failed or infeasible run counts as clearly worse than any other.
    """

    def __init__(self, costs: Sequence[Array], instances: int, expected: Array | None = None) -> None:
        """`costs` has those of each candidate's first blocks.

        Peers are those of similar means, unless `expected` orders the candidates without regard to their own luck.
        """
        self._expected = expected
        self.candidates = np.flatnonzero([len(own) for own in costs])
        self.counts = np.array([len(own) for own in costs if len(own)])
        self._owner = np.repeat(np.arange(len(self.counts)), self.counts)
        self._block = np.concatenate([np.arange(count) for count in self.counts])
        self._instance = self._block % instances
        flat = np.concatenate(costs)
        self.feasible = self._means(flat < math.inf)
        scores, self.measure = _scores(flat, self._instance)
        self._least_variance = (1e-9 * (np.ptp(scores) or 1)) ** 2

        self.means, variances = self._means(scores), self._variances(scores, np.ones(len(scores)))
        for _ in range(FITTING_PASSES):
            self.means, luck, freedom = self._without_luck(scores, 1 / variances)
            variances = self._variances(scores - luck, freedom)
        self.scatter, self.errors = np.sqrt(variances), np.sqrt(variances / self.counts)  # of a run, and of the mean

    def _means(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._owner, values) / self.counts)

    def _without_luck(self, scores: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Fit scores = the candidate's mean + the block's luck, by least squares with that luck as a random effect.

        Returns the means, each run's luck, and the share of its freedom that the fit leaves each run.
        """
        block, counts, own = self._block, self.counts, weights[self._owner]
        totals, weighted = np.bincount(block, own), own * (scores - self.means[self._owner])
        # The variance of the luck is the covariance of two runs in the same block.
        products = np.square(np.bincount(block, weighted)).sum() - np.square(weighted).sum()
        pairs = np.square(totals).sum() - np.square(own).sum()
        shared = min(max(0.0, products / pairs), MOST_LUCK / totals.max()) if pairs > 0 else 0.0
        pull = shared / (shared * totals + 1)
        # Two candidates share the blocks of the one that has fewer.
        coupling = weights * np.cumsum(pull)[np.minimum.outer(counts, counts) - 1]
        luck = (pull * np.bincount(block, weighted))[block]
        left = np.bincount(self._owner, weighted / own - luck)
        means = self.means + np.linalg.solve(np.diag(counts) - coupling, left)
        luck = (pull * np.bincount(block, own * (scores - means[self._owner])))[block]
        return means, luck, 1 - own * pull[block]

    def _variances(self, scores: Array, freedom: Array) -> Array:
        """Estimate each candidate's variance of one run, about its mean on the same instance, or on all if no instance
        comes twice.
        """
        owner, means = self._owner, self._means(scores)
        repeats = self.counts > self._instance.max() + 1
        cells = owner * (self._instance.max() + 1) + self._instance * repeats[owner]
        sizes = np.bincount(cells)[cells]
        squares = np.bincount(owner, np.square(scores - np.bincount(cells, scores)[cells] / sizes))
        degrees = np.bincount(owner, freedom * (1 - 1 / sizes))
        ranks = np.argsort(np.argsort(means if self._expected is None else self._expected, kind="stable"))
        nearness = np.exp(-np.abs(ranks[:, None] - ranks) / PEERS)
        errors = np.sqrt(squares / np.maximum(degrees, 1e-9) / self.counts)
        nearness *= means - means[:, None] <= APART * errors
        usual = nearness @ squares / np.maximum(nearness @ degrees, 1e-9)
        return np.asarray((squares + BORROWED_RUNS * usual) / (degrees + BORROWED_RUNS) + self._least_variance)


def _scores(costs: Array, instance: Array) -> tuple[Array, str]:
    is_good = costs < math.inf
    best = np.full(instance.max() + 1, math.inf)
    np.minimum.at(best, instance[is_good], costs[is_good])
    if len(best) == 1:
        scores, measure = costs, "cost"
    else:
        best[best == math.inf] = 1
        excess, scales = costs - best[instance], np.abs(best[instance])
        are_far = all(_is_far_from_zero(abs(own), excess[is_good & (instance == n)]) for n, own in enumerate(best))
        scores, measure = (excess * (100 / scales), "gap") if are_far else (excess, "excess")
    low, high = (scores[is_good].min(), scores[is_good].max()) if is_good.any() else (0, 0)
    return np.where(is_good, scores, high + (high - low or 1)), measure


def _is_far_from_zero(best: float, excess: Array) -> bool:
    return best > 0 and (not len(excess) or np.quantile(excess, 0.25) < WIDEST_GAP * best)
