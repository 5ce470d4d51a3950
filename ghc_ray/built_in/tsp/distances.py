"""Distances between cities: a matrix, or points with a metric."""

import enum
import math
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types
from numba.extending import overload

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.primitives import frozen

# Above this many cities a matrix no longer fits the processor's caches, and computing is as fast.
MATRIX_LIMIT = 1500


class Metric(enum.IntEnum):
    """A Metric is a way to measure the distance between two points."""

    EUCLIDEAN = 0  # unrounded
    GREAT_CIRCLE = 1  # unrounded kilometres; latitude and longitude in radians
    EUC = 2  # the others as TSPLIB defines them
    CEIL = 3
    ATT = 4
    MAN = 5
    MAX = 6
    GEO = 7  # latitude and longitude in radians


class Points(NamedTuple):
    """These are cities whose distances are worked out from their coordinates."""

    coordinates: Array  # n x 3
    metric: int


class WithStop(NamedTuple):
    """These are points, and after them one more city whose distances to each are given outright."""

    points: Points
    tolls: Array


Distances = Array | Points


def points(coordinates: Array, metric: Metric) -> Points:
    """Return Points with these two or three coordinates each."""
    padded = np.zeros((len(coordinates), 3))
    padded[:, : coordinates.shape[1]] = coordinates
    return Points(frozen(padded), int(metric))


@fuse
def _measured(cities: Points, a: int, b: int) -> float:
    p, metric = cities.coordinates, cities.metric
    dx, dy, dz = abs(p[a, 0] - p[b, 0]), abs(p[a, 1] - p[b, 1]), abs(p[a, 2] - p[b, 2])
    square = dx * dx + dy * dy + dz * dz  # hypot would round some published distances differently
    if metric == Metric.EUC:
        return np.floor(math.sqrt(square) + 0.5)
    if metric == Metric.EUCLIDEAN:
        return math.sqrt(square)
    if metric == Metric.CEIL:
        return np.ceil(math.sqrt(square))
    if metric == Metric.ATT:
        return np.ceil(math.sqrt(square / 10))
    if metric == Metric.MAN:
        return np.floor(dx + dy + dz + 0.5)
    if metric == Metric.MAX:
        return np.floor(max(dx, dy, dz) + 0.5)
    if metric == Metric.GEO:
        q1, q2, q3 = math.cos(dy), math.cos(dx), math.cos(p[a, 0] + p[b, 0])
        cosine = 0.5 * ((1 + q1) * q2 - (1 - q1) * q3)
        return np.floor(6378.388 * math.acos(max(-1.0, min(cosine, 1.0))) + 1) if a != b else 0.0
    haversine = math.sin(dx / 2) ** 2 + math.cos(p[a, 0]) * math.cos(p[b, 0]) * math.sin(dy / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(min(haversine, 1.0)))


@fuse
def _with_stop(cities: WithStop, a: Any, b: Any) -> float:
    a, b, last = np.int64(a), np.int64(b), len(cities.tolls) - 1
    return cities.tolls[min(a, b)] if max(a, b) == last else _measured(cities.points, a, b)


def distance(cities: Distances | WithStop, a: Any, b: Any) -> float:
    """Return the distance from city a to city b, in plain Python or in compiled code."""
    if isinstance(cities, WithStop):
        return _with_stop(cities, a, b)
    return _measured(cities, a, b) if isinstance(cities, Points) else cities[a, b]


@overload(distance, strict=False, jit_options={"forceinline": True, "_nrt": False})
def _compiled_distance(cities: types.Type, a: types.Type, b: types.Type) -> Function:
    if isinstance(cities, types.Array):
        return lambda cities, a, b: cities[a, b]
    if getattr(cities, "instance_class", None) is WithStop:
        return lambda cities, a, b: _with_stop(cities, a, b)
    return lambda cities, a, b: _measured(cities, a, b)


@fuse
def _fill(matrix: Array, cities: Points) -> None:
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            matrix[a, b] = _measured(cities, a, b)


def longest(cities: Distances) -> float:
    """Return an upper bound on any distance."""
    if not isinstance(cities, Points):
        return float(np.abs(cities).max())
    is_on_earth = cities.metric in (Metric.GEO, Metric.GREAT_CIRCLE)
    return float(np.ptp(cities.coordinates, axis=0).sum() * (6400 if is_on_earth else 1) + 1)


def are_whole(cities: Distances | WithStop) -> bool:
    """Return whether sums of the distances are surely exact. A matrix must be in its `fastest` form."""
    if isinstance(cities, WithStop):
        return are_whole(cities.points)
    return cities.metric >= Metric.EUC if isinstance(cities, Points) else cities.dtype.kind == "i"


def count(cities: Distances) -> int:
    """Return the number of cities."""
    if isinstance(cities, WithStop):
        return len(cities.tolls)
    return len(cities.coordinates if isinstance(cities, Points) else cities)


def fastest(cities: Distances) -> Distances:
    """Return the same distances, in the form that is quickest to look up."""
    if isinstance(matrix := cities, WithStop):
        return cities
    if isinstance(matrix, Points):
        if count(cities) > MATRIX_LIMIT:
            return cities
        matrix = np.empty((count(cities), count(cities)))
        entry(_fill)(matrix, cast(Points, cities))
    narrow = np.abs(matrix).max() < 2**28 and (matrix == np.floor(matrix)).all()
    return frozen(matrix.astype(np.int32 if narrow else np.float64))
