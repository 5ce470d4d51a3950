"""Crossovers, each of which writes a valid offspring of the parents a and b into y."""

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random


@fuse
def first_parent(y: Array, a: Array, b: Array, shape: object, marks: Array, random: Random) -> None:
    """Copy the first parent. This serves a space that has no crossover of its own."""
    copy(a, y)


@fuse
def by_entry(y: Array, a: Array, b: Array, shape: object, marks: Array, random: Random) -> None:
    """Do a uniform crossover: each entry comes from either parent."""
    for i in range(len(y)):
        y[i] = a[i] if random.below(2) else b[i]


@fuse
def by_order(y: Array, a: Array, b: Array, shape: object, marks: Array, random: Random) -> None:
    """Do an order crossover: a stretch of a stays in place, and the other items follow it in b's order."""
    n, u = len(y), np.uint64
    i, j = random.below(n), random.below(n)
    first, end = min(i, j), max(i, j) + 1
    for item in range(n):
        marks[item] = 1
    for place in range(first, end):
        marks[u(a[u(place)])] = 0
    # Every item of b is written, and the next one overwrites it if it is not wanted: a branch would
    # be mispredicted half the time. The last surplus lands in the stretch, which is copied afterwards.
    place = end if end < n else 0
    for offset in range(end, end + n):
        item = b[u(offset if offset < n else offset - n)]
        y[u(place)] = item
        place += marks[u(item)]
        place = place if place < n else 0
    for place in range(first, end):
        y[u(place)] = a[u(place)]


@fuse
def by_place(y: Array, a: Array, b: Array, shape: object, marks: Array, random: Random) -> None:
    """Do a cycle crossover: each place keeps its item of a or of b, and each cycle of places takes one side."""
    for place in range(len(y)):
        y[a[place]], marks[place] = place, 0  # for now, y tells where a has each item
    for first in range(len(y)):
        side, place = 1 + random.below(2), first
        while not marks[place]:
            marks[place], place = side, y[b[place]]
    for place in range(len(y)):
        y[place] = a[place] if marks[place] == 1 else b[place]


@fuse
def by_order_with_repeats(y: Array, a: Array, b: Array, repeats: int, marks: Array, random: Random) -> None:
    """Keep a random half of the numbers at their places in a, and fill the gaps in b's order."""
    for number in range(len(y) // repeats):
        marks[number] = random.below(2)
    source = 0
    for place in range(len(y)):
        y[place] = a[place]
        if not marks[a[place]]:
            while marks[b[source]]:
                source += 1
            y[place] = b[source]
            source += 1
