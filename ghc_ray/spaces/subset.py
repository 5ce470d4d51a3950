"""Choices of k things out of n."""

import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.description import Description, Vector
from ghc_ray.spaces.legend import Draft
from ghc_ray.spaces.move import Arm, Move, assign
from ghc_ray.spaces.names import Counted, Names, is_integer
from ghc_ray.spaces.permutation import TRIES, with_gaps_filled
from ghc_ray.spaces.space import Objects, Space


@fuse
def choose(x: Array, n: int, random: Random) -> None:
    count = 0
    for number in range(n):
        if count < len(x) and random.below(n - number) < len(x) - count:
            x[count] = number
            count += 1


@fuse
def _up_to(x: Array, number: int) -> int:
    """Count the chosen numbers that are this number or less."""
    count = 0
    for i in range(len(x)):
        count += x[np.uint64(i)] <= number
    return count


@fuse
def newcomer(x: Array, n: int, random: Random) -> tuple[int, int]:
    """Draw a place, and a uniform number that is not chosen. Bisection finds it with no tables."""
    place, rank = random.below(len(x)), random.below(n - len(x))
    low, high = rank, rank + len(x)
    while low < high:
        middle = (low + high) >> 1
        chosen = _up_to(x, middle)
        if middle - chosen < rank:
            low = rank + chosen
        else:
            high = min(middle, rank + chosen)
    return place, low


@fuse
def holds(x: Array, number: int) -> bool:
    is_held = False
    for i in range(len(x)):  # to the end, which vectorises
        is_held |= x[np.uint64(i)] == number
    return is_held


@fuse
def quick_newcomer(x: Array, n: int, random: Random) -> tuple[int, int]:
    """Propose a place and an unchosen number by trial and error. That is quick, but cannot be listed."""
    place = random.below(len(x))
    for _ in range(TRIES):
        number = random.below(n)
        if not holds(x, number):
            return place, number
    return newcomer(x, n, random)


@fuse
def by_member(y: Array, a: Array, b: Array, n: int, marks: Array, random: Random) -> None:
    """Crossover: what both parents have stays, and each other member comes from either."""
    copy(a, y)
    source = 0
    for place in range(len(y)):
        if not holds(b, a[place]):
            while holds(a, b[source]):
                source += 1
            if random.below(2):
                y[place] = b[source]
            source += 1


class Subset(Space):
    """A solution is k distinct numbers below n, in no promised order. `n` may be a list of names."""

    moves = {"exchange": Move(propose=newcomer, apply=assign)}
    randomize = staticmethod(choose)
    cross = staticmethod(by_member)

    def __init__(self, n: Counted, k: int) -> None:
        self._items = Names("Subset", n)
        if not is_integer(k) or not 1 <= k <= self._items.count:
            raise InputError(f"Subset: k says how many to choose, from 1 to {self._items.count:,}, and is {shown(k)}")
        self.size, self.shape = int(k), self._items.count

    def __repr__(self) -> str:
        return f"Subset({self._items!r}, {self.size})"

    @property
    def single(self) -> bool:
        return self.size == self._items.count

    def describe_solutions(self) -> Description:
        return Vector(self.size, self._items.count, value_names=self._items.names, is_unordered=True)

    def identity(self) -> object:
        return self.size, self._items.count, self.legend

    def count(self, options: Settings) -> float:
        n = self._items.count
        return math.comb(n, self.size) if min(self.size, n - self.size) <= 30 else math.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.combinations(range(self._items.count), self.size)

    def as_listed(self, rows: Array) -> Array:
        return np.sort(rows, axis=1)

    def mixture(self, shape: object) -> list[Arm]:
        return [Arm(Move(propose=quick_newcomer, apply=assign), shape)]

    def shared_objects(self) -> Objects:
        return Objects("choice", [None] * self._items.count)

    def check(self, x: list[int]) -> None:
        if len(set(x)) < len(x) or not 0 <= min(x) <= max(x) < self._items.count:
            every = "of the names" if self._items.names else f"numbers from 0 to {self._items.count - 1}"
            raise InputError(f"a solution holds {self.size} different {every}")

    def _by_number(self, solution: object) -> object:
        """Read a solution from the chosen things, or from a table that says of each thing whether it is chosen."""
        if isinstance(solution, Mapping):
            values = list(solution.values())
            is_whole = len(values) == self._items.count > self.size and all(value in (0, 1) for value in values)
            is_flags = is_whole or all(isinstance(value, bool) for value in values)
            solution = [name for name, on in solution.items() if on] if is_flags else values
        if not isinstance(solution, set | frozenset | list | tuple):
            return solution
        chosen = self._items.numbers(solution)
        return [
            *(chosen if isinstance(solution, list | tuple) else sorted(chosen)),
            *[None] * (self.size - len(chosen)),
        ]

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        chosen = set(given)
        return with_gaps_filled(given, (item for item in range(self._items.count) if item not in chosen), self._items)
