"""Strings of zeros and ones."""

import itertools
import math
from collections.abc import Iterable

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.compiled.random import Random
from ghc_ray.errors import InputError
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.space import Space, checked_size


@fuse
def toss(x: Array, shape: object, random: Random) -> None:
    for i in range(len(x)):
        x[i] = random.below(2)


@fuse
def one_place(x: Array, data: object, random: Random) -> int:
    return random.below(len(x))


@fuse
def flip(x: Array, data: object, i: int) -> None:
    x[i] = 1 - x[i]


class Bits(Space):
    """The choices of 0 or 1 in each of n places."""

    moves = dict.fromkeys(("flip", "sweep"), Move(propose=one_place, apply=flip))
    randomize = staticmethod(toss)

    def __init__(self, n: int) -> None:
        self.size = checked_size("Bits", n)

    def __repr__(self) -> str:
        return f"Bits({self.size})"

    @property
    def single(self) -> bool:
        return False

    def count(self, options: Settings) -> float:
        return 2**self.size if self.size <= 30 else math.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.product((0, 1), repeat=self.size)

    def encode(self, solution: object) -> list[int]:
        bits = self._integers(solution)
        if others := set(bits) - {0, 1}:
            raise InputError(f"a solution holds only 0 and 1, not {min(others)}")
        return bits
