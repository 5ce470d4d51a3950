"""Signs that an instance was not meant as it was read. Each function returns the text of a warning, or None."""

import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.built_in.tsp.distances import Metric, Points
from ghc_ray.common.arrays import Array
from ghc_ray.errors import shown

_FAR = 3  # times the extent of all the other places


def of_matrix(matrix: Array, has_names: bool) -> str | None:
    """Doubt a matrix that has negative distances, zeros for missing roads, or ids in its first row."""
    if (matrix < 0).any():
        return "some distances are negative; for a road that is missing, leave the cell empty"
    if not has_names and len(matrix) > 3 and _may_be_ids(matrix):
        return "its first row and column were taken as distances; if they are ids, leave the corner empty"
    a, b = np.nonzero(matrix == 0)
    some = np.flatnonzero(a != b)[:50]
    if len(matrix) > 3 and len(some) and np.mean((matrix[a[some]] != matrix[b[some]]).sum(axis=1) > 1) > 0.5:
        return "a distance of 0 is a road that costs nothing; for a road that is missing, leave the cell empty"
    return None


def _may_be_ids(matrix: Array) -> bool:
    ids, rest = matrix[0, 1:], matrix[1:, 1:]
    if not (np.isfinite(ids).all() and np.array_equal(ids, matrix[1:, 0]) and (np.diff(ids) > 0).all()):
        return False
    return bool(
        (np.diff(ids) == 1).all() or ids.min() > rest.max() or (len(ids) > 4 and not np.array_equal(rest, rest.T))
    )


def of_rounding(cities: Points) -> str | None:
    """Doubt points that lie so close that TSPLIB's rounding wipes out their distances."""
    if not Metric.EUC <= cities.metric < Metric.GEO:
        return None
    distinct = np.unique(cities.coordinates, axis=0) / (math.sqrt(10) if cities.metric == Metric.ATT else 1)
    extent = np.ptp(distinct, axis=0).max()
    if len(distinct) > 1 and extent < 2 * math.sqrt(len(distinct)):
        from scipy.spatial import KDTree

        if extent <= 1 or np.mean(KDTree(distinct).query(distinct, k=2)[0][:, 1] < 0.5) > 0.25:
            return (
                "the cities lie so close that their distances round to zero or one; "
                "scale the coordinates up, or give them as CSV, whose distances are not rounded"
            )
    return None


def of_zeros(places: Array, names: Sequence[object] | None, is_on_globe: bool) -> str | None:
    """Name the far-off places at 0, 0, which is where geocoders put an address that they cannot find."""
    is_zero = places == 0
    is_suspect = is_zero.all(axis=1)
    if is_on_globe and not is_suspect.any():
        is_suspect = is_zero.any(axis=1)
    others = places[~is_suspect]
    if not is_suspect.any() or len(others) < (1 if is_on_globe else 3):
        return None
    low, high, suspects = others.min(axis=0), others.max(axis=0), places[is_suspect]
    gaps = np.linalg.norm(suspects - np.clip(suspects, low, high), axis=1)
    is_far = gaps > _FAR * np.linalg.norm(high - low)
    if is_on_globe:
        # No land lies within 5 degrees of 0, 0. Places in whole degrees are an exercise, and not geocoded.
        is_at_sea = np.linalg.norm(others, axis=1).min() > 4 and (others % 1).any()
        is_far = (is_far & (gaps > 1)) | (is_at_sea & ~suspects.any(axis=1))
    if not len(far := np.flatnonzero(is_suspect)[is_far]):
        return None
    listed = ", ".join(shown(names[i]) if names and names[i] else f"place {i} (from 0)" for i in far[:5])
    listed += f" and {len(far) - 5:,} more" * (len(far) > 5)
    where = "at a coordinate of 0" if places[far].any() else "at 0, 0"
    return (
        f"{listed} {'lies' if len(far) == 1 else 'lie'} {where}, far from the other places; "
        "if an address was not found, correct or remove its row"
    )
