"""Spaces that stand for another one with some places fixed. Their moves draw among the other places."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces import crossovers, integers
from ghc_ray.spaces.description import Description
from ghc_ray.spaces.move import Arm, Build, Crossover, Move, Start, assign
from ghc_ray.spaces.permutation import swap
from ghc_ray.spaces.pins import Pins, guarded, pinned_start
from ghc_ray.spaces.space import Setup, Space, description_of
from ghc_ray.spaces.subset import quick_newcomer

WALK = 200  # moves at most, that lead from the given solution to a random one


class Narrowed(Space):
    """This narrows any space, such as a user's, by drawing each move again until it keeps the pins."""

    def __init__(self, whole: Space, pins: Pins, x: Array) -> None:
        """x is a solution that keeps the pins."""
        self._whole, self._pins, self._x = whole, pins, x
        self.size, self.moves, self.shape = whole.size, whole.moves, whole.shape
        self._free = np.setdiff1d(np.arange(self.size), pins.places)

    def __repr__(self) -> str:
        return repr(self._whole)

    @property
    def single(self) -> bool:
        return self._whole.single or not len(self._free)

    @property
    def has_users_code(self) -> bool:
        return self._whole.has_users_code

    def with_code(self, adopt: Callable[[Function], Function]) -> Space:
        return type(self)(self._whole.with_code(adopt), self._pins, self._x)

    def describe_solutions(self) -> Description:
        return description_of(self._whole)

    def check(self, x: list[int]) -> None:
        self._whole.check(x)

    def as_listed(self, rows: Array) -> Array:
        return self._whole.as_listed(rows)

    def resolve(self, choices: Choices, has_own_move: bool) -> Settings:
        return self._whole.resolve(choices, has_own_move)

    def setup(self, options: Settings) -> Setup:
        setup = self._whole.setup(options)
        return setup._replace(is_single=setup.is_single or self.single)

    def start_for(self, shape: object) -> Start:
        arm = self.arm_for(next(iter(self.moves)), shape)
        return Start(_walking(arm.move), (self._x, arm.data, min(WALK, 4 * len(self._free))))

    def crossover_for(self, shape: object) -> Crossover:
        return Crossover(crossovers.first_parent, None)

    def arm_for(self, name: str, shape: object) -> Arm:
        return self._narrowed(self._whole.arm_for(name, shape))

    def arms(self, shape: object) -> list[Arm]:
        return list(map(self._narrowed, self._whole.arms(shape)))

    def _narrowed(self, arm: Arm) -> Arm:
        return guarded(arm, self._pins, self.size)


class NarrowedOrder(Narrowed):
    """This narrows an order. The items of the free places form a shorter order, on which the usual moves work."""

    @property
    def single(self) -> bool:
        return len(set(self._x[self._free])) < 2

    def start_for(self, shape: object) -> Start:
        return Start(_shuffled, (self._x, self._free))

    def crossover_for(self, shape: object) -> Crossover:
        has_repeats = len(set(self._x)) < self.size
        return Crossover(crossovers.first_parent if has_repeats else crossovers.by_place, None)

    def _narrowed(self, arm: Arm) -> Arm:
        return Arm(_on_free_places(arm.move), _Gathered(arm.data, self._free, np.zeros(len(self._free), np.int64)))


class NarrowedBits(Narrowed):
    """This narrows a string of bits, which then moves as integers with two values do."""

    def start_for(self, shape: object) -> Start:
        return pinned_start(self._whole.start_for(shape), self._pins)

    def crossover_for(self, shape: object) -> Crossover:
        return self._whole.crossover_for(shape)

    def arm_for(self, name: str, shape: object) -> Arm:
        return Arm(integers.Integers.moves["change"], integers.shape_of(self.size, 2, None)._replace(free=self._free))

    def arms(self, shape: object) -> list[Arm]:
        flip = self.arm_for("flip", shape)
        return [flip, flip._replace(move=Move(propose=integers.two_to_swap, apply=swap))]


class NarrowedSubset(Narrowed):
    """This narrows a subset, whose fixed members hold the first places."""

    def start_for(self, shape: object) -> Start:
        return Start(_redrawn, (self._x, shape, len(self._pins.places)))

    def crossover_for(self, shape: object) -> Crossover:
        return self._whole.crossover_for(shape)

    def _narrowed(self, arm: Arm) -> Arm:
        return Arm(Move(propose=_free_newcomer, apply=assign), (arm.data, len(self._pins.places)))


@functools.cache
def _walking(move: Move) -> Build:
    propose, apply = move.propose, move.apply

    @fuse
    def walk_from(x: Array, data: tuple[Array, object, int], random: Random) -> None:
        given, own, steps = data
        copy(given, x)
        for _ in range(steps):
            apply(x, own, propose(x, own, random))

    return walk_from


@fuse
def _shuffled(x: Array, data: tuple[Array, Array], random: Random) -> None:
    given, free = data
    copy(given, x)
    for i in range(len(free)):
        swap(x, None, (free[i], free[random.below(i + 1)]))


@fuse
def _redrawn(x: Array, data: tuple[Array, int, int], random: Random) -> None:
    given, n, fixed = data
    copy(given, x)
    for place in range(fixed, len(x) * (len(x) < n)):
        if random.below(n - len(x) + 1):  # it may stay, too
            x[place] = quick_newcomer(x, n, random)[1]


@fuse
def _free_newcomer(x: Array, data: tuple[int, int], random: Random) -> tuple[int, int]:
    n, fixed = data
    return fixed + random.below(len(x) - fixed), quick_newcomer(x, n, random)[1]


class _Gathered(NamedTuple):
    data: Any  # the move's own
    free: Array
    items: Array  # room for those of the free places


@fuse
def _gather(x: Array, order: _Gathered) -> None:
    for i in range(len(order.free)):
        order.items[i] = x[order.free[i]]


@functools.cache
def _on_free_places(move: Move) -> Move:
    own_propose, own_apply = move.propose, move.apply

    @fuse
    def propose(x: Array, order: _Gathered, random: Random) -> object:
        _gather(x, order)
        return own_propose(order.items, order.data, random)

    @fuse
    def apply(x: Array, order: _Gathered, proposal: object) -> None:
        _gather(x, order)
        own_apply(order.items, order.data, proposal)
        for i in range(len(order.free)):
            if x[order.free[i]] != order.items[i]:
                x[order.free[i]] = order.items[i]

    return Move(propose=propose, apply=apply)
