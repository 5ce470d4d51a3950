"""A Gaussian process of the candidates' true means over their settings, so that each learns from its neighbours."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from ghc_ray.common.arrays import Array
from ghc_ray.results.tuning.coordinates import Coordinates
from ghc_ray.results.tuning.record import TuningRecord
from ghc_ray.results.tuning.standings import Standings
from ghc_ray.search.guided.surrogate import correlations, fitted
from ghc_ray.settings.setting import Settings

EVEN_STRETCH = 1.7  # times the scatter of a good candidate's runs, within which the scale is about even
# Good settings often lie beside a cliff, which a smooth model blurs. So this much variance is always a candidate's own.
LEAST_ROUGHNESS = 0.05
CAUTION = 0.5  # standard deviations that are added to a candidate's estimate when the best are picked
# The values among which the likeliest are taken.
SIGNALS, ROUGHNESSES, STRETCHES = (0.03, 0.3, 1, 3), (0.001, 0.01, 0.1), (0.7, 1, 1.5)


class ResponseFit(NamedTuple):
    """The kernel's constants, and the data in the form that predictions need."""

    log_likelihood: float
    stretch: Array
    signal: float  # the variance of what is smooth
    rough: float  # the variance that is a candidate's own
    level: float
    lower: Array  # Cholesky's factor of the covariance
    pulls: Array


class Response:
    """This models the candidates' means, on a scale that is even near the best and logarithmic far from it."""

    def __init__(self, record: TuningRecord, costs: Sequence[Array]) -> None:
        """`costs` has those of each candidate's first blocks."""
        self.standings = Standings(costs, record.searched)
        known = [record.candidates[each].drawn for each in self.standings.candidates]
        self.coordinates = Coordinates(known, record.logarithmic)
        self.points = self.coordinates.of(known)
        self.own_beliefs = self.standings.means, np.diag(self.standings.errors**2)  # as `beliefs`, without the model
        self._learn(self.standings.means)
        # A few runs that have missed the rare bad ones look both good and steady. Their neighbours know better, so
        # each candidate's variance is estimated again, among those of which the others' results expect the same.
        inverse = cho_solve((self.fit.lower, True), np.eye(len(known)))
        expected = self._values - self.fit.pulls / np.diag(inverse)
        self.standings = Standings(costs, record.searched, expected)
        self._learn(expected)

    def _learn(self, expected: Array) -> None:
        standings, means = self.standings, self.standings.means
        good = np.argsort(expected, kind="stable")[: max(2, len(means) // 4)]
        unit = EVEN_STRETCH * max(np.median(standings.scatter[good]), np.median(means[good]) - means.min())
        excess = (means - np.median(means[good])) / unit
        self._values, self._noise = np.arcsinh(excess), np.square(standings.errors / unit) / (1 + excess**2)
        self.fit = self.fitted_on(np.ones(self.points.shape[1], bool))

    def fitted_on(self, is_used: Array) -> ResponseFit:
        """Return the likeliest model that goes by these coordinates alone."""
        stretch = np.zeros(len(is_used))
        if is_used.any():
            groups = np.unique(np.array(self.coordinates.columns)[is_used], return_inverse=True)[1]
            stretch[is_used] = fitted(self.points[:, is_used], self._values, groups, 0.05).stretch
        spread = self._values.var() + self._noise.mean()
        options = itertools.product(STRETCHES, SIGNALS, ROUGHNESSES if is_used.any() else (*ROUGHNESSES, 0.3, 1))
        return max(
            (self._fit(stretch * a, spread * b, spread * c + LEAST_ROUGHNESS) for a, b, c in options),
            key=lambda fit: fit[0],
        )

    def _fit(self, stretch: Array, signal: float, rough: float) -> ResponseFit:
        points, values = self.points * stretch, self._values
        lower = cholesky(signal * correlations(points, points) + np.diag(self._noise + rough), lower=True)
        weights = cho_solve((lower, True), np.ones(len(values)))
        level = weights @ values / weights.sum()
        pulls = cho_solve((lower, True), values - level)
        log_likelihood = -pulls @ (values - level) / 2 - np.log(np.diag(lower)).sum()
        return ResponseFit(float(log_likelihood), stretch, signal, rough, level, lower, pulls)

    def smooth(self, points: Array) -> Array:
        """Return the means at these points, without what is a candidate's own."""
        return np.asarray(self.fit.level + self._covariance(points, self.points) @ self.fit.pulls)

    def beliefs(self, new: Sequence[Settings] = ()) -> tuple[Array, Array]:
        """Return the means and the covariance of the true values: of the candidates, and then of these new
        combinations.
        """
        fit, points = self.fit, np.vstack([self.points, self.coordinates.of(new)])
        prior = self._covariance(points, points) + fit.rough * np.eye(len(points))
        across = prior[: len(self.points)]
        explained = solve_triangular(fit.lower, across, lower=True)
        return fit.level + fit.pulls @ across, prior - explained.T @ explained

    def best_first(self) -> Array:
        """Return the candidates' places in the standings, the best first by a cautious estimate."""
        means, covariance = self.beliefs()
        return np.argsort(means + CAUTION * np.sqrt(np.maximum(np.diag(covariance), 0)), kind="stable")

    def _covariance(self, a: Array, b: Array) -> Array:
        return self.fit.signal * correlations(a * self.fit.stretch, b * self.fit.stretch)
