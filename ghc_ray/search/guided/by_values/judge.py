"""Saying which of a noisy run's designs are best, by the models' means and not by single draws."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.dominance import undominated
from ghc_ray.search.guided.by_values.evidence import verdict_on
from ghc_ray.search.guided.by_values.forecast import Forecast, Prediction
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.by_values.windows import Windows
from ghc_ray.search.guided.history import History
from ghc_ray.search.verdict import Verdict


class Judge:
    """A Judge compares a noisy run's designs, each of which it names by the place of its first call."""

    def __init__(self, history: History, table: OutputTable, windows: Windows, confidence: float | None) -> None:
        """Make a judge of these calls. Without a confidence, the constraints are known to have no noise."""
        self._history, self._table, self._windows = history, table, windows
        self.confidence, self.has_noisy_limits = confidence or 0.9, confidence is not None
        self._centre = functools.lru_cache(1)(lambda count: self.safest(windows.everywhere(count), count=count))

    def near_the_best(self) -> Forecast | None:
        """Return the models of the best design's surroundings. A front needs those of the whole space."""
        if self._table.goals > 1:
            return self._windows.everywhere()
        return self._windows.near(self._centre(self._windows.settled), self._windows.settled)

    def safest(self, forecast: Forecast | None, caution: float = 0, but: Sequence[int] = (), count: int = 0) -> int:
        """Return the cheapest of the designs that are surely feasible, or else the likeliest to be, among `count`
        calls.
        """
        count = count or len(self._history)
        if forecast is None:
            return self._history.best(count)
        places, found, log_chances = self.predicted(forecast, caution, count)
        is_refuted = np.isin(self._history.designs[places], self._history.designs[list(but)])
        doubt = self.doubt(log_chances).astype(np.float32)
        order = np.lexsort((found.means[:, 0].astype(np.float32), doubt, is_refuted))
        return int(places[order[0]]) if len(order) else self._history.best(count)

    def doubt(self, log_chances: Array) -> Array:
        """Return how far these chances to be feasible fall short of the confidence, as a logarithm."""
        return np.maximum(math.log(self.confidence) - log_chances, 0)

    def sure_front(self, forecast: Forecast) -> tuple[Array, Array]:
        """Return the designs that are surely feasible and beaten by no other, and their goals without the noise."""
        places, found, log_chances = self.predicted(forecast, 0, len(self._history))
        is_sure = log_chances >= math.log(self.confidence)
        front = undominated(goals := found.means[is_sure, : found.goals])
        return places[is_sure][front], goals[front]

    def leaders(self) -> Array:
        """Return the front's designs, or the one best."""
        forecast = self.near_the_best()
        front = self.sure_front(forecast)[0] if forecast and self._table.goals > 1 else np.zeros(0, int)
        return np.array(front if len(front) else [self.safest(forecast)])

    def verdict(self, place: int) -> Verdict:
        """Return what all the calls show about the constraints of the design at this place."""
        return verdict_on(place, self._history, self._table, self.near_the_best())

    def predicted(self, forecast: Forecast, caution: float, count: int) -> tuple[Array, Prediction, Array]:
        """Return the designs in the forecast's window, the prediction for each, and its log chance to be feasible."""
        history, table = self._history, self._table
        places = np.unique(history.designs[forecast.places])
        places = places[~table.is_lost[places] & history.is_real[places]]
        found = forecast.predict(history.points[places])
        # What has no noise is known where it was called, and needs no model there.
        is_exact = table.exact(count) | (not self.has_noisy_limits)
        is_exact[: table.goals] = False
        is_modelled = [len(fit.columns) and not is_exact[fit.columns].all() for fit in forecast.fits]
        chosen = np.flatnonzero(is_modelled)
        found = Prediction(found.means[:, chosen], found.spreads[:, chosen], found.goals)
        broken = np.maximum(table.values[places][:, is_exact], 0).sum(axis=1)
        return places, found, found.log_chances(caution) - 1e3 * (broken > 0) * (1 + np.log1p(broken))
