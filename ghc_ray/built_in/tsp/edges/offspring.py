"""An offspring: parent A with the edges of one cycle exchanged, and the subtours that this leaves joined again."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.distances import distance
from ghc_ray.built_in.tsp.edges.roads import WIDTH, Roads, facing
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy


class Offspring(NamedTuple):
    """This holds one offspring as its changes to parent A. Between two offspring, it is A again."""

    link: Array  # the end that each end is linked to
    changed: Array  # the ends that were linked anew
    is_changed: Array
    changes: Array  # how many they are, as its only entry
    # A's tour falls into stretches, each from the place after one cut up to the next cut.
    cuts: Array
    stretch: Array  # by each of its two ends
    subtour: Array  # by stretch
    sizes: Array  # by subtour
    members: Array  # the places of one subtour
    is_member: Array  # by city


def new_offspring(n: int) -> Offspring:
    """Allocate the Offspring for tours of n cities."""
    ends = np.arange(2 * n, dtype=np.int32)
    link = (ends + 2 * (ends & 1) - 1) % (2 * n)
    changed, stretch = np.zeros((2, 2 * n), np.int32)
    cuts, subtour, sizes = np.zeros((3, n + 1), np.int32)
    is_changed, changes = np.zeros(2 * n, np.uint8), np.zeros(1, np.int64)
    members, is_member = np.zeros(n, np.int32), np.zeros(n, np.uint8)
    return Offspring(link, changed, is_changed, changes, cuts, stretch, subtour, sizes, members, is_member)


@fuse
def assemble(a: Array, place: Array, cycle: Array, roads: Roads, child: Offspring) -> float:
    """Make the offspring of a cycle, and give the length that it saves.

    Joining subtours seldom saves any. So it is given up as soon as nothing is saved, and 0 or less is returned.
    """
    gain = _exchange(a, cycle, roads, child)
    if gain > 0:
        stretches, subtours = _find_subtours(child)
        for _ in range(subtours - 1):
            if gain > 0:
                gain -= _join_smallest(a, place, roads, child, stretches, subtours, gain)
    return gain


@fuse
def connect(child: Offspring, one: int, other: int) -> None:
    """Link two ends in the offspring."""
    child.link[np.uint64(one)], child.link[np.uint64(other)] = other, one
    for end in (np.uint64(one), np.uint64(other)):
        if not child.is_changed[end]:
            child.is_changed[end], child.changed[child.changes[0]] = True, end
            child.changes[0] += 1


@fuse
def undo(child: Offspring) -> None:
    """Make the offspring parent A again."""
    for end in child.changed[: child.changes[0]]:
        child.link[end], child.is_changed[end] = facing(end, len(child.members)), False
    child.changes[0] = 0


@fuse
def _exchange(a: Array, cycle: Array, roads: Roads, child: Offspring) -> float:
    """Put a cycle's edges of B in place of its edges of A, and give the length that this saves."""
    gain, arrival = 0.0, facing(cycle[-1], len(a))
    for end in cycle:
        connect(child, arrival, end)
        city = a[end >> 1]
        gain -= distance(roads.cities, city, a[arrival >> 1])
        arrival = facing(end, len(a))
        gain += distance(roads.cities, city, a[arrival >> 1])
    return gain


@fuse
def _find_subtours(child: Offspring) -> tuple[int, int]:
    """Find the subtours that the exchange of edges has left. Return the numbers of stretches and of subtours."""
    n, cuts, count = len(child.members), child.cuts, 0
    for end in child.changed[: child.changes[0]]:
        cuts[count] = end >> 1
        count += end & 1
    _sort(cuts[:count])
    cuts[count] = cuts[0] + n
    for s in range(count):
        child.stretch[facing(2 * cuts[s] + 1, n)] = child.stretch[_last_end(child, s)] = s
        child.subtour[s] = -1
    subtours = 0
    for first in range(count):
        s, end, size = first, _last_end(child, first), 0
        while child.subtour[s] < 0:
            child.subtour[s], size = subtours, size + cuts[s + 1] - cuts[s]
            entered = child.link[end]
            s = child.stretch[entered]
            end = facing(2 * cuts[s] + 1, n) if entered & 1 else _last_end(child, s)
        child.sizes[subtours] = size
        subtours += size > 0
    return count, subtours


