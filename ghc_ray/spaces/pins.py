"""What every solution must keep under the setting `fixed`, and how any move is held to that."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.spaces.move import Arm, Build, Move, Start, no_delta, no_tables, no_update

DRAWS = 100  # of a move, to find a proposal that keeps the pins


class Pins(NamedTuple):
    """Pins are the places of a solution that must keep their values, and pairs of items that keep their order."""

    places: Array = np.zeros(0, np.int64)
    values: Array = np.zeros(0, np.int64)
    pairs: Array = np.zeros((0, 4), np.int64)  # where the lists' successors start, their items, and the two

    @property
    def exist(self) -> bool:
        """Whether anything is fixed."""
        return len(self.places) > 0


NO_PINS = Pins()


def joined(parts: Sequence[tuple[Pins, int]]) -> Pins:
    """Return the pins of several parts, each given with the place where it starts."""
    moved = [(pins.places + start, pins.values, pins.pairs + np.array([start, 0, 0, 0])) for pins, start in parts]
    return Pins(*map(np.concatenate, zip(*moved, strict=True)))


@fuse
def keeps(x: Array, pins: Pins) -> bool:
    for i in range(len(pins.places)):
        if x[pins.places[i]] != pins.values[i]:
            return False
    for i in range(len(pins.pairs)):
        afters, n, item, later = pins.pairs[i, 0], pins.pairs[i, 1], pins.pairs[i, 2], pins.pairs[i, 3]
        while item != later and item < n:
            item = x[afters + item]
        if item != later:
            return False
    return True


def pinned_start(start: Start, pins: Pins) -> Start:
    """Return the start, with the pinned values written over its own. That must leave a valid solution."""
    return Start(_overwriting(start.build), (start.data, pins)) if pins.exist else start


@functools.cache
def _overwriting(build: Build) -> Build:
    @fuse
    def build_and_overwrite(x: Array, data: tuple[Any, Pins], random: Random) -> None:
        build(x, data[0], random)
        for i in range(len(data[1].places)):
            x[data[1].places[i]] = data[1].values[i]

    return build_and_overwrite


class _Guard(NamedTuple):
    data: object  # the move's own
    pins: Pins
    y: Array  # room to try a proposal
    is_void: Array  # one flag: no draw kept the pins, so the latest proposal changes nothing


def guarded(arm: Arm, pins: Pins, size: int) -> Arm:
    """Wrap a move so that it draws again until it keeps the pins. Each try copies the solution, but calls no cost."""
    if not pins.exist:
        return arm
    data = _Guard(arm.data, pins, np.zeros(size, np.int64), np.zeros(1, bool))
    return arm._replace(move=_guarding(arm.move), data=data)


@functools.cache
def _guarding(move: Move) -> Move:
    own_propose, own_apply, own_delta = move.propose, move.apply, move.delta or no_delta
    own_prepare, own_update = move.prepare or no_tables, move.update or no_update

    @fuse
    def propose(x: Array, guard: _Guard, random: Random) -> object:
        for _ in range(DRAWS):
            proposal = own_propose(x, guard.data, random)
            copy(x, guard.y)
            own_apply(guard.y, guard.data, proposal)
            guard.is_void[0] = not keeps(guard.y, guard.pins)
            if not guard.is_void[0]:
                break
        return proposal

    @fuse
    def apply(x: Array, guard: _Guard, proposal: object) -> None:
        if not guard.is_void[0]:
            own_apply(x, guard.data, proposal)

    @fuse
    def delta(x: Array, guard: _Guard, proposal: object) -> float:
        return 0.0 if guard.is_void[0] else float(own_delta(x, guard.data, proposal))

    @fuse
    def prepare(x: Array, guard: _Guard) -> None:
        own_prepare(x, guard.data)

    @fuse
    def update(x: Array, guard: _Guard, proposal: object) -> None:
        if not guard.is_void[0]:
            own_update(x, guard.data, proposal)

    functions: list[Function] = [propose, apply, delta, prepare, update]
    return Move(**{name: new for (name, own), new in zip(vars(move).items(), functions, strict=True) if own})
