"""How promising a design is: its expected gain in rank, times its chance to be feasible.

Only ranks are modelled, so the search is the same for a cost and its logarithm, and a huge penalty misleads nothing.
"""

import math

import numpy as np
from scipy.special import ndtr

from ghc_ray.common.arrays import Array
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.surrogate import Scales, Surrogate, fitted

MODELLED, NEAREST = 120, 80  # designs that a model goes by, and those of them that are nearest to the best
LEAST = 3
NOISE, NOISE_IF_NOISY = 0.007, 0.1  # first guesses. Ranks are never smooth.


class Fits:
    """This fits the models' scales now and then, always on the first so many designs, so a resumed run agrees."""

    def __init__(self, history: History, groups: Array, is_noisy: bool) -> None:
        self._history, self._groups, self._noise = history, groups, NOISE_IF_NOISY if is_noisy else NOISE
        self._count = 0

    def scales(self) -> list[Scales]:
        """Return the fitted scales of the model of costs, and of that of feasibility."""
        count = len(self._history) - len(self._history) % min(8, 1 << (len(self._history) // 20))
        if count != self._count:
            self._count, even = count, Scales(np.ones(len(self._groups)), self._noise)
            self._scales = [
                fitted(self._history.points[places], values, self._groups, self._noise) if len(places) else even
                for places, values in _samples(self._history, count, even.stretch)
            ]
        return self._scales


class Promise:
    """This rates new designs by models of the calls so far."""

    def __init__(self, history: History, fits: Fits) -> None:
        self._scales, feasibility = fits.scales()
        (places, self._values), (others, signs) = _samples(history, len(history), self._scales.stretch)
        self._points = history.points[places]
        self._costs = Surrogate(self._points, self._values, self._scales) if len(places) else None
        self._feasibility = Surrogate(history.points[others], signs, feasibility) if len(others) else None
        self._to_beat, self.smoothed_order = math.inf, places
        if self._costs:
            self.smoothed_order = places[np.lexsort((self._costs.smoothed, history.violations[places]))]
            is_eligible = (history.violations == 0) & history.is_real
            self._to_beat = self._costs.smoothed[is_eligible[places]].min(initial=math.inf)

    def of(self, points: Array) -> Array:
        """Return how promising each point is, from its expected improvement and its chance to be feasible."""
        promise = np.ones(len(points))
        if self._costs and self._to_beat < math.inf:
            mean, spread = self._costs.predict(points)
            gain = (self._to_beat - mean) / spread
            promise = spread * (gain * ndtr(gain) + np.exp(-(gain**2) / 2) / math.sqrt(2 * math.pi))
        if self._feasibility:
            mean, spread = self._feasibility.predict(points)
            promise *= ndtr(-mean / spread) ** 2
        return promise.astype(np.float32)  # so that the last bits of a machine's arithmetic rarely decide

    def expect(self, point: Array) -> None:
        """Take it to turn out as predicted, so that the next design of the same round goes elsewhere."""
        if self._costs:
            self._points = np.vstack([self._points, point])
            self._values = np.append(self._values, self._costs.predict(point)[0])
            self._costs = Surrogate(self._points, self._values, self._scales)


def _samples(history: History, count: int, stretch: Array) -> list[tuple[Array, Array]]:
    """Choose among the first so many designs those for the model of costs and those for that of feasibility, each with
    their values.
    """
    places = np.arange(count)
    if count > MODELLED:
        points = history.points[:count] * stretch
        places = np.argsort(np.square(points - points[history.best_first(count)[0]]).sum(axis=1), kind="stable")
        places = np.append(places[:NEAREST], places[np.linspace(NEAREST, count - 1, MODELLED - NEAREST).astype(int)])
    costed = places[history.costs[places] < math.inf]
    costed = costed if len(costed) >= LEAST else costed[:0]
    # As in a bowl, where the good designs differ little and the bad ones much.
    heights = -np.log(1.02 - _shares(history.costs[costed]))
    tightest = history.tightest[places]
    signs = _shares(tightest) - np.mean(tightest <= 0)
    return [(costed, heights), (places, signs) if (tightest > 0).any() else (places[:0], signs[:0])]


def _shares(values: Array) -> Array:
    """Ranks between 0 and 1."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / max(1, 2 * len(values))
