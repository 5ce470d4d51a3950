"""Picking the best of some designs from noisy costs, by optimal computing budget allocation (OCBA)."""

from collections.abc import Callable

import numpy as np

from ghc_ray.common.arrays import Array

ROUNDS = 10


def select(sample: Callable[[Array], Array], count: int, budget: int) -> int:
    """Return the design with the lowest mean after `budget` samples. Each gets two, and close contenders the rest.

    `sample` returns one fresh cost for each design number that it is given.
    """
    if count == 1:
        return 0
    designs = np.repeat(np.arange(count), max(2, min(5, budget // (2 * count))))
    costs = sample(designs)
    for rounds_left in range(ROUNDS, -1, -1):
        finite = np.where(np.isfinite(costs), costs, 0)
        n = np.bincount(designs)
        means = np.bincount(designs, finite) / n
        variances = np.bincount(designs, (finite - means[designs]) ** 2) / (n - 1)
        means[designs[~np.isfinite(costs)]] = np.inf
        more = (budget - len(designs)) // max(rounds_left, 1)
        if rounds_left and more > 0:
            extra = _allocate(means, variances, n, more)
            designs, costs = np.concatenate([designs, extra]), np.concatenate([costs, sample(extra)])
    return int(means.argmin())


def _allocate(means: Array, variances: Array, n: Array, more: int) -> Array:
    best, feasible = int(means.argmin()), np.isfinite(means)
    # A variance from a few samples can be far too low, so each leans on the pooled one.
    pooled = max(float(np.average(variances, weights=n - 1)), 1e-100)
    variances = ((n - 1) * variances + 4 * pooled) / (n + 3) / pooled
    gaps = np.where(feasible, means, np.inf) - (means[best] if feasible[best] else 0)
    shares = variances / np.maximum(gaps**2 / pooled, 1e-6)
    shares[best] = 0
    shares[best] = max(np.sqrt(variances[best] * (shares**2 / variances).sum()), 1e-100)
    lacking = np.maximum(shares / shares.sum() * (n.sum() + more) - n, 0)
    return np.searchsorted(np.cumsum(lacking) / lacking.sum(), (np.arange(more) + 0.5) / more)
