"""Pooling paired runs over instances. In each array, the last two axes are instance and replication."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from ghc_ray.common.arrays import Array

LEVEL = 0.05


class Pooled(NamedTuple):
    mean: Array
    error: Array  # standard; NaN with one replication
    freedom: Array

    @property
    def margin(self) -> Array:
        """Half of Student's 95% interval."""
        return stdtrit(self.freedom, 1 - LEVEL / 2) * self.error

    @property
    def p_above_zero(self) -> Array:
        """The one-sided p-value of each mean being above 0, by Student's test."""
        with ignoring_gaps():
            return np.where((self.mean > 0) & (self.error > 0), stdtr(self.freedom, -self.mean / self.error), 1.0)


@contextlib.contextmanager
def ignoring_gaps() -> Iterator[None]:
    """Let statistics of too few runs come out as NaN in this block, without a warning."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        yield


def pooled(values: Array, overlap: float, step: Array | float = 0.0) -> Pooled:
    """Return the mean over instances of the mean over replications. On one instance, this is Student's t.

    A few values that come in steps often agree by chance, so they are taken to scatter by at least 0.7 steps.
    """
    with ignoring_gaps():
        counts, means, instances = (~np.isnan(values)).sum(axis=-1), np.nanmean(values, axis=-1), values.shape[-2]
        each = np.maximum(np.nanvar(values, axis=-1, ddof=1), np.square(step) / 2) / counts
        rounds = np.nanmean(values - means[..., None], axis=-2)
        variance = np.maximum(
            overlap * each.sum(axis=-1) / instances**2, np.nanvar(rounds, axis=-1, ddof=1) / counts.max(axis=-1)
        )
        freedom = each.sum(axis=-1) ** 2 / (each**2 / (counts - 1)).sum(axis=-1) / overlap  # Satterthwaite's
        return Pooled(means.mean(axis=-1), np.sqrt(variance), np.fmax(freedom, counts.min(axis=-1) - 1))


def step_of(differences: Array) -> Array:
    """Return the smallest step between the sizes of these differences, or 0 if all are 0."""
    with ignoring_gaps():
        steps = np.diff(np.sort(np.abs(differences), axis=-1), axis=-1, prepend=0)
        return np.nan_to_num(np.nanmin(np.where(steps > 0, steps, math.nan), axis=-1))


def p_worse(scores: Array, ranks: Array, overlap: float) -> Array:
    """Return the p-value that these differences to a rival are above 0, in their mean or in their ranks."""
    by_mean = pooled(scores, overlap, step_of(scores))
    by_rank = pooled(ranks, overlap, np.minimum(np.nan_to_num(np.abs(ranks)).max(axis=-1), 1))
    return np.where(by_mean.mean > 0, np.minimum(2 * np.minimum(by_mean.p_above_zero, by_rank.p_above_zero), 1), 1.0)


def p_unequal(ranks: Array) -> float:
    """Return the p-value that the rows differ at all, by repeated-measures ANOVA after Greenhouse and Geisser."""
    table = ranks.mean(axis=1)
    residuals = (centred := table - table.mean(axis=0)) - centred.mean(axis=1, keepdims=True)
    products = residuals.T @ residuals if len(table) > table.shape[1] else residuals @ residuals.T
    if (error := np.trace(products)) <= 1e-9:  # too few distinct values to judge by
        return 1.0
    freedom, replications = error**2 / np.square(products).sum(), table.shape[1]
    ratio = replications * (replications - 1) * np.square(centred.mean(axis=1)).sum() / error
    return float(fdtrc(freedom, freedom * (replications - 1), ratio))


def overlap_of(ranks: Array) -> float:
    """Return how many instances say the same thing: from 1 if their runs are independent, up to all of them.

    Replication r has the same random numbers on every instance, so similar instances may repeat each other.
    """
    residuals = ranks - ranks.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.square(residuals).mean(axis=(0, 2)))
    if not (spread > 0).any():
        return float(ranks.shape[1])
    standard = residuals[:, spread > 0] / spread[spread > 0, None]
    return max(1.0, float(np.square(standard.sum(axis=1)).mean()) / standard.shape[1])


def ranked(values: Array) -> Array:
    """Return ranks from 1 along the first axis. Ties share theirs, and NaN stays. SciPy's is slow to import."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    places = np.arange(1.0, len(values) + 1).reshape(-1, *[1] * (values.ndim - 1))
    starts = np.concatenate([np.ones_like(ordered[:1], bool), ordered[1:] != ordered[:-1]])
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=0)
    last = np.minimum.accumulate(np.where(np.roll(starts, -1, axis=0), places, math.inf)[::-1], axis=0)[::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, np.where(np.isnan(ordered), math.nan, (first + last) / 2), axis=0)
    return ranks


def rounded(costs: Array) -> Array:
    """Round costs so that the same terms, summed in another order, tie. Whole numbers stay as they are."""
    fractions, exponents = np.frexp(costs)
    return np.where(costs == np.floor(costs), costs, np.ldexp(np.round(fractions * 2.0**36), exponents - 36))


def with_penalties(values: Array) -> Array:
    """Replace each infeasible run's value by one clearly worse than its instance's worst, for tests."""
    finite = np.where(np.isfinite(values), values, math.nan)
    with ignoring_gaps():
        best, worst = (np.nan_to_num(end(finite, axis=(0, 2), keepdims=True)) for end in (np.nanmin, np.nanmax))
    return np.where(values == math.inf, worst + np.where(worst > best, worst - best, 1), values)


def holm(p_values: Array | list[float]) -> list[float]:
    """Adjust p-values for multiple comparisons, by Holm's method."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)].tolist()
