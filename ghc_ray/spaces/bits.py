"""Strings of zeros and ones."""

import itertools
import math
from collections.abc import Iterable, Mapping

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.description import Description, Vector
from ghc_ray.spaces.legend import Draft
from ghc_ray.spaces.move import Arm, Move, some_length
from ghc_ray.spaces.names import Counted, Names
from ghc_ray.spaces.permutation import Pair, swap
from ghc_ray.spaces.space import Objects, Space

ALIKE = 6  # equal bits in a row that end a stretch


@fuse
def toss(x: Array, shape: object, random: Random) -> None:
    for i in range(len(x)):
        x[i] = random.below(2)


@fuse
def one_place(x: Array, data: object, random: Random) -> int:
    """Propose a uniform random place."""
    return random.below(len(x))


@fuse
def flip(x: Array, data: object, i: int) -> None:
    """Flip bit i."""
    x[i] = 1 - x[i]


@fuse
def one_and_zero(x: Array, data: object, random: Random) -> Pair:
    i = j = random.below(len(x))
    for _ in range(4 * len(x)):  # enough to find a lone bit nearly always
        j = random.below(len(x))
        if x[j] != x[i]:
            break
    return i, j


@fuse
def stretch(x: Array, data: object, random: Random) -> Pair:
    """Propose a stretch to level. It ends early in a run of equal bits, since flipping them all is rarely good."""
    first = random.below(len(x))
    end, alike = min(len(x), first + 1 + some_length(max(1, len(x) // 8), random)), 0
    for i in range(first, end):
        alike = alike + 1 if x[i] == x[first] else 0
        if alike == ALIKE:
            return first, i + 1
    return first, end


@fuse
def level(x: Array, data: object, move: Pair) -> None:
    """Flip the first bit of a stretch, and make the rest like it. So a run soon finds how many ones it needs."""
    value = 1 - x[move[0]]
    for i in range(move[0], move[1]):
        x[i] = value


class Bits(Space):
    """A solution is a 0 or a 1 in each of n places. `n` may be a list of names."""

    moves = dict.fromkeys(("flip", "sweep"), Move(propose=one_place, apply=flip))
    randomize = staticmethod(toss)
    cross = staticmethod(crossovers.by_entry)
    _is_released = True

    def __init__(self, n: Counted) -> None:
        self._places = Names("Bits", n)
        self.size = self._places.count

    def __repr__(self) -> str:
        return f"Bits({self._places!r})"

    def describe_solutions(self) -> Description:
        return Vector(self.size, 2, place_names=self._places.names)

    def identity(self) -> object:
        return self.size, self.legend

    def count(self, options: Settings) -> float:
        return 2**self.size if self.size <= 30 else math.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.product((0, 1), repeat=self.size)

    def mixture(self, shape: object) -> list[Arm]:
        moves = self.moves["flip"], Move(propose=one_and_zero, apply=swap), Move(propose=stretch, apply=level)
        return [Arm(move, shape) for move in moves]

    def shared_objects(self) -> Objects:
        return Objects("values", [[0, 1]] * self.size)

    def check(self, x: list[int]) -> None:
        if others := set(x) - {0, 1}:
            raise InputError(f"a solution holds only 0 and 1, not {min(others)}")

    def _by_number(self, solution: object) -> object:
        """Read a solution from a bit for each name, a list of bits, or a list of the names that are on."""
        if isinstance(solution, Mapping):
            solution = list(map(self._places.by_number(solution).get, range(self.size)))
        elif isinstance(solution, list | set) and self._places.names and not _are_bits(solution, self.size):
            on = set(map(self._places.number, solution))
            return [int(place in on) for place in range(self.size)]
        if isinstance(solution, list) and _are_bits(solution, self.size):
            return [None if bit is None else int(bit) for bit in solution]
        return solution

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        return [bit or 0 for bit in given], [self._places.name(i) for i, bit in enumerate(given) if bit is None]


def _are_bits(items: list[object] | set[object], size: int) -> bool:
    return isinstance(items, list) and len(items) == size and all(item in (0, 1, None) for item in items)
