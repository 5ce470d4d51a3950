"""Random values and steps for the parameters of a Grid or of Sequences, some of which may be a `Range`."""

import math
from collections.abc import Iterable

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.spaces.ranges import Range, Values


def steps_below(parameters: Iterable[Values]) -> Array:
    """Return the argument `below` of `any_index` for each parameter."""
    return np.array([values._steps_below if isinstance(values, Range) else 0.0 for values in parameters])


@fuse
def any_index(count: int, below: float, random: Random) -> int:
    """Draw a value's index: uniformly, or on a logarithmic scale if the values begin `below` steps above 0."""
    if below == 0:
        return random.below(count)
    return min(count - 1, int(below * math.expm1(random.uniform() * math.log1p(count / below))))


@fuse
def any_length(random: Random) -> float:
    """Draw a step's length as a share of a range. Half are above a tenth, and one in eight is below 0.00001."""
    return 2.0 ** (-27 * random.uniform() ** 3)


@fuse
def shifted(index: int, count: int, length: float, random: Random) -> int:
    """Draw an index up to this share of the range away. A step beyond an end stops there, where optima often lie."""
    step = math.floor((2 * random.uniform() - 1) * length * count + 0.5)
    return max(0, min(index + step, count - 1))


@fuse
def fine_step(index: int, count: int, random: Random) -> int:
    """Draw another index, at any distance from the whole range down to its last digit."""
    other = shifted(index, count, any_length(random), random)
    return other if other != index else index + 1 if index < count - 1 else index - 1
