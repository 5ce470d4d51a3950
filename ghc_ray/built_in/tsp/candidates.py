"""Candidate lists: for each city, the few others that a short tour is likely to join it to."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, Metric, Points
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import frozen

SLOTS = 16
# Which of a city's twelve nearest fills each slot, the nearest twice.
_RANKS = np.array([0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11])
_SEARCHED = 96  # how many of the nearest cities are searched for one in each quadrant
_LISTED, _AT_ONCE = 24, 10_000
T = TypeVar("T")


def candidates(cities: Distances) -> Array:
    """Return a table with SLOTS candidates for each city."""
    if not isinstance(cities, Points):
        nearest = _by_matrix(cities)
        return frozen(nearest[:, _RANKS % nearest.shape[1]].astype(np.uint32))
    n, tables = len(cities.coordinates), []
    searches = np.full(4, 2 * 10**8 // n)
    for first, nearest in _by_points(cities, _SEARCHED if n <= 200_000 else 24):
        tables.append(np.ascontiguousarray(nearest[:, _RANKS % nearest.shape[1]]))
        entry(_add_directions)(tables[-1], nearest, first, cities.coordinates, searches)
    return frozen(np.vstack(tables))


def _by_matrix(matrix: Array) -> Array:
    d = matrix + np.diag(np.full(len(matrix), np.inf))
    if not np.array_equal(
        matrix, matrix.T
    ):  # every city must be entered, so only the excess over its cheapest way counts
        d -= d.min(axis=0)
    return np.argsort(d, axis=1, kind="stable")[:, : min(12, len(d) - 1)]


def nearest_lists(cities: Distances) -> Array | None:
    """Return each city's nearest others in order, where the metric rises with the straight line."""
    is_straight = isinstance(cities, Points) and cities.metric not in (Metric.MAN, Metric.MAX, Metric.GEO)
    return frozen(np.vstack([nearest for _, nearest in _by_points(cities, _LISTED)])) if is_straight else None  # type: ignore[arg-type]


def _by_points(cities: Points, count: int) -> Iterator[tuple[int, Array]]:
    """Yield the nearest neighbours of a batch of cities at a time, with the number of the batch's first city.

    Python can hear Ctrl-C between batches.
    """
    from scipy.spatial import KDTree

    p, n = cities.coordinates, len(cities.coordinates)
    if cities.metric in (Metric.GEO, Metric.GREAT_CIRCLE):
        p = np.stack([np.cos(p[:, 0]) * np.cos(p[:, 1]), np.cos(p[:, 0]) * np.sin(p[:, 1]), np.sin(p[:, 0])], axis=1)
    tree = KDTree(p)

    def query(first: int) -> tuple[Array, Array]:
        return tree.query(p[first : first + _AT_ONCE], min(n, 1 + count))

    for first, (lengths, found) in _in_threads(query, range(0, n, _AT_ONCE)):
        nearest, tied = found[:, 1:].astype(np.uint32), np.flatnonzero((np.diff(lengths) == 0).any(axis=1))
        lengths, found = lengths[tied], found[tied]
        lengths[found == first + tied[:, None]] = np.inf  # among equal points, a city need not come first
        nearest[tied] = np.take_along_axis(found, np.lexsort((found, lengths), axis=1), axis=1)[:, :-1]
        yield first, nearest


def _in_threads(function: Callable[[int], T], items: range) -> Iterator[tuple[int, T]]:
    """Yield each item with the function's result, a few at a time.

    SciPy's own threads would outlive a Ctrl-C, and crash the exit.
    """
    width = min(8, os.cpu_count() or 1)
    for some in (items[start : start + width] for start in range(0, len(items), width)):
        with ThreadPoolExecutor(width) as threads:
            results = list(threads.map(function, some))
        yield from zip(some, results, strict=True)


@fuse
def _add_directions(table: Array, nearest: Array, first: int, p: Array, searches: Array) -> None:
    """Give the last four slots to the nearest city in each quadrant, so that candidates also lead out of clusters.

    For a city on a cluster's edge all others are searched, as often as `searches` allows for each quadrant.
    """
    for row in range(len(table)):
        for quadrant in range(4):
            found = -1
            for other in nearest[row]:
                if _lies_in(p, first + row, other, quadrant):
                    found = other
                    break
            if found < 0 and searches[quadrant]:
                searches[quadrant] -= 1
                least = math.inf
                for other in range(len(p)):
                    square = (p[other, 0] - p[first + row, 0]) ** 2 + (p[other, 1] - p[first + row, 1]) ** 2
                    if square < least and _lies_in(p, first + row, other, quadrant):
                        found, least = other, square
            if found >= 0:
                table[row, SLOTS - 4 + quadrant] = found


@fuse
def _lies_in(p: Array, city: int, other: int, quadrant: int) -> bool:
    dx, dy = p[other, 0] - p[city, 0], p[other, 1] - p[city, 1]
    along, across = (
        (dx, dy) if quadrant == 0 else (dy, -dx) if quadrant == 1 else (-dx, -dy) if quadrant == 2 else (-dy, dx)
    )
    return along > 0 and across >= 0
