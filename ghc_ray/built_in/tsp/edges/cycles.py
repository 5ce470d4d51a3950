"""Alternating cycles: closed walks that take in turn an edge that only parent A has, and one that only B has."""

from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.edges.roads import facing
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random

NONE = -1
A, B = 0, 1


class Cycles(NamedTuple):
    """This holds the alternating cycles of two parents, and the scratch space for finding them."""

    ends: Array  # the cycles one after another, each as the ends by which it enters A's edges
    bounds: Array  # where each begins
    ways: Array  # by parent and end: where an edge leads that only this parent has, until it is walked
    places: Array  # B's tour, as places of A
    differing: Array  # the places in that tour which B reaches by an edge of its own
    trail: Array  # the ends by which the walk has left its places
    seen: Array  # by parent and place: where in the trail it was last left by that parent's edge


def new_cycles(n: int) -> Cycles:
    """Allocate the Cycles for tours of n cities."""
    ends, bounds, places, differing, trail = (np.zeros(size, np.int32) for size in (n, n, n + 3, n, 2 * n))
    ways, seen = np.full((2, 2 * n), NONE, np.int32), np.zeros((2, n), np.int32)
    return Cycles(ends, bounds, ways, places, differing, trail, seen)


@fuse
def find(b: Array, place: Array, is_directed: bool, most: int, cycles: Cycles, random: Random) -> int:
    """Draw up to `most` cycles that share no edge, and say how many. `place` has each city's place in A."""
    count = _compare(b, place, is_directed, cycles)
    differing, found = cycles.differing, 0
    for drawn in range(count):
        if found == most:
            break
        other = drawn + random.below(count - drawn)
        differing[drawn], differing[other] = differing[other], differing[drawn]
        found = _walk(cycles.places[differing[drawn] - 1], found, most, cycles, random)
    for i in differing[:count]:
        for p in (cycles.places[i - 1], cycles.places[i]):
            for end in (2 * p, 2 * p + 1):
                cycles.ways[A, np.uint64(end)] = cycles.ways[B, np.uint64(end)] = NONE
    return found


@fuse
def _compare(b: Array, place: Array, is_directed: bool, cycles: Cycles) -> int:
    """Fill `ways`, and count B's own edges. Where direction matters, a walk follows A forwards and B backwards."""
    n, places, ways, count = len(b), cycles.places, cycles.ways, 0
    for i in range(n):
        places[i + 2] = place[b[i]]
    places[0], places[1], places[n + 2] = places[n], places[n + 1], places[2]
    for i in range(2, n + 2):
        step = places[i] - places[i - 1]
        step = step if is_directed else abs(step)
        cycles.differing[np.uint64(count)] = i
        count += (step != 1) & (step != (1 - n if is_directed else n - 1))
    for i in cycles.differing[:count]:
        p, q = places[i - 1], places[i]
        ways[B, np.uint64(2 * q)] = 2 * p + 1
        if is_directed:
            ways[A, 2 * p + 1] = facing(2 * p + 1, n)
            continue
        ways[B, np.uint64(2 * p + 1)] = 2 * q
        for own, other_neighbour in ((p, places[i - 2]), (q, places[i + 1])):
            for end in (2 * own, 2 * own + 1):
                opposite = facing(end, n)
                ways[A, np.uint64(end)] = NONE if opposite >> 1 == other_neighbour else opposite
    return count


@fuse
def _walk(start: int, found: int, most: int, cycles: Cycles, random: Random) -> int:
    """Walk at random until this place has no edge left. Whenever the trail closes, its loop is cut off as a cycle."""
    ways, trail, depth, p = cycles.ways, cycles.trail, 0, np.int64(start)
    while found < most:
        parent, end = depth & 1, 2 * p
        if ways[parent, end] == NONE or (ways[parent, end + 1] != NONE and random.below(2)):
            end += 1
        opposite = ways[parent, end]
        if opposite == NONE:
            break
        ways[parent, end] = ways[parent, opposite] = NONE
        cycles.seen[parent, p], trail[depth] = depth, end
        depth, p = depth + 1, opposite >> 1
        before = cycles.seen[depth & 1, p]
        if before < depth and (depth - before) & 1 == 0 and trail[before] >> 1 == p:
            written = cycles.bounds[found]
            for i in range(before + (before & 1), depth, 2):
                cycles.ends[written] = trail[i]
                written += 1
            found, depth = found + 1, before
            cycles.bounds[found] = written
    return found
