"""Which calls the models go by: some from everywhere, or those near one design."""

import functools

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.guided.by_values.forecast import CallWindow, Forecast, window_on
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.history import History

WIDE, WIDE_IF_NOISY = 90, 140  # calls, at most
NEAR = 5  # calls for each parameter, in a narrow window
SHARE = 0.7  # of all calls that a narrow window has under noise
CELLS = 12  # along each coordinate. Without noise, only the best design of a cell goes into the wide window.


class Windows:
    """This picks the calls that models go by. It refits on the first so many calls only, so a resumed run agrees."""

    def __init__(self, history: History, table: OutputTable, is_noisy: bool) -> None:
        self._history, self._table, self._is_noisy = history, table, is_noisy
        self._wide = functools.lru_cache(1)(self._wide)  # type: ignore[method-assign]
        self._narrow = functools.lru_cache(2)(self._narrow)  # type: ignore[method-assign]

    @property
    def settled(self) -> int:
        """The calls that the present fits were made on."""
        count = len(self._history)
        return count - count % min(8, 2 << (count // 24)) if count > 8 else count

    def everywhere(self, count: int | None = None) -> Forecast | None:
        """Return the models of the whole space, from all the calls or from the first so many."""
        if (window := self._wide(self.settled)) is None:
            return None
        later = np.arange(self.settled, count or len(self._history))
        return Forecast(self._history, self._table, window, np.append(window.places, later))

    def near(self, centre: int, count: int) -> Forecast | None:
        """Return the models of a design's surroundings, with a window that was chosen among the first so many calls."""
        if (window := self._narrow(centre, count)) is None:
            return None
        distances = self._distances(centre, len(self._history))
        later = count + np.flatnonzero(distances[count:] <= 2 * distances[window.places].max())
        return Forecast(self._history, self._table, window, np.append(window.places, later))

    def _wide(self, count: int) -> CallWindow | None:
        places = self._history.best_first(count)
        if not self._is_noisy:
            cells = np.round(self._history.points[places] * CELLS)
            places = places[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        if len(places) > (most := WIDE_IF_NOISY if self._is_noisy else WIDE):
            first = most // 3
            places = np.append(places[:first], places[np.linspace(first, len(places) - 1, most - first).astype(int)])
        return self._on(places, count)

    def _narrow(self, centre: int, count: int) -> CallWindow | None:
        size = min(8 + NEAR * (self._history.groups.max() + 1), 70)
        size = max(size, min(int(SHARE * count), WIDE_IF_NOISY)) if self._is_noisy else size
        places = np.argsort(self._distances(centre, count), kind="stable")[:size]
        return self._on(places, count)

    def _on(self, places: Array, count: int) -> CallWindow | None:
        return window_on(self._history, self._table, places, ~self._table.exact(count) & self._is_noisy)

    def _distances(self, centre: int, count: int) -> Array:
        return np.asarray(np.square(self._history.points[:count] - self._history.points[centre]).sum(axis=1))
