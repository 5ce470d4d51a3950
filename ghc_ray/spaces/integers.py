"""A value for each of n entries, such as an agent for each job or a shift for each day."""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.allowed import allowed_by, read_allowed, without_choice
from ghc_ray.spaces.description import Description, Vector
from ghc_ray.spaces.legend import Draft
from ghc_ray.spaces.move import Arm, Move, assign, stepped
from ghc_ray.spaces.names import Counted, Names
from ghc_ray.spaces.permutation import TRIES, Pair, swap
from ghc_ray.spaces.pins import Pins
from ghc_ray.spaces.space import Objects, Space


class Shape(NamedTuple):
    """This tells the moves which values each entry may take."""

    k: int
    free: Array  # the entries that have more than one value
    first: Array  # entry i's values are values[first[i] : first[i + 1]]; empty if all are allowed
    values: Array
    rank: Array  # by entry and value: its place among the entry's values, or -1


def shape_of(size: int, k: int, allowed: Array | None) -> Shape:
    """Return the Shape of `size` entries with k values each, of which `allowed` may rule some out."""
    if allowed is None:
        none = np.zeros(0, np.int64)
        return Shape(k, np.arange(size * (k > 1)), none, none, np.zeros((0, 0), np.int32))
    counts, rank = allowed.sum(axis=1), np.where(allowed, allowed.cumsum(axis=1) - 1, -1).astype(np.int32)
    first, values = np.concatenate([[0], counts.cumsum()]), allowed.nonzero()[1].copy()
    return Shape(k, np.flatnonzero(counts > 1), first, values, rank)


@fuse
def _count(shape: Shape, i: int) -> int:
    return shape.first[i + 1] - shape.first[i] if len(shape.first) else shape.k


@fuse
def _value(shape: Shape, i: int, rank: int) -> int:
    return shape.values[shape.first[i] + rank] if len(shape.first) else rank


@fuse
def _rank(shape: Shape, i: int, value: int) -> int:
    return shape.rank[i, value] if len(shape.first) else value


@fuse
def is_allowed(shape: Shape, i: int, value: int) -> bool:
    """Return whether entry i may take this value."""
    return _rank(shape, i, value) >= 0


@fuse
def some_value(shape: Shape, i: int, random: Random) -> int:
    """Draw one of the values that entry i may take."""
    return _value(shape, i, random.below(_count(shape, i)))


@fuse
def pick(x: Array, shape: Shape, random: Random) -> None:
    for i in range(len(x)):
        x[i] = some_value(shape, i, random)


@fuse
def any_value(x: Array, shape: Shape, random: Random) -> Pair:
    """Propose another allowed value for a random entry."""
    i = shape.free[random.below(len(shape.free))]
    rank = random.below(_count(shape, i) - 1)
    return i, _value(shape, i, rank + (rank >= _rank(shape, i, x[i])))


@fuse
def near_value(x: Array, shape: Shape, random: Random) -> Pair:
    i = shape.free[random.below(len(shape.free))]
    return i, _value(shape, i, stepped(_rank(shape, i, x[i]), _count(shape, i), random))


@fuse
def two_to_swap(x: Array, shape: Shape, random: Random) -> Pair:
    """Propose two entries that differ and may take each other's value. Failing that, propose one entry twice."""
    for _ in range(TRIES):
        i, j = shape.free[random.below(len(shape.free))], shape.free[random.below(len(shape.free))]
        if x[i] != x[j] and is_allowed(shape, i, x[j]) and is_allowed(shape, j, x[i]):
            return i, j
    return i, i


@fuse
def amount_to_pass(x: Array, shape: Shape, random: Random) -> tuple[int, int, int, int]:
    """New values for two entries, with the same sum. Failing that, for one alone."""
    j = shape.free[random.below(len(shape.free))]
    i, value = near_value(x, shape, random)
    other = x[j] + x[i] - value
    return (
        (i, value, j, other)
        if i != j and 0 <= other < shape.k and is_allowed(shape, j, other)
        else (i, value, i, value)
    )


