"""The protocol for moves, the same for built-in problems and for users'."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.random import Random
from ghc_ray.settings.setting import MAX_SIZE

# Every move has its own types for these two. Numba finds them when it compiles the move.
MoveData = Any  # what the move's functions read: the problem's data, or the space's shape
Proposal = Any  # a number or a tuple of numbers that describes one change

STAYS = -1


class Build(Hashable, Protocol):
    """A Build writes a new solution into x."""

    def __call__(self, x: Array, data: MoveData, random: Random, /) -> None: ...


class Propose(Hashable, Protocol):
    """A Propose draws a change of x, and does not make it. To list all neighbours, a Script stands in for `random`."""

    def __call__(self, x: Array, data: MoveData, random: Random, /) -> Proposal: ...


class Change(Hashable, Protocol):
    """A Change applies a proposal to x, or to the tables that a delta keeps in its data."""

    def __call__(self, x: Array, data: MoveData, proposal: Proposal, /) -> None: ...


class Delta(Hashable, Protocol):
    """A Delta returns the change in cost that applying the proposal to x would make."""

    def __call__(self, x: Array, data: MoveData, proposal: Proposal, /) -> float: ...


class Prepare(Hashable, Protocol):
    """A Prepare fills the tables of a delta for the solution x."""

    def __call__(self, x: Array, data: MoveData, /) -> None: ...


class Destination(Hashable, Protocol):
    """A Destination returns the member that a proposal leads to, such as another sequence, or else STAYS."""

    def __call__(self, x: Array, data: MoveData, proposal: Proposal, /) -> int: ...


class Cross(Hashable, Protocol):
    """A Cross writes an offspring of the parents a and b into y. `marks` is scratch space, a byte for each entry."""

    def __call__(self, y: Array, a: Array, b: Array, data: MoveData, marks: Array, random: Random, /) -> None: ...


class Start(NamedTuple):
    """A Start pairs a function that builds a first solution with its data."""

    build: Build
    data: object


class Crossover(NamedTuple):
    """A Crossover pairs a function that breeds an offspring with its data."""

    cross: Cross
    data: object


@dataclass(frozen=True, kw_only=True)
class Move:
    """A Move defines a neighbourhood by functions of the solution `x` and the problem's `data`.

    propose(x, data, random)  describes a move by a number or a tuple of numbers, and changes nothing
    apply(x, data, move)      makes the move, changing `x` alone
    delta(x, data, move)      is the change in cost that the move would make

    A delta may rely on tables that it keeps in `data`:

    prepare(x, data)          fills them for a solution
    update(x, data, move)     adjusts them, just before the move is applied
    """

    propose: Propose
    apply: Change
    delta: Delta | None = None
    prepare: Prepare | None = None
    update: Change | None = None

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not callable(function) and (function is not None or name in ("propose", "apply")):
                raise InputError(f"a move's {name} must be a function, not {shown(function)}")
        if (self.prepare is None) != (self.update is None) or (self.prepare and not self.delta):
            raise InputError("a move's prepare and update go together, and need a delta")

    def with_code(self, adopt: Callable[[Function], Function]) -> "Move":
        """Return the same move, with `adopt(function)` in place of each function."""
        return replace(self, **{name: adopt(function) for name, function in vars(self).items() if function})


class Arm(NamedTuple):
    """An Arm is a move together with its data, and with the stretch of the solution that its functions get as x."""

    move: Move
    data: MoveData
    start: int = 0
    stop: int = MAX_SIZE

    def within(self, place: slice) -> "Arm":
        """Return the same move, where its solution is this stretch of a longer one."""
        return self._replace(start=place.start + self.start, stop=min(place.stop, place.start + self.stop))


@fuse
def some_length(most: int, random: Random) -> int:
    """Draw a number from 1 to `most`. Each doubling is as likely as the next, so steps come in all sizes."""
    doublings = 1
    while 1 << doublings <= most:
        doublings += 1
    low = 1 << random.below(doublings)
    return low + random.below(min(low, most - low + 1))


@fuse
def stepped(place: int, count: int, random: Random) -> int:
    """Draw another of the places 0 .. count - 1, up or down, and more likely near than far."""
    if place == 0 or (place < count - 1 and random.below(2) == 1):
        return place + some_length(count - 1 - place, random)
    return place - some_length(place, random)


@fuse
def assign(x: Array, data: object, move: tuple[int, int]) -> None:
    """Apply a proposal of the form (place, value)."""
    x[move[0]] = move[1]


@fuse
def no_tables(x: Array, data: object) -> None:
    """Do nothing, as the `prepare` of a move that keeps no tables."""
    pass


@fuse
def no_update(x: Array, data: object, move: object) -> None:
    """Do nothing, as the `update` of a move that keeps no tables."""
    pass


@fuse
def no_delta(x: Array, data: object, move: object) -> float:
    """Return NaN, as the `delta` of a move that has none."""
    return math.nan
