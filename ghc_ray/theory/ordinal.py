"""Ordinal optimization: how well a subset picked by rough estimates overlaps the truly best designs."""

import bisect
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from ghc_ray.errors import InputError, shown

TRIALS = 10_000

Designs = int | Sequence[float]


def alignment(designs: Designs, g: int, s: int, k: int = 1, *, noise: float = math.inf, seed: int = 0) -> float:
    """Return the probability that at least k of the s designs that look best are among the true best g.

    designs  their true costs; or their number, for costs spread evenly from 0 to 1
    noise    the standard deviation of the normal error in each estimate. Infinite noise is a blind
             pick, whose probability is exact. Otherwise it is simulated, with a standard error under 0.005.
    """
    n, probability = _by_size(designs, g, k, noise, seed)
    _check("s", s, n)
    return probability(s)


def subset_size(
    designs: Designs, g: int, probability: float, k: int = 1, *, noise: float = math.inf, seed: int = 0
) -> int:
    """Return the smallest s whose `alignment` is at least this probability."""
    if not 0 < probability <= 1:
        raise InputError(f"probability = {shown(probability)}: expected a number above 0 and at most 1")
    n, reached = _by_size(designs, g, k, noise, seed)
    certain = n - g + k
    return certain if probability == 1 and noise else bisect.bisect_left(range(certain), probability, key=reached)


def _by_size(designs: Designs, g: int, k: int, noise: float, seed: int) -> tuple[int, Callable[[int], float]]:
    counted = isinstance(designs, int | np.integer)
    n = int(np.asarray(designs)) if counted else np.size(designs)
    _check("g", g, n)
    _check("k", k, g)
    if not noise >= 0:
        raise InputError(f"noise = {shown(noise)}: expected a standard deviation, 0 or more")
    if noise == math.inf:
        return n, lambda s: float(stats.hypergeom.sf(k - 1, n, g, s))
    costs = np.linspace(0, 1, n) if counted else np.sort(np.asarray(designs, float))
    rng, needed = np.random.default_rng(seed), np.zeros(TRIALS)
    for trial in range(TRIALS):  # the subset that just takes in the k-th of the good designs
        estimates = costs + noise * rng.standard_normal(n)
        needed[trial] = k + np.sum(estimates[g:] < np.partition(estimates[:g], k - 1)[k - 1])
    return n, lambda s: float(np.mean(needed <= s))


def _check(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} = {shown(value)}: expected a whole number from 1 to {most}")
