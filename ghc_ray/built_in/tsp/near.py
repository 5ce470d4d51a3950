"""The neighbourhood "near": 2-opt, or-opt and 3-opt moves that join a city to one of its candidates.

Going round from a position in either direction, a move cuts the tour after offsets 0, j and k, into segments
A = 1 .. j and B = j + 1 .. k. It puts B before A, and may reverse A. With B empty that is 2-opt, and with
a short A it is or-opt. One formula serves all three, so the processor has no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, distance
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import choose
from ghc_ray.jit.random import Random
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.permutation import reverse_between


class Map(NamedTuple):
    """This is the data of the neighbourhood "near"."""

    cities: Distances
    candidates: Array
    place: Array  # each city's position in the tour


Exchange = tuple[int, int, int, int, bool]  # the position, the direction (1 or -1), j, k, and whether A is reversed


@fuse
def _wrapped(place: int, n: int) -> int:
    """Wrap a position into 0 .. n - 1. It may be up to one lap out, on either side."""
    return choose(place < 0, place + n, choose(place >= n, place - n, place))


@fuse
def city_at(x: Array, place: int) -> int:
    """Return the city at a position that may lie up to one lap before or beyond the tour."""
    return x[np.uint64(_wrapped(place, len(x)))]


@fuse
def offset_of(tour: Map, city: int, slot: int, i: int, direction: int) -> int:
    """Return how many positions from i, in this direction, the city's candidate in this slot lies."""
    ahead = (np.int64(tour.place[tour.candidates[city, slot]]) - i) * direction
    return choose(ahead < 0, ahead + len(tour.place), ahead)


@fuse
def propose(x: Array, tour: Map, random: Random) -> Exchange:
    i, bits = random.below(len(x)), random.below(2**16)
    direction, turned = 1 - 2 * (bits & 1), bits & 2 > 0
    a, b = x[i], city_at(x, i + direction)
    # b's new neighbour. If it is one already, another is taken from the fifth to eighth nearest.
    p, other = offset_of(tour, b, bits >> 2 & 15, i, direction), offset_of(tour, b, 8 + (bits >> 6 & 3), i, direction)
    p = choose(p > 2, p, other)
    # A is one to three cities long, or ends where a's new neighbour begins.
    short, long = bits >> 9 & 3, offset_of(tour, a, bits >> 11 & 15, i, direction) - 1
    j, k = choose(bits >> 15 > 0, short, long), p - turned
    is_three_opt = (j > 0) & (j < k)
    j = choose(is_three_opt, j, max(p - 1, 1))  # reversing one city changes nothing
    return i, direction, j, choose(is_three_opt, k, j), choose(is_three_opt, turned, 1) > 0


@fuse
def propose_directed(x: Array, tour: Map, random: Random) -> Exchange:
    """Propose a move for asymmetric distances: no reversal, and each new edge but the last leads to a candidate."""
    n = len(x)
    i, bits = random.below(n), random.below(2**11)
    j = offset_of(tour, x[i], bits & 15, i, 1) - 1
    j = choose((j > 0) & (j < n - 1), j, 1 + (bits >> 8 & 1))
    k = offset_of(tour, city_at(x, i + j), bits >> 4 & 15, i, 1) - 1
    k += n if k < 0 else 0
    return i, 1, j, choose(k > j, k, min(j + 1 + (bits >> 9), n - 1)), False


@fuse
def delta(x: Array, tour: Map, move: Exchange) -> float:
    (i, s, j, k, turned), cities = move, tour.cities
    a, b = x[np.uint64(i)], city_at(x, i + s)
    c, d = city_at(x, i + s * j), city_at(x, i + s * (j + (k > j)))
    e, f = city_at(x, i + s * k), city_at(x, i + s * (k + 1))
    first, last = np.uint64(choose(turned, c, b)), np.uint64(choose(turned, b, c))
    added = distance(cities, a, d) + distance(cities, e, first) + distance(cities, last, f)
    return added - (distance(cities, a, b) + distance(cities, c, d) + distance(cities, e, f))


@fuse
def _cheapest(move: Exchange, n: int) -> tuple[int, int, int, bool, bool]:
    """Plan the move to shift the fewest cities: where two segments begin, their lengths, and which to reverse."""
    i, s, j, k, turned = move
    rest = n - k
    if k == j:  # 2-opt may reverse either side
        start, p, q, turn_p, turn_q = (1, j, 0, True, False) if j <= rest else (j + 1, rest, 0, True, False)
    elif k - j <= rest:
        start, p, q, turn_p, turn_q = 1, j, k - j, turned, False
    else:  # A may as well change places with the rest
        start, p, q, turn_p, turn_q = 1 - rest, rest, j, False, turned
    if s > 0:
        return _wrapped(i + start, n), p, q, turn_p, turn_q
    return _wrapped(i - (start + p + q - 1), n), q, p, turn_q, turn_p


@fuse
def _turn(x: Array, start: int, count: int) -> None:
    n = len(x)
    start = _wrapped(start, n)
    if start + count <= n:
        reverse_between(x, start, start + count - 1)
        return
    for offset in range(count >> 1):
        i, j = np.uint64(_wrapped(start + offset, n)), np.uint64(_wrapped(start + count - 1 - offset, n))
        x[i], x[j] = x[j], x[i]


@fuse
def apply(x: Array, tour: Map, move: Exchange) -> None:
    """Make the move, by reversing up to three stretches of the tour."""
    start, p, q, turn_p, turn_q = _cheapest(move, len(x))
    _turn(x, start, p + q)
    _turn(x, start, 0 if turn_q else q)
    _turn(x, start + q, 0 if turn_p else p)


@fuse
def find_places(x: Array, tour: Map) -> None:
    """Note each city's position in the tour."""
    for place in range(len(x)):
        tour.place[x[place]] = place


@fuse
def update_places(x: Array, tour: Map, move: Exchange) -> None:
    """Update the cities' positions for a move that is about to be made."""
    n = len(x)
    start, p, q, turn_p, turn_q = _cheapest(move, n)
    for offset in range(p):
        tour.place[city_at(x, start + offset)] = _wrapped(start + q + (p - 1 - offset if turn_p else offset), n)
    for offset in range(q):
        tour.place[city_at(x, start + p + offset)] = _wrapped(start + (q - 1 - offset if turn_q else offset), n)


SYMMETRIC = Move(propose=propose, delta=delta, apply=apply, prepare=find_places, update=update_places)
DIRECTED = Move(propose=propose_directed, delta=delta, apply=apply, prepare=find_places, update=update_places)
