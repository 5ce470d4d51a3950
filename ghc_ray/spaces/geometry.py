"""Solutions as points, so that distances between them mean something."""

from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.spaces.description import Axis

MAX_COORDINATES = 400  # beyond these, the calls of a small budget teach a model nothing
APART = 0.4  # each of two text values from the origin, where the ends of a range of numbers are 1 apart


class Geometry:
    """A point has one coordinate for each place that holds numbers, and one for each value of any other place."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.counts = np.array([axis.values for axis in axes])
        self.is_ordered = np.array([bool(axis.order) for axis in axes])
        self.is_free = np.array([axis.is_free and axis.values > 1 for axis in axes])
        self.has_structure = not all(axis.is_free for axis in axes)  # which only the space's own moves can change
        self._needs = np.array([axis.needs for axis in axes])
        self._orders = {
            p: np.array(a.order) for p, a in enumerate(axes) if not a.span and [*a.order] != sorted(a.order)
        }
        self._positions = {place: np.argsort(order) for place, order in self._orders.items()}
        widths = np.where(self.is_ordered, 1, self.counts) * (self.counts > 1)
        self.has_points = bool(self.counts.all() and 0 < widths.sum() <= MAX_COORDINATES)
        widths *= self.has_points
        self._places = np.repeat(np.arange(len(axes)), widths)
        self._values = np.arange(len(self._places)) - np.repeat(np.cumsum(widths) - widths, widths)
        self.groups = np.unique(self._places, return_inverse=True)[1]  # the coordinates of one place share a number

    def is_active(self, rows: Array) -> Flags:
        return np.asarray((self._needs < 0) | (rows[:, self._needs] != 0))

    def without_idle(self, rows: Array) -> Array:
        """With 0 in the places that do not matter, such as the parameters of a process that is off."""
        return rows * self.is_active(rows)

    def positions(self, rows: Array) -> Array:
        """Each index of a number replaced by that number's rank among its place's values."""
        return _looked_up(rows, self._positions)

    def solutions(self, positions: Array) -> Array:
        return _looked_up(positions, self._orders)

    def points(self, rows: Array) -> Array:
        places = self._places
        positions, is_active = self.positions(rows)[:, places], self.is_active(rows)[:, places]
        along = np.where(is_active, positions / (self.counts[places] - 1), 0.5)
        return np.where(self.is_ordered[places], along, APART * (is_active & (positions == self._values)))


def _looked_up(rows: Array, tables: dict[int, Array]) -> Array:
    rows = rows.copy()
    for place, table in tables.items():
        rows[:, place] = table[rows[:, place]]
    return rows