@fuse
def assign_two(x: Array, shape: Shape, move: tuple[int, int, int, int]) -> None:
    x[move[0]], x[move[2]] = move[1], move[3]


class Integers(Space):
    """A solution has n entries, each from 0 to k - 1. Either count may be a list of names.

    allowed  an n x k table of booleans, true where an entry may take a value. A DataFrame is read by its labels.
    """

    moves = {"change": Move(propose=any_value, apply=assign)}
    randomize = staticmethod(pick)
    cross = staticmethod(crossovers.by_entry)

    def __init__(self, n: Counted, k: Counted, allowed: object = None) -> None:
        self._entries, self._values = Names("Integers", n), Names("Integers", k)
        self.size, k = self._entries.count, self._values.count
        self._allowed = None if allowed is None else self._table(allowed)
        self.shape = shape_of(self.size, k, self._allowed)

    def __repr__(self) -> str:
        return f"Integers({self._entries!r}, {self._values!r})"

    @property
    def single(self) -> bool:
        return not len(self.shape.free)

    def describe_solutions(self) -> Description:
        return Vector(self.size, self.shape.k, self._entries.names, self._values.names)

    def identity(self) -> object:
        return self.size, self.shape.k, self.legend, self._allowed

    def count(self, options: Settings) -> float:
        return math.prod(map(len, self._choices())) if len(self.shape.free) <= 30 else math.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.product(*self._choices())

    def mixture(self, shape: object) -> list[Arm]:
        moves = [self.moves["change"], Move(propose=two_to_swap, apply=swap)]
        if self.shape.k > 2 and all(isinstance(name, int | float) for name in self._values.names or ()):  # amounts
            moves += [Move(propose=near_value, apply=assign), Move(propose=amount_to_pass, apply=assign_two)]
        return [Arm(move, shape) for move in moves]

    def shared_objects(self) -> Objects:
        return Objects("values", [(self._values.names, choices) for choices in self._choices()])

    def pinned(self, pins: Pins) -> Self:
        """Return the same space, in which each pinned entry is allowed only its value."""
        twin = copy.copy(self)
        twin._pins, twin._allowed = pins, allowed_by(pins, self._allowed, self.size, self.shape.k)
        twin.shape = shape_of(self.size, self.shape.k, twin._allowed)
        return twin

    def check(self, x: list[int]) -> None:
        for i, value in enumerate(x):
            if not 0 <= value < self.shape.k:
                raise InputError(f"{self._entry_name(i)} is {value}, and not from 0 to {self.shape.k - 1}")
            if self._allowed is not None and not self._allowed[i, value]:
                raise InputError(f"{self._values.name(value)} is not allowed for {self._entry_name(i)}")

    def _entry_name(self, i: int) -> str:
        return f"entry {self._entries.name(i)}"

    def _by_number(self, solution: object) -> object:
        if isinstance(solution, Mapping):
            numbers = {i: self._values.number_or_gap(v) for i, v in self._entries.by_number(solution).items()}
            return list(map(numbers.get, range(self.size)))
        return self._values.numbers(solution) if self._values.names and isinstance(solution, list | tuple) else solution

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        x, filled = [], []
        for i, (value, choices) in enumerate(zip(given, self._choices(), strict=True)):
            if value is None or (value not in choices and 0 <= value < self.shape.k):
                value = choices[0]
                filled.append(self._entry_name(i))
            x.append(value)
        return x, filled

    def _choices(self) -> list[Any]:
        if self._allowed is None:
            return [range(self.shape.k)] * self.size
        return [np.flatnonzero(row).tolist() for row in self._allowed]

    def _table(self, allowed: object) -> Array:
        needs = f"a row for each of {self._entries.count} entries and a column for each of {self._values.count} values"
        table = read_allowed(allowed, [self._entries, self._values], needs)
        for (i,) in without_choice(table):
            raise InputError(f"allowed leaves no value for {self._entry_name(i)}")
        return table
