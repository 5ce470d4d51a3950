"""Orders of n things."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.compiled.random import Random
from ghc_ray.errors import InputError
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.space import Space, checked_size

Pair = tuple[int, int]


@fuse
def shuffle(x: Array, shape: object, random: Random) -> None:
    for i in range(len(x)):
        j = random.below(i + 1)
        x[i] = x[j]
        x[j] = i


@fuse
def two_places(x: Array, data: object, random: Random) -> Pair:
    i, j = random.below(len(x)), random.below(len(x) - 1)
    return i, j + (j >= i)


@fuse
def swap(x: Array, data: object, move: Pair) -> None:
    i, j = move
    x[i], x[j] = x[j], x[i]


@fuse
def insert(x: Array, data: object, move: Pair) -> None:
    source, destination = move
    moved, direction = x[source], 1 if source < destination else -1
    for i in range(source, destination, direction):
        x[i] = x[i + direction]
    x[destination] = moved


@fuse
def reverse_between(x: Array, first: int, last: int) -> None:
    for offset in range((last - first + 1) >> 1):
        # Unsigned indices spare Numba's check for negative ones.
        i, j = np.uint64(first + offset), np.uint64(last - offset)
        x[i], x[j] = x[j], x[i]


@fuse
def reverse(x: Array, data: object, move: Pair) -> None:
    i, j = move
    reverse_between(x, min(i, j), max(i, j))


class Permutation(Space):
    """The orders of 0 .. n - 1."""

    moves = {
        "swap": Move(propose=two_places, apply=swap),
        "insert": Move(propose=two_places, apply=insert),
        "reverse": Move(propose=two_places, apply=reverse),
    }
    cross = staticmethod(crossovers.by_order)
    randomize = staticmethod(shuffle)

    def __init__(self, n: int) -> None:
        self.size = checked_size("Permutation", n)

    def __repr__(self) -> str:
        return f"Permutation({self.size})"

    @property
    def single(self) -> bool:
        return self.size == 1

    def count(self, options: Settings) -> float:
        return math.factorial(self.size) if self.size <= 30 else math.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.permutations(range(self.size))

    def encode(self, solution: object) -> list[int]:
        order = self._integers(solution)
        if missing := set(range(self.size)).difference(order):
            raise InputError(f"a solution holds each of 0 to {self.size - 1} once; {min(missing)} is missing")
        return order