@fuse
def _last_end(child: Offspring, s: int) -> int:
    last, n = child.cuts[s + 1], len(child.members)
    return 2 * (last if last < n else last - n) + 1


@fuse
def _sort(values: Array) -> None:
    """Shell's sort, since fused code cannot call NumPy's."""
    gap = 1
    while 9 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(values)):
            value, j = values[i], i
            while j >= gap and values[np.uint64(j - gap)] > value:
                values[np.uint64(j)], j = values[np.uint64(j - gap)], j - gap
            values[np.uint64(j)] = value
        gap //= 3


@fuse
def _join_smallest(
    a: Array, place: Array, roads: Roads, child: Offspring, stretches: int, subtours: int, limit: float
) -> float:
    """Join the smallest subtour to another, and give the length that this adds; inf if it takes `limit` or more."""
    n, cuts, smallest, size = len(a), child.cuts, 0, 0
    for each in range(subtours):
        smallest = each if child.sizes[each] < child.sizes[smallest] else smallest
    for s in range(stretches):
        for p in range(cuts[s] + 1, cuts[s + 1] + 1 if child.subtour[s] == smallest else 0):
            child.members[np.uint64(size)] = p = p if p < n else p - n
            child.is_member[a[np.uint64(p)]], size = True, size + 1
    cost, inner, outer = _cheapest_join(a, place, roads, child, size, limit)
    for p in child.members[:size]:
        child.is_member[a[np.uint64(p)]] = False
    if not cost < limit:
        return math.inf
    connect(child, child.link[inner], child.link[outer])
    connect(child, inner, outer)
    s, p = 0, (outer >> 1) + n * (outer >> 1 <= cuts[0])
    while cuts[s + 1] < p:
        s += 1
    joined = child.subtour[s]
    child.sizes[joined], child.sizes[smallest] = child.sizes[joined] + size, n
    for s in range(stretches):
        child.subtour[s] = joined if child.subtour[s] == smallest else child.subtour[s]
    return cost


@fuse
def _cheapest_join(
    a: Array, place: Array, roads: Roads, child: Offspring, size: int, limit: float
) -> tuple[float, int, int]:
    """Find the cheapest 2-opt move that links the subtour to a near city outside. Return its cost and its two ends."""
    cities, link, u, first_side = roads.cities, child.link, np.uint64, np.int64(roads.is_directed)
    least, best_inner, best_outer = limit, 0, 0
    for p in child.members[:size]:
        city, outside = a[u(p)], 0  # a bit for each neighbour; most cities have none outside
        for slot in range(WIDTH):
            outside |= (child.is_member[roads.near[city, slot]] ^ 1) << slot
        if not outside:
            continue
        for inner in range(2 * p + first_side, 2 * p + 2):
            freed = a[u(link[u(inner)] >> 1)]
            saved = distance(cities, city, freed)
            for slot in range(WIDTH):
                if not outside >> slot:
                    break
                if not outside >> slot & 1:
                    continue
                other, length = roads.near[city, slot], roads.lengths[city, slot]
                for side in range(2 - first_side):
                    outer = 2 * place[other] + side
                    other_freed = a[u(link[u(outer)] >> 1)]
                    cost = length - saved - distance(cities, other_freed, other) + distance(cities, other_freed, freed)
                    if cost < least:
                        least, best_inner, best_outer = cost, inner, outer
    return least, best_inner, best_outer


@fuse
def write_tour(a: Array, child: Offspring, room: Array) -> None:
    """Turn A into the offspring."""
    end = 1
    for i in range(len(a)):
        room[i] = a[np.uint64(end >> 1)]
        end = child.link[np.uint64(end)] ^ 1
    copy(room, a)
