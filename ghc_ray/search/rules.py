"""Acceptance rules: a proposal that changes the cost by d is taken when R_k >= d."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.search.chains import Walker
from ghc_ray.spaces.compiling import Array, Function, frozen, fuse


@dataclass(frozen=True)
class Rule:
    accepts: Function  # (data, walker, t, d, new_cost, step, word) -> bool, once for every proposal
    data: Any = None
    memory: int = 0  # numbers that each chain keeps for the rule; they start as the initial cost
    sees_candidate: bool = False
    keeps_alive: Any = None  # Python functions that `data` refers to by address


@fuse
def uniform(word: Any) -> float:
    """The u in (0, 1] that a random word stands for."""
    return (float(np.uint64(word) >> np.uint64(11)) + 1.0) * 2.0**-53


@fuse
def _weibull(
    data: tuple[float, Array], walker: Walker, t: float, d: float, new_cost: float, step: int, word: Any
) -> bool:
    power, bounds = data
    # The first 8 bits of u bound R_k, and nearly always settle the matter without a logarithm.
    top = np.int64(np.uint64(word) >> np.uint64(56))
    if d > t * bounds[top]:
        return False
    if d <= t * bounds[top + 1] or d <= 0:
        return d < math.inf or t == math.inf
    return t * (-math.log(uniform(word))) ** power >= d


@functools.cache
def weibull(shape: float) -> Rule:
    """R_k = t_k (-ln u)^(1/shape).

    Shape 1 is annealing, and an infinite shape is threshold accepting. The latter is local search
    at t_k = 0 and Monte Carlo search at t_k = infinity. So one compiled loop serves all five.
    """
    power = 1 / shape
    edges = np.maximum(np.arange(257) / 256, 2.0**-53)
    with np.errstate(over="ignore", under="ignore"):
        bounds = np.minimum(np.abs(np.log(edges)) ** power, np.finfo(float).max)
    return Rule(_weibull, (power, frozen(bounds)))
