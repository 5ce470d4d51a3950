"""Wilcoxon's signed-rank test and Student's interval, for many pairs of samples at once."""

import functools
import math

import numpy as np
from scipy.special import ndtr, stdtrit

from ghc_ray.common.arrays import Array
from ghc_ray.results.statistics.pooling import LEVEL, ignoring_gaps, ranked
from ghc_ray.results.tables import Row
from ghc_ray.search.rounding import ROUNDING

EXACT, EXACT_WITH_TIES = 50, 13  # up to this many differences, as in SciPy


def paired(a: Array, b: Array) -> list[Row]:
    """Return a row of statistics for each row of costs in a and b. NaN marks a run to leave out."""
    both = ~np.isnan(a) & ~np.isnan(b)
    with ignoring_gaps():
        d = np.where(~both | (a == b) | (np.abs(a - b) <= np.minimum(np.abs(a) * ROUNDING, 0.5)), 0, a - b)
        n = both.sum(axis=1)
        mean = d.sum(axis=1) / n
        variance = np.square(d - mean[:, None]).sum(axis=1, where=both) / (n - 1)
        margin = np.where(n > 1, stdtrit(n - 1, 1 - LEVEL / 2) * np.sqrt(variance / n), math.nan)
        ranks = np.nan_to_num(ranked(np.where(d == 0, math.nan, np.abs(d)).T).T)  # ranks cope with infinite costs
        signed = (np.sign(d) * ranks).sum(axis=1)
        columns = {
            "pairs": n,
            "a_wins": (d < 0).sum(axis=1),
            "b_wins": (d > 0).sum(axis=1),
            "mean_difference": mean,
            "ci_low": mean - margin,
            "ci_high": mean + margin,
            "effect_size": np.nan_to_num(signed / ranks.sum(axis=1)),
            "p_value": _wilcoxon(ranks, signed),
        }
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def _wilcoxon(ranks: Array, signed: Array) -> Array:
    n, squares = (ranks > 0).sum(axis=1), np.square(ranks).sum(axis=1)
    p_values = 2 * ndtr(-np.abs(signed) / np.sqrt(squares))
    has_ties = squares != n * (n + 1.0) * (2 * n + 1) / 6
    for row in np.flatnonzero(n <= np.where(has_ties, EXACT_WITH_TIES, EXACT)).tolist():
        doubled = tuple(sorted(int(2 * rank) for rank in ranks[row].tolist() if rank))
        p_values[row] = min(1, 2 * _at_most(doubled)[round(sum(doubled) / 2 - abs(signed[row]))])
    return p_values


@functools.lru_cache(10_000)
def _at_most(ranks: tuple[int, ...]) -> Array:
    """Return, for each sum, the chance that the ranks which a fair coin picks add up to no more."""
    chances = np.zeros(sum(ranks) + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return chances.cumsum()
