"""Moves on designs: x holds 0 or 1 for each process, and then the value index of every parameter."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import call_python
from ghc_ray.jit.random import Random
from ghc_ray.spaces.move import STAYS, Build, Move
from ghc_ray.spaces.steps import any_index, fine_step

WAYS_OF_A_RANGE = 20  # it is changed as often as a parameter with this many other values


class Shape(NamedTuple):
    """This tells the moves about the processes, their parameters and the valid sequences."""

    counts: Array  # of the values of each entry of x
    ways: Array  # to change each: its other values, or fewer for a Range, which is then changed by a random step
    offsets: Array  # see `steps.any_index`
    first: Array  # process p's parameters are x[first[p] : first[p + 1]]
    changes: Array  # for each process, the ways to change one of its parameters
    bit: Array  # for each process, its bit in a mask, or 0 if it is mandatory
    optional: int  # how many bits there are
    listed: Array  # the valid masks in rising order, if they are listed,
    member: Array  # and each one's place in the user's list
    rule: int  # else the address of a Python function that judges `asked[0]`, or 0 if all are valid
    asked: Array
    example: int  # a valid mask, if valid ones are too rare to draw; else -1
    flips: Array  # P(at most j processes flip); empty for the uniform switch
    kept: int  # the bits of the processes that must stay on or off
    pending: Array  # the proposed (place, value) pairs, for `apply` to read


Proposal = tuple[int, int]  # the sequence, and how many pairs are pending


@fuse
def mask_of(x: Array, shape: Shape) -> int:
    mask = 0
    for p in range(len(shape.bit)):
        mask |= shape.bit[p] * x[p]
    return mask


@fuse
def is_on(mask: int, shape: Shape, p: int) -> bool:
    return mask & shape.bit[p] == shape.bit[p]


@fuse
def set_sequence(x: Array, shape: Shape, mask: int) -> None:
    for p in range(len(shape.bit)):
        x[p] = is_on(mask, shape, p)


@fuse
def _place(mask: int, shape: Shape) -> int:
    """Return where the mask stands in the list, or would stand."""
    low, high = 0, len(shape.listed) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if shape.listed[middle] < mask else (low, middle)
    return low


@fuse
def _is_valid(mask: int, shape: Shape) -> bool:
    if len(shape.listed):
        return shape.listed[_place(mask, shape)] == mask
    shape.asked[0] = mask
    return shape.rule == 0 or call_python(shape.rule) > 0


@fuse
def _flipped(mask: int, shape: Shape, j: int, random: Random) -> int:
    """Flip j processes, each set of j being equally likely (Floyd's algorithm), if the result is valid."""
    chosen = 0
    for last in range(shape.optional - j, shape.optional):
        bit = 1 << random.below(last + 1)
        chosen |= 1 << last if chosen & bit else bit
    return mask ^ chosen if j and _is_valid(mask ^ chosen, shape) else mask


@fuse
def _any_other(mask: int, shape: Shape, random: Random) -> int:
    """Draw a uniform valid sequence other than this one."""
    m = len(shape.listed)
    if m > 1 and mask >= 0:
        place = random.below(m - 1)
        return shape.listed[place + (place >= _place(mask, shape))]
    if m:
        return shape.listed[random.below(m)]
    while True:
        other = (random.below(2**31) << 31 | random.below(2**31)) >> (62 - shape.optional)
        if other != mask and _is_valid(other, shape):
            return other


@fuse
def any_sequence(shape: Shape, random: Random) -> int:
    """Draw a valid sequence, as a mask."""
    if shape.example < 0:
        return _any_other(-1, shape, random)
    mask = shape.example
    for _ in range(200 * shape.optional):  # a symmetric walk, which tends to the uniform distribution
        mask = _flipped(mask, shape, 1 + random.below(3), random)
    return mask


@fuse
def switched(x: Array, shape: Shape, random: Random) -> int:
    """Shuffling the switch vector and flipping by it is the same as drawing how many flip, then which."""
    mask = mask_of(x, shape)
    is_uniform = not len(shape.flips)
    other = _any_other(mask, shape, random) if is_uniform else _flipped(mask, shape, random._pick(shape.flips), random)
    return mask if (other ^ mask) & shape.kept else other


@fuse
def _note_change(x: Array, shape: Shape, p: int, change: int, slot: int, random: Random) -> None:
    place = shape.first[p]
    while change >= shape.ways[place]:
        change -= shape.ways[place]
        place += 1
    value = change + (change >= x[place])
    if shape.ways[place] < shape.counts[place] - 1:
        value = fine_step(x[place], shape.counts[place], random)
    shape.pending[slot, 0], shape.pending[slot, 1] = place, value


@fuse
def vary_each(x: Array, shape: Shape, mask: int, random: Random) -> int:
    """Propose at most one new value for each process that is on. Return how many are now pending."""
    count = 0
    for p in range(len(shape.bit)):
        if is_on(mask, shape, p):
            change = random.below(shape.changes[p] + 1)  # the last choice is to change nothing
            if change < shape.changes[p]:
                _note_change(x, shape, p, change, count, random)
                count += 1
    return count


@fuse
def per_process(x: Array, shape: Shape, random: Random) -> Proposal:
    mask = switched(x, shape, random)
    return mask, vary_each(x, shape, mask, random)


@fuse
def single(x: Array, shape: Shape, random: Random) -> Proposal:
    mask, total = switched(x, shape, random), 0
    for p in range(len(shape.bit)):
        total += shape.changes[p] * is_on(mask, shape, p)
    change = random.below(total + 1)
    for p in range(len(shape.bit)):
        if is_on(mask, shape, p):
            if change < shape.changes[p]:
                _note_change(x, shape, p, change, 0, random)
                return mask, 1
            change -= shape.changes[p]
    return mask, 0


@fuse
def redesign(x: Array, shape: Shape, move: Proposal) -> None:
    """Apply a proposal: switch to its sequence, and set its pending values."""
    mask, count = move
    set_sequence(x, shape, mask)
    for slot in range(count):
        x[shape.pending[slot, 0]] = shape.pending[slot, 1]


@fuse
def destination(x: Array, shape: Shape, move: Proposal) -> int:
    """Return the place of the proposal's sequence among the valid ones, or STAYS if x has it already."""
    if move[0] == mask_of(x, shape):
        return STAYS
    return shape.member[_place(move[0], shape)] if len(shape.listed) else 0


@fuse
def randomize(x: Array, shape: Shape, random: Random) -> None:
    """Write a random valid design into x."""
    for place in range(len(shape.bit), len(x)):
        x[place] = any_index(shape.counts[place], shape.offsets[place], random)
    set_sequence(x, shape, any_sequence(shape, random))


@fuse
def by_process(y: Array, a: Array, b: Array, shape: Shape, marks: Array, random: Random) -> None:
    """Take each process whole from either parent. If the resulting sequence is not valid, take that of a."""
    for p in range(len(shape.bit)):
        from_a = random.below(2)
        y[p] = a[p] if from_a else b[p]
        for place in range(shape.first[p], shape.first[p + 1]):
            y[place] = a[place] if from_a else b[place]
    if not _is_valid(mask_of(y, shape), shape):
        set_sequence(y, shape, mask_of(a, shape))


@functools.cache
def on_sequence(build: Build) -> Build:
    """Return a start that draws the parameters as `build` does, and then sets a given sequence."""

    @fuse
    def build_on_sequence(x: Array, data: tuple[Any, Array], random: Random) -> None:
        build(x, data[0], random)
        for p in range(len(data[1])):
            x[p] = data[1][np.uint64(p)]

    return build_on_sequence


MOVES = {"single": Move(propose=single, apply=redesign), "per-process": Move(propose=per_process, apply=redesign)}
