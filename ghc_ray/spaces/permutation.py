"""Orders of n things."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.settings.setting import MAX_SIZE, Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.description import Description, Vector
from ghc_ray.spaces.legend import Draft
from ghc_ray.spaces.move import Arm, Build, Cross, Move, some_length
from ghc_ray.spaces.names import Counted, Names, is_integer
from ghc_ray.spaces.space import Objects, Space

Pair = tuple[int, int]
TRIES = 8  # to find a proposal that changes something


@fuse
def shuffle(x: Array, shape: object, random: Random) -> None:
    """Write a uniform random order into x."""
    for i in range(len(x)):
        j = random.below(i + 1)
        x[i] = x[j]
        x[j] = i


@fuse
def two_places(x: Array, data: object, random: Random) -> Pair:
    """Propose two different places."""
    i, j = random.below(len(x)), random.below(len(x) - 1)
    return i, j + (j >= i)


@fuse
def swap(x: Array, data: object, move: Pair) -> None:
    """Swap the entries at two places."""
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
    """Reverse the entries from `first` to `last`, both included."""
    for offset in range((last - first + 1) >> 1):
        # Unsigned indices spare Numba's check for negative ones.
        i, j = np.uint64(first + offset), np.uint64(last - offset)
        x[i], x[j] = x[j], x[i]


@fuse
def reverse(x: Array, data: object, move: Pair) -> None:
    i, j = move
    reverse_between(x, min(i, j), max(i, j))


@fuse
def shuffle_repeats(x: Array, repeats: int, random: Random) -> None:
    shuffle(x, None, random)
    for i in range(len(x)):
        x[i] //= repeats


@fuse
def two_unlike(x: Array, data: object, random: Random) -> Pair:
    """Draw two places that hold different numbers, unless those are hard to find."""
    i, j = two_places(x, data, random)
    for _ in range(TRIES):
        if x[i] != x[j]:
            break
        i, j = two_places(x, data, random)
    return i, j


@fuse
def block(x: Array, data: object, random: Random) -> tuple[int, int, int]:
    """Draw a stretch from `first` to `last`, and where to cut it so that a block at one end moves to the other."""
    i, j = two_unlike(x, data, random)
    first, last = min(i, j), max(i, j)
    length = min(last - first, 1 + some_length((last - first + 1) >> 1, random))
    return first, first + length if i < j else last + 1 - length, last


@fuse
def move_block(x: Array, data: object, move: tuple[int, int, int]) -> None:
    first, cut, last = move
    reverse_between(x, first, cut - 1)
    reverse_between(x, cut, last)
    reverse_between(x, first, last)


class Permutation(Space):
    """A solution is an order of 0 .. n - 1, with each number `repeats` times. `n` may be a list of names."""

    moves = {
        "swap": Move(propose=two_places, apply=swap),
        "insert": Move(propose=two_places, apply=insert),
        "reverse": Move(propose=two_places, apply=reverse),
    }
    cross: Cross = staticmethod(crossovers.by_order)
    randomize: Build = staticmethod(shuffle)
    _is_released = True

    def __init__(self, n: Counted, repeats: int = 1) -> None:
        self._items = Names("Permutation", n)
        if not is_integer(repeats) or not 1 <= repeats * self._items.count <= MAX_SIZE:
            raise InputError(
                f"repeats = {shown(repeats)}: expected a whole number from 1 up, for at most {MAX_SIZE:,} entries"
            )
        self._repeats, self._is_released = int(repeats), repeats == 1
        self.size = self._items.count * self._repeats
        if repeats > 1:
            self.shape, self.randomize, self.cross = self._repeats, shuffle_repeats, crossovers.by_order_with_repeats

    def __repr__(self) -> str:
        return f"Permutation({self._items!r}" + f", repeats={self._repeats}" * (self._repeats > 1) + ")"

    @property
    def single(self) -> bool:
        return self._items.count == 1

    def describe_solutions(self) -> Description:
        return Vector(self.size, self._items.count, value_names=self._items.names, repeats=self._repeats)

    def identity(self) -> object:
        return self.size, self.legend

    def count(self, options: Settings) -> float:
        if self.size > 30:
            return 1 if self.single else math.inf
        return math.factorial(self.size) // math.factorial(self._repeats) ** self._items.count

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        if self._repeats == 1:
            return itertools.permutations(range(self.size))
        return _arrangements([self._repeats] * self._items.count)

    def mixture(self, shape: object) -> list[Arm]:
        moves = [Move(propose=two_unlike, apply=apply) for apply in (insert, swap, reverse)]
        return [Arm(move, shape) for move in (*moves, Move(propose=block, apply=move_block))]

    def shared_objects(self) -> Objects:
        return Objects("order", [self._repeats] * self._items.count)

    def check(self, x: list[int]) -> None:
        counts, n = Counter(x), self._items.count
        for item in (item for item in range(n) if counts[item] < self._repeats):
            every = "of its names" if self._items.names else f"of 0 to {n - 1}"
            times = "once" if self._repeats == 1 else f"{self._repeats} times"
            lack = f"has only {counts[item]}" if counts[item] else "is missing"
            raise InputError(f"a solution holds each {every} {times}; {self._items.name(item)} {lack}")

    def _by_number(self, solution: object) -> object:
        if isinstance(solution, Mapping) and self._items.names and not all(map(self._is_item, solution.values())):
            raise InputError("an order is a list of the names, and a dict or Series must have them as its values")
        items = list(solution.values()) if isinstance(solution, Mapping) else solution  # a Series comes as a dict
        if not isinstance(items, list | tuple):
            return items
        return [*(self._items.numbers(items) if self._items.names else items), *[None] * (self.size - len(items))]

    def _is_item(self, name: object) -> bool:
        return name is None or self._items.find(name) is not None

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        counts = Counter(given)
        return with_gaps_filled(
            given, (item for item in range(self._items.count) for _ in range(counts[item], self._repeats)), self._items
        )


def with_gaps_filled(given: Draft, missing: Iterator[int], items: Names) -> tuple[list[int], list[str]]:
    """Return the solution with the next of the missing items in each gap, and the names of those."""
    filled = {place: next(missing) for place, item in enumerate(given) if item is None}
    x = [filled[place] if item is None else item for place, item in enumerate(given)]
    return x, list(map(items.name, dict.fromkeys(filled.values())))


def _arrangements(left: list[int]) -> Iterator[tuple[int, ...]]:
    """Yield the distinct orders in which each number i comes `left[i]` times."""
    if sum(map(bool, left)) == 1:
        yield (left.index(max(left)),) * max(left)
        return
    for item in (item for item, count in enumerate(left) if count):
        rest = [count - (other == item) for other, count in enumerate(left)]
        yield from ((item, *order) for order in _arrangements(rest))
