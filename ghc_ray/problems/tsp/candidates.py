"""Candidate lists: for each city, the few others that a short tour is likely to join it to."""

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import frozen
from ghc_ray.problems.tsp.distances import Distances, Metric, Points

SLOTS = 16
# Which of a city's twelve nearest fills each slot, the nearest twice.
_RANKS = np.array([0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11])
_SEARCHED = 96  # how many of the nearest cities are searched for one in each quadrant


def candidates(cities: Distances) -> Array:
    nearest = _by_points(cities) if isinstance(cities, Points) else _by_matrix(cities)
    table = nearest[:, _RANKS % nearest.shape[1]]
    if isinstance(cities, Points):
        _add_directions(table, nearest, cities.coordinates)
    return frozen(table.astype(np.uint32))


def _by_matrix(matrix: Array) -> Array:
    d = matrix + np.diag(np.full(len(matrix), np.inf))
    if not np.array_equal(
        matrix, matrix.T
    ):  # every city must be entered, so only the excess over its cheapest way counts
        d -= d.min(axis=0)
    return np.argsort(d, axis=1, kind="stable")[:, : min(12, len(d) - 1)]


def _by_points(cities: Points) -> Array:
    from scipy.spatial import KDTree

    p, n = cities.coordinates, len(cities.coordinates)
    if cities.metric in (Metric.GEO, Metric.GREAT_CIRCLE):
        p = np.stack([np.cos(p[:, 0]) * np.cos(p[:, 1]), np.cos(p[:, 0]) * np.sin(p[:, 1]), np.sin(p[:, 0])], axis=1)
    lengths, found = KDTree(p).query(p, min(n, 1 + (_SEARCHED if n <= 200_000 else 24)))
    lengths[found == np.arange(n)[:, None]] = np.inf  # among equal points, a city need not come first
    return np.take_along_axis(found, np.lexsort((found, lengths), axis=1), axis=1)[:, :-1]


def _add_directions(table: Array, nearest: Array, p: Array) -> None:
    """Give the last four slots to the nearest city in each quadrant, so that candidates also lead out of clusters."""
    rows = np.arange(len(p))
    for quadrant, signs in enumerate(((1, 1), (-1, 1), (-1, -1), (1, -1))):
        q = (p[:, :2] * signs)[:, :: -1 if quadrant % 2 else 1]
        inside = (q[nearest, 0] > q[:, :1]) & (q[nearest, 1] >= q[:, 1:])
        found = inside.any(axis=1)
        table[found, SLOTS - 4 + quadrant] = nearest[rows, inside.argmax(axis=1)][found]
        for city in rows[~found][: 2 * 10**8 // len(p)]:  # on a cluster's edge
            beyond = np.flatnonzero((q[:, 0] > q[city, 0]) & (q[:, 1] >= q[city, 1]))
            if len(beyond):
                table[city, SLOTS - 4 + quadrant] = beyond[((q[beyond] - q[city]) ** 2).sum(axis=1).argmin()]
