"""A population's first tours: each is built with some chance, and then shortened until it is locally optimal."""

import math

import numpy as np

from ghc_ray.built_in.tsp import near
from ghc_ray.built_in.tsp.distances import distance
from ghc_ray.built_in.tsp.edges.roads import NOISE, WIDTH, Roads
from ghc_ray.built_in.tsp.near import Exchange, Map
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random

PASSED = 30  # percent: the chance of passing over a near city. Always the nearest would make the tours too much alike.
SECOND_WIDTH = 5  # the neighbours that are tried for a move's second new edge


@fuse
def wander(x: Array, roads: Roads, place: Array, random: Random) -> None:
    """Go from city to city: to one of its neighbours, or if all have been visited, to the nearest that has not."""
    n = len(x)
    for i in range(n):
        x[i] = place[i] = i
    chosen = random.below(n)
    for i in range(n):
        city, x[chosen] = x[chosen], x[i]
        place[x[i]], place[city], x[i], chosen = chosen, i, city, -1
        for other in roads.near[city]:
            if place[other] > i:
                chosen = place[other]
                if random.below(100) >= PASSED:
                    break
        if chosen < 0:
            chosen = _nearest_after(x, i, roads)


@fuse
def _nearest_after(x: Array, i: int, roads: Roads) -> int:
    """Return the place of the city beyond place i that is nearest to x[i]. Ties go to the one nearest the city before.

    A path's stop is equally far from all. So its two ends come to lie close, as they do in most short paths.
    """
    least, least_before, chosen = math.inf, math.inf, i
    for j in range(i + 1, len(x)):
        length = distance(roads.cities, x[i], x[np.uint64(j)])
        if length <= least:
            before = distance(roads.cities, x[max(0, i - 1)], x[np.uint64(j)])
            if length < least or before < least_before:
                least, least_before, chosen = length, before, j
    return chosen


@fuse
def descend(x: Array, roads: Roads, place: Array, waiting: Array, is_waiting: Array, random: Random) -> None:
    """Make moves that shorten the tour. A city is tried again whenever one of its edges has changed."""
    tour, count = Map(roads.cities, roads.near, place), len(x)
    near.find_places(x, tour)
    for city in range(count):
        waiting[city], is_waiting[city] = city, True
    while count:
        drawn = random.below(count)
        move = _shortening(x, roads, tour, waiting[drawn])
        i, direction, j, k, _ = move
        if not k:
            count -= 1
            is_waiting[waiting[drawn]], waiting[drawn] = False, waiting[count]
            continue
        for offset in (0, 1, j, j + 1, k, k + 1):
            touched = near.city_at(x, i + direction * offset)
            if not is_waiting[touched]:
                waiting[count], is_waiting[touched], count = touched, True, count + 1
        near.update_places(x, tour, move)
        near.apply(x, tour, move)


@fuse
def _shortening(x: Array, roads: Roads, tour: Map, a: int) -> Exchange:
    """Return the first move found that trades an edge a b for a shorter one, a d, and shortens the tour; or zeros."""
    n, i, cities = len(x), tour.place[a], roads.cities
    for direction in range(1, 0 if roads.is_directed else -2, -2):
        b = near.city_at(x, i + direction)
        ab = distance(cities, a, b)
        for slot in range(WIDTH):
            gain, d = ab - roads.lengths[a, slot], roads.near[a, slot]
            if not gain > 0:
                break
            j = near.offset_of(tour, a, slot, i, direction)
            if not roads.is_directed and j < n - 1:  # 2-opt: a b .. d e becomes a d .. b e
                e = near.city_at(x, i + direction * (j + 1))
                if _beats(gain + distance(cities, d, e), distance(cities, b, e), ab):
                    return i, direction, j, j, True
            c = near.city_at(x, i + direction * (j - 1))
            gain += distance(cities, c, d)
            for second in range(SECOND_WIDTH):  # 3-opt: a b .. c d .. e f becomes a d .. e b .. c f
                rest, f = gain - roads.lengths[c, second], roads.near[c, second]
                if not rest > 0:
                    break
                k = near.offset_of(tour, c, second, i, direction) - 1
                k += n if k < 0 else 0
                if k >= j:
                    e = near.city_at(x, i + direction * k)
                    if _beats(rest + distance(cities, e, f), distance(cities, e, b), abs(ab) + abs(gain)):
                        return i, direction, j - 1, k, False
    return 0, 0, 0, 0, False


@fuse
def _beats(saved: float, added: float, scale: float) -> bool:
    """Tell whether more is saved than added, beyond rounding. Otherwise two moves might undo each other for ever."""
    return saved - added > NOISE * (abs(saved) + abs(added) + abs(scale))
