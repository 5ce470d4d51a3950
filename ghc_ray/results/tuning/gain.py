"""What one candidate gains over another in a confirmation's blocks, with an interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ghc_ray.common.arrays import Array
from ghc_ray.results.statistics.pooling import LEVEL, rounded

LEAST_SAMPLE = 3  # held-out instances that can speak for others like them


class PairedGain(NamedTuple):
    """This says how much lower one candidate's mean cost is than another's. Instances weigh the same."""

    mean: float
    errors: list[tuple[float, float]]  # standard errors with their degrees of freedom, of which the widest counts
    is_percent: bool  # of the other's mean on each instance; otherwise it is in the cost's own unit
    pairs: int  # the blocks in which both had a finite cost
    baseline: float  # the other's mean cost in those

    def margin(self, level: float = LEVEL) -> float:
        """Half of Student's interval, or NaN if there are too few runs for one."""
        return max((float(stdtrit(freedom, 1 - level / 2)) * error for error, freedom in self.errors), default=math.nan)


def gain_over(baseline: Array, costs: Array, instances: Array, are_a_sample: bool) -> PairedGain:
    """Return the gain from the costs in each block.

    If the instances are a sample, the interval covers their scatter.
    """
    is_pair = np.isfinite(baseline) & np.isfinite(costs)
    if not is_pair.any():
        return PairedGain(math.nan, [], False, 0, math.nan)
    baseline, costs = rounded(baseline[is_pair]), rounded(costs[is_pair])
    _, instance, counts = np.unique(instances[is_pair], return_inverse=True, return_counts=True)

    def means(values: Array) -> Array:
        return np.asarray(np.bincount(instance, values) / counts)

    gains, scale = baseline - costs, means(baseline)
    if is_percent := len(counts) > 1 and bool(_is_far_from_zero(baseline, instance, scale).all()):
        # The divisor is an estimate too, so each block also answers for its pull on that.
        ratios = means(gains) / np.abs(scale)
        gains = 100 * (gains / np.abs(scale)[instance] - ratios[instance] * (baseline / scale[instance] - 1))
    by_instance, errors = means(gains), []
    if counts.min() > 1:
        each = means(np.square(gains - by_instance[instance])) / (counts - 1)
        freedom = each.sum() ** 2 / (each**2 / (counts - 1)).sum() if each.any() else 1  # Satterthwaite's
        errors.append((math.sqrt(each.sum()) / len(counts), freedom))
    if len(counts) > 1 and (not errors or (are_a_sample and len(counts) >= LEAST_SAMPLE)):
        errors.append((by_instance.std(ddof=1) / math.sqrt(len(counts)), len(counts) - 1))
    return PairedGain(float(by_instance.mean()), errors, is_percent, len(gains), float(scale.mean()))


def _is_far_from_zero(baseline: Array, instance: Array, means: Array) -> Array:
    """Tell whether each instance's mean is known well enough to divide by."""
    errors = np.sqrt(np.bincount(instance, np.square(baseline - means[instance]))) / np.bincount(instance)
    return np.asarray(np.abs(means) > 4 * errors)
