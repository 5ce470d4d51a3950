"""What makes real instances hard for no reason: places that repeat, and huge weights for roads that are missing."""

import math
from collections.abc import Collection

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, Metric, Points

CHECKED_ENTRIES = 2 * 10**8


def huge_weight(cities: Distances) -> float:
    """Return the least weight that seems to stand for a missing road, or infinity if none does.

    Such weights are few, far above all others, and above the length of any tour without them.
    """
    if isinstance(cities, Points):
        return math.inf
    lower = cities
    for _ in range(3):
        huge = float(lower.max())
        lower = np.where(lower < huge, lower, 0)
        if huge > max(20 * lower.max(), lower.max(axis=1).sum()) and (lower.max(axis=1) > 0).mean() > 0.9:
            return huge
    return math.inf


def groups(cities: Distances, apart: Collection[int]) -> list[list[int]]:
    """Return the cities, with those together that a shortest tour may as well visit in a row."""
    if isinstance(cities, Points):
        rows = cities.coordinates + 0.0  # no negative zeros
        may_repeat = cities.metric != Metric.GEO and len(np.unique(rows @ [1, math.pi, math.e])) < len(rows)
    else:
        may_repeat = (cities == 0).sum() > len(cities)
        rows = np.hstack([cities, cities.T]) if may_repeat else cities
    found: dict[object, list[int]] = {}
    for city in range(len(rows)):
        found.setdefault(bytes(rows[city]) if may_repeat and city not in apart else city, []).append(city)
    if isinstance(cities, Points):
        return list(found.values())
    repeated = [group for group in found.values() if len(group) > 1]
    # A place that lies on a short cut may be worth passing twice.
    checked = repeated[: max(1, CHECKED_ENTRIES // cities.size)]
    slack = 1e-3 * cities.max() if (cities % 1).any() else 1  # for rounding
    if any((cities[:, [city]] + cities[city] < cities - slack).any() for city, *_ in checked):
        return [[city] for city in range(len(cities))]
    return list(found.values())
