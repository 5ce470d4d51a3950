"""Models of all the outputs on some of the calls: everywhere, or near one design."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.by_values.scales import OutputScale, Squeeze, for_a_goal, for_an_entry
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.surrogate import Scales, Surrogate, fitted

NOISE, NOISE_IF_NOISY, JITTER = 1e-6, 0.03, 1e-9  # first guesses, as shares of the signal's variance
NEWS = 0.75  # the power with which what a noisy call would tell counts towards its promise
LEAST = 3  # calls that a model needs


class Fit(NamedTuple):
    """What has been learnt of one output. It changes slowly, and so serves for several calls."""

    columns: Array  # of the table, whose largest is the output; none for whether a call is lost
    scale: OutputScale
    lengths: Scales
    is_noisy: bool = False


class CallWindow(NamedTuple):
    """A CallWindow holds the calls that models go by, the most telling first, and the fit of each output."""

    places: Array
    fits: list[Fit]


def window_on(history: History, table: OutputTable, places: Array, is_noisy: Flags) -> CallWindow | None:
    """Fit every output on these calls, or return None if too few gave a cost. `is_noisy` is by column."""
    kept = places[~table.is_lost[places]]
    if len(kept) < LEAST:
        return None
    values, points = table.values[kept], history.points - history.points[places[0]]
    groups = history.groups

    def fit(columns: Array) -> Fit:
        own, has_noise = values[:, columns].max(axis=1), bool(is_noisy[columns].any())
        is_goal = columns[0] < table.goals
        scale = for_a_goal(own, has_noise, table.goals == 1) if is_goal else for_an_entry(own, has_noise)
        scales = fitted(points[kept], scaled := scale(own), groups, NOISE_IF_NOISY if has_noise else NOISE, JITTER)
        if has_noise:
            smoothed = Surrogate(points[kept], scaled, scales).smoothed
            scale = scale.unbiased(smoothed, scaled - smoothed)
        return Fit(columns, scale, scales, has_noise)

    fits = [fit(columns) for columns in (*np.arange(table.goals)[:, None], *table.worth_modelling(places.max() + 1))]
    if len(kept) < len(places):
        signs = 2.0 * table.is_lost[places] - 1
        fits.append(Fit(places[:0], Squeeze(0, 1), fitted(points[places], signs, groups, NOISE_IF_NOISY)))
    return CallWindow(places, fits)


class Prediction(NamedTuple):
    """A Prediction has a row for each point, and a column for each fit on that fit's own scale."""

    means: Array
    spreads: Array
    goals: int

    def log_chances(self, caution: float = 0.0) -> Array:
        """Return the log chance that all limits hold, if each were `caution` deviations worse than predicted."""
        margins = -self.means[:, self.goals :] / self.spreads[:, self.goals :]
        return np.asarray(log_ndtr(margins - caution).sum(axis=1))


class Forecast:
    """A Forecast holds a Gaussian process for each fit of a window, on the window's calls or on others."""

    def __init__(self, history: History, table: OutputTable, window: CallWindow, places: Array) -> None:
        self.fits, self.places, self._goals = window.fits, places, table.goals
        self.on = functools.partial(Forecast, history, table, window)  # other calls
        self.expected = 0  # designs
        self._origin, kept = history.points[window.places[0]], places[~table.is_lost[places]]
        self._samples = [
            (history.points[kept] - self._origin, fit.scale(table.values[kept][:, fit.columns].max(axis=1)))
            if len(fit.columns)
            else (history.points[places] - self._origin, 2.0 * table.is_lost[places] - 1)
            for fit in self.fits
        ]
        self._build()

    def predict(self, points: Array) -> Prediction:
        """Return the mean and the standard deviation of each modelled output at these points."""
        means, spreads = np.stack([model.predict(points - self._origin) for model in self._models], axis=2)
        return Prediction(means, spreads, self._goals)

    def noise_of(self, number: int) -> float:
        """Return the standard deviation of one call about the mean, for the fit of this number."""
        return math.sqrt(self._models[number].noise_variance)

    def log_news(self, found: Prediction) -> Array:
        """Return the logarithm of how much a call would tell.

        That is little where the models are far more precise than one draw.
        """
        noisy = [number for number, fit in enumerate(self.fits) if fit.is_noisy]
        if not noisy:
            return np.zeros(len(found.means))
        ratios = np.square(found.spreads[:, noisy] / list(map(self.noise_of, noisy))).max(axis=1)
        return np.asarray(NEWS * np.log(1 - 1 / np.sqrt(1 + ratios) + 1e-12))

    def expect(self, point: Array) -> None:
        """Take a design to turn out as predicted, so that the next one of the same round goes elsewhere."""
        self._samples = [
            (np.vstack([points, point - self._origin]), np.append(values, mean))
            for (points, values), mean in zip(self._samples, self.predict(point).means[0], strict=True)
        ]
        self.expected += 1
        self._build()

    def _build(self) -> None:
        self._models = [Surrogate(*sample, fit.lengths) for sample, fit in zip(self._samples, self.fits, strict=True)]
