"""A tour's length, its moves and its construction. Edge i leads from place i to the next."""

import math

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, distance
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.permutation import Pair, reverse_between

Triple = tuple[int, int, int]


@fuse
def at(x: Array, place: int) -> int:
    """Return the city at a place up to one lap beyond the end."""
    return x[np.uint64(place if place < len(x) else place - len(x))]


@fuse
def length(x: Array, cities: Distances) -> float:
    """Return the length of the round trip x."""
    total = 0.0
    for i in range(len(x)):
        total += distance(cities, x[i], at(x, i + 1))
    return total


@fuse
def two_edges(x: Array, cities: Distances, random: Random) -> Pair:
    """Pick two edges that share no city, for 2-opt. Each pair arises in two ways, so all are equally likely."""
    n = len(x)
    i = random.below(n)
    j = i + 2 + random.below(n - 3)
    j = j if j < n else j - n
    return min(i, j), max(i, j)


@fuse
def two_opt_delta(x: Array, cities: Distances, move: Pair) -> float:
    i, j = move
    a, b, c, d = x[np.uint64(i)], x[np.uint64(i + 1)], x[np.uint64(j)], at(x, j + 1)
    return (distance(cities, a, c) + distance(cities, b, d)) - (distance(cities, a, b) + distance(cities, c, d))


@fuse
def edges_in_turn(x: Array, cities: Distances, random: Random) -> Pair:
    """Pick two edges for an asymmetric 2-opt. The side after edge i is reversed, and may wrap past the end."""
    i = random.below(len(x))
    return i, i + 2 + random.below(len(x) - 3)


@fuse
def directed_two_opt_delta(x: Array, cities: Distances, move: Pair) -> float:
    """Return the change in length from a 2-opt move, where the reversed stretch changes too."""
    i, j = move
    a, b, c, e = at(x, i), at(x, i + 1), at(x, j), at(x, j + 1)
    d = float(distance(cities, a, c) + distance(cities, b, e) - distance(cities, a, b) - distance(cities, c, e))
    for place in range(i + 1, j):
        a, b = at(x, place), at(x, place + 1)
        d += distance(cities, b, a) - distance(cities, a, b)
    return d


@fuse
def directed_two_opt(x: Array, cities: Distances, move: Pair) -> None:
    for offset in range((move[1] - move[0]) >> 1):
        i, j = (move[0] + 1 + offset) % len(x), (move[1] - offset) % len(x)
        x[i], x[j] = x[j], x[i]


@fuse
def two_opt(x: Array, cities: Distances, move: Pair) -> None:
    reverse_between(x, move[0] + 1, move[1])


@fuse
def three_edges(x: Array, cities: Distances, random: Random) -> Triple:
    """Pick three edges for or-opt: those on both sides of one to three cities, and one to move these cities into."""
    n = len(x)
    i = random.below(n)
    moved = 1 + random.below(min(3, n - 2))
    j = i + moved
    k = j + 1 + random.below(n - moved - 1)
    if j >= n:
        return j - n, k - n, i
    return (k - n, i, j) if k >= n else (i, j, k)


@fuse
def or_opt_delta(x: Array, cities: Distances, move: Triple) -> float:
    i, j, k = move
    a, b, c, d, e, f = at(x, i), at(x, i + 1), at(x, j), at(x, j + 1), at(x, k), at(x, k + 1)
    added = distance(cities, a, d) + distance(cities, e, b) + distance(cities, c, f)
    return added - (distance(cities, a, b) + distance(cities, c, d) + distance(cities, e, f))


@fuse
def or_opt(x: Array, cities: Distances, move: Triple) -> None:
    """Exchange the two stretches between the three edges, keeping their direction."""
    i, j, k = move
    reverse_between(x, i + 1, j)
    reverse_between(x, j + 1, k)
    reverse_between(x, i + 1, k)


@fuse
def nearest_neighbour(x: Array, cities: Distances, random: Random) -> None:
    """Build the nearest-neighbour tour from a random city."""
    for i in range(len(x)):
        x[i] = i
    by_nearness(x, cities, random.below(len(x)))


@fuse
def by_nearness(x: Array, cities: Distances, chosen: int) -> None:
    """Reorder x into a nearest-neighbour tour that starts from the city at position `chosen`."""
    for i in range(len(x)):
        x[i], x[chosen] = x[chosen], x[i]
        chosen = _nearest_after(x, cities, i)


@fuse
def _nearest_after(x: Array, cities: Distances, i: int) -> int:
    """Return the place beyond i whose city is nearest to x[i], and of equals the first."""
    nearest, chosen = math.inf, i
    for j in range(i + 1, len(x)):
        d = distance(cities, x[i], x[j])
        if d < nearest:
            nearest, chosen = d, j
    return chosen


@fuse
def nearest_by_lists(x: Array, data: tuple[Distances, Array, Array], random: Random) -> None:
    """Build the very same tour more quickly: all cities are searched only if the nearest few cannot tell."""
    cities, lists, place = data
    for i in range(len(x)):
        x[i] = place[i] = i
    chosen = random.below(len(x))
    for i in range(len(x)):
        x[i], x[chosen] = x[chosen], x[i]
        place[x[i]], place[x[chosen]] = i, chosen
        nearest = math.inf
        for other in lists[x[i]]:
            d = distance(cities, x[i], other)
            if place[other] > i and (d < nearest or (d == nearest and place[other] < chosen)):
                nearest, chosen = d, place[other]
        if not nearest < distance(cities, x[i], lists[x[i], -1]) * (1 - 1e-12):
            chosen = _nearest_after(x, cities, i)


OR_OPT = Move(propose=three_edges, delta=or_opt_delta, apply=or_opt)
SYMMETRIC = {"2-opt": Move(propose=two_edges, delta=two_opt_delta, apply=two_opt), "or-opt": OR_OPT}
ASYMMETRIC = {
    "or-opt": OR_OPT,
    "2-opt": Move(propose=edges_in_turn, delta=directed_two_opt_delta, apply=directed_two_opt),
}
