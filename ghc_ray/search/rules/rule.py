"""Acceptance rules: a proposal that changes the cost by d is taken when R_k >= d."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiled.fusing import Array, Function, frozen, fuse
from ghc_ray.search.chains import Walker


@fuse
def _never(data: Any, t: float, d: float, leading: int) -> bool:
    return False


@dataclass(frozen=True)
class Rule:
    accepts: Function  # (data, walker, t, d, new_cost, step, word) -> bool, for every proposal not ruled out
    data: Any = None
    rules_out: Function = _never  # (data, t, d, the first 8 bits of u) -> bool: a quick, certain rejection
    memory: int = 0  # numbers that each chain keeps for the rule; they start as NaN
    sees_candidate: bool = False
    keeps_alive: Any = None  # Python functions that `data` refers to by address


@fuse
def uniform(word: Any) -> float:
    """The u in (0, 1] that a random word stands for."""
    return (float(word >> np.uint64(11)) + 1.0) * 2.0**-53


@fuse
def _above_bound(data: tuple[float, Array], t: float, d: float, leading: int) -> bool:
    return d > t * data[1][leading]


@fuse
def _weibull(
    data: tuple[float, Array], walker: Walker, t: float, d: float, new_cost: float, step: int, word: Any
) -> bool:
    power, bounds = data
    if d == math.inf:
        return t == math.inf
    least = t * bounds[np.int64(word >> np.uint64(56)) + 1]  # spares most logarithms
    return d <= least or t * (-math.log(uniform(word))) ** power >= d


@functools.cache
def weibull(shape: float) -> Rule:
    """R_k = t_k (-ln u)^(1/shape).

    Shape 1 is annealing, and an infinite shape is threshold accepting. The latter is local search
    at t_k = 0 and Monte Carlo search at t_k = infinity. So one compiled loop serves all five.
    """
    power = 1 / shape
    # R_k / t_k at the edges of the 256 stretches that the first 8 bits of u stand for.
    edges = np.maximum(np.arange(257) / 256, 2.0**-53)
    with np.errstate(over="ignore", under="ignore"):
        bounds = np.minimum(np.abs(np.log(edges)) ** power, np.finfo(float).max)
    return Rule(_weibull, (power, frozen(bounds)), _above_bound)
