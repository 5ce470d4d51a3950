"""Solutions as points, so that distances between them mean something."""

from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.spaces.description import Axis
from ghc_ray.spaces.ranges import is_fine

MAX_COORDINATES = 400  # beyond these, the calls of a small budget teach a model nothing
SKETCHED = 48  # the coordinates that stand in for them
APART = 0.4  # each of two text values from the origin, where the ends of a range of numbers are 1 apart


class Geometry:
    """This maps solutions to points, so that the guided search can measure distances.

    A point has one coordinate for each place that holds numbers, and one for each value of any other place.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.counts = np.array([axis.values for axis in axes])
        self.is_ordered = np.array([bool(axis.order) for axis in axes])
        self.is_free = np.array([axis.is_free and axis.values > 1 for axis in axes])
        self.has_structure = not all(axis.is_free for axis in axes)  # which only the space's own moves can change
        self.has_ranges = any(axis.span for axis in axes)
        self.is_fine = np.array([bool(axis.span and is_fine(axis.span)) for axis in axes])
        self.is_coarse = bool(((self.counts != 1) & ~self.is_fine).any()) or self.has_structure
        self._offsets = np.array([axis.span._steps_below if axis.span else 0.0 for axis in axes])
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
        self.groups = self.groups if self.has_points else np.zeros(SKETCHED, int)

    def is_active(self, rows: Array) -> Flags:
        """Return whether each place matters. The parameters of a process that is off do not."""
        return np.asarray((self._needs < 0) | (rows[:, self._needs] != 0))

    def without_idle(self, rows: Array) -> Array:
        """Return the solutions with 0 in the places that do not matter."""
        return rows * self.is_active(rows)

    def positions(self, rows: Array) -> Array:
        """Replace each index of a number by that number's rank among its place's values."""
        return _looked_up(rows, self._positions)

    def solutions(self, positions: Array) -> Array:
        """Undo `positions`."""
        return _looked_up(positions, self._orders)

    def shares(self, rows: Array) -> Array:
        """Return how far along its values each number is, between 0 and 1 on its own scale."""
        return self._evened(self.positions(rows) + 0.5) / self._evened(self.counts.clip(1))

    def at_shares(self, shares: Array) -> Array:
        """Return the positions that lie this far along."""
        along, offsets = shares * self._evened(self.counts), self._offsets
        if offsets.any():
            along = np.where(offsets > 0, offsets * np.expm1(along * (offsets > 0)), along)
        return np.asarray(np.minimum(along.astype(np.int64), self.counts - 1))

    def points(self, rows: Array, shifts: Sequence[float] = ()) -> Array:
        """Return the solutions' points, or with `shifts` those of designs that lie so many steps beside them."""
        if not self.has_points:
            return self._sketch(self.without_idle(rows))
        places, positions = self._places, self.positions(rows)
        is_active, ends = self.is_active(rows)[:, places], self._evened(self.counts - 1)[places]
        exact = positions + shifts if shifts else positions
        along = np.where(is_active, self._evened(exact)[:, places] / ends, 0.5)
        return np.where(self.is_ordered[places], along, APART * (is_active & (positions[:, places] == self._values)))

    def _evened(self, positions: Array) -> Array:
        """Even steps on a logarithmic scale lie ever closer together."""
        if not (is_bent := self._offsets > 0).any():
            return positions
        return np.where(is_bent, np.log1p(positions / np.where(is_bent, self._offsets, 1)), positions)

    def _sketch(self, rows: Array) -> Array:
        """Hash solutions into a few coordinates.

        Each place's value adds 1 or -1 to one coordinate, so distances roughly count the places that differ.
        """
        words = (rows * len(self.counts) + np.arange(len(self.counts)) + 1).astype(np.uint64)
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
            words = (words ^ words >> np.uint64(29)) * np.uint64(factor)
        cells = (words >> np.uint64(33)).astype(np.int64) % SKETCHED + SKETCHED * np.arange(len(rows))[:, None]
        signs = np.where(words >> np.uint64(32) & np.uint64(1), 1.0, -1.0)
        sums = np.bincount(cells.ravel(), signs.ravel(), SKETCHED * len(rows))
        return sums.reshape(-1, SKETCHED) / np.sqrt(len(self.counts))


def _looked_up(rows: Array, tables: dict[int, Array]) -> Array:
    rows = rows.copy()
    for place, table in tables.items():
        rows[:, place] = table[rows[:, place]]
    return rows
