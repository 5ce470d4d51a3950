"""The designs that a run has tried, and what came of them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.search.metering.call import Call
from ghc_ray.spaces.geometry import Geometry


class History:
    """A History holds a run's calls in order, with each design as a row of integers and as a point."""

    def __init__(self, geometry: Geometry, as_designs: Callable[[Array], Array], room: int) -> None:
        self.points_of, self.groups, self._as_designs = geometry.points, geometry.groups, as_designs
        self.calls: list[Call] = []
        self._rows, self._points = (
            np.zeros((room, len(geometry.counts)), np.int64),
            np.zeros((room, len(geometry.groups))),
        )
        self._measures = np.zeros((room, 3))
        self._designs, self._is_real = np.zeros(room, int), np.zeros(room, bool)
        self._firsts: dict[bytes, int] = {}
        self._known: set[bytes] = set()

    def __len__(self) -> int:
        return len(self.calls)

    def add(self, call: Call, shifts: Sequence[float] = ()) -> None:
        """Append a call. With `shifts`, it is a known result that lies off the grid, beside the call's solution."""
        place, answer, row = len(self.calls), call.answer, np.array([call.request.solution])
        is_lost = not answer.cost < math.inf
        self._rows[place], self._points[place] = row, self.points_of(row, shifts)
        self._measures[place] = (
            math.inf if is_lost else answer.cost,
            math.inf if is_lost else answer.violation,
            math.inf if is_lost else max(answer.entries, default=-1),
        )
        design = bytes(self._as_designs(row)[0]) + np.array(shifts).tobytes()
        self._is_real[place] = not shifts
        self._designs[place] = self._firsts.setdefault(design, place)
        self._known.add(design)
        self.calls.append(call)

    def reserve(self, rows: Array) -> None:
        """Count these designs as tried, since they are about to be."""
        self._known.update(map(bytes, self._as_designs(rows)))

    def are_new(self, rows: Array) -> Flags:
        """Tell for each solution whether its design has not been called yet."""
        return np.array([bytes(design) not in self._known for design in self._as_designs(rows)], bool)

    @property
    def rows(self) -> Array:
        """The solution of each call."""
        return self._rows[: len(self)]

    @property
    def designs(self) -> Array:
        """The number of the first call of the same design, for each call."""
        return self._designs[: len(self)]

    @property
    def is_real(self) -> Flags:
        """Whether each design is in the space, and so could be reported."""
        return self._is_real[: len(self)]

    @property
    def points(self) -> Array:
        """The coordinates of each call's design, as the models see them."""
        return self._points[: len(self)]

    @property
    def costs(self) -> Array:
        """Whatever the constraints say; infinite for a failure."""
        return self._measures[: len(self), 0]

    @property
    def violations(self) -> Array:
        """Infinite where there is no finite cost."""
        return self._measures[: len(self), 1]

    @property
    def tightest(self) -> Array:
        """The largest entry of the constraints, which is above 0 for every infeasible design."""
        return self._measures[: len(self), 2]

    def best_first(self, count: int | None = None) -> Array:
        """Return the places of the calls, or of the first `count`, by violation and then by cost."""
        return np.lexsort((self.costs[:count], self.violations[:count]))

    def best(self, count: int | None = None) -> int:
        """Return the call to report, if each is taken at its word."""
        order = self.best_first(count)
        return int(order[self.is_real[order].argmax()])
