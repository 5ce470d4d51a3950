"""Weibull accepting, R_k = t_k (-ln u)^(1/shape), and the four rules that are cases of it.

They share one compiled loop.
"""

import functools
import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import frozen
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Decider, Rule, uniform
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, real


class Annealing(Rule):
    """Simulated annealing has R_k = -t_k ln u."""

    shape = 1.0

    def decider(self, settings: Settings) -> Decider[tuple[float, Array]]:
        return _decider(settings.get("shape", self.shape))

    def probability(self, settings: Settings, d: Array, t: float) -> Array:
        shape = settings.get("shape", self.shape)
        if shape == math.inf or t == 0:
            return (d <= t) * 1.0
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(-((np.maximum(d, 0) / t) ** shape))


class Weibull(Annealing):
    """Weibull accepting has R_k = t_k (-ln u)^(1/shape)."""

    settings: ClassVar[Mapping[str, Setting]] = {"shape": Setting(real(gt=0), "a number above 0", "float")}

    def resolve(self, choices: Choices, proposals: int, size: int) -> None:
        choices.take("shape", 2.0)


class Threshold(Annealing):
    """Threshold accepting has R_k = t_k."""

    shape = math.inf


class Local(Threshold):
    """Local search takes nothing that is worse."""

    temperature = 0.0


class MonteCarlo(Threshold):
    """Monte Carlo search takes every proposal."""

    temperature = math.inf


@fuse
def _weibull(
    data: tuple[float, Array], walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64
) -> bool:
    power, bounds = data
    if d == math.inf:
        return t == math.inf
    least = t * bounds[np.int64(word >> np.uint64(56)) + 1]  # spares most logarithms
    return d <= least or t * (-math.log(uniform(word))) ** power >= d


@functools.cache
def _decider(shape: float) -> Decider[tuple[float, Array]]:
    power = 1 / shape
    # R_k / t_k at the edges of the 256 stretches that the first 8 bits of u stand for.
    edges = np.maximum(np.arange(257) / 256, 2.0**-53)
    with np.errstate(over="ignore", under="ignore"):
        bounds = np.minimum(np.abs(np.log(edges)) ** power, np.finfo(float).max)
    return Decider(_weibull, (power, frozen(bounds)), frozen(bounds))
