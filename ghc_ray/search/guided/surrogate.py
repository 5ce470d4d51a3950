"""A Gaussian process with Matern's kernel 5/2, and a weight for each group of coordinates.

It is fitted thousands of times in a run, on about a hundred points, so it goes to LAPACK directly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ghc_ray.common.arrays import Array

FITTING_STEPS = 12
WEIGHTS_SCATTER = 0.9  # beforehand, of their logarithms
JITTER = 1e-6


class Scales(NamedTuple):
    """These are the constants of a Gaussian process's kernel."""

    stretch: Array  # of each coordinate
    noise: float  # as a share of the signal's variance
    jitter: float = JITTER  # the least noise, which keeps the factorisation from failing


class Surrogate:
    """This is a Gaussian process that has been conditioned on the values at some points."""

    def __init__(self, points: Array, values: Array, scales: Scales) -> None:
        self._stretch, self._points, self._values = scales.stretch, points * scales.stretch, values
        self._noise = scales.noise + scales.jitter
        covariance = correlations(self._points, self._points) + self._noise * np.eye(len(values))
        self._whitening = lapack.dtrtri(lapack.dpotrf(covariance, lower=1)[0], lower=1)[0]
        ones, white = self._whitening.sum(axis=1), self._whitening @ values
        self._mean = ones @ white / (ones @ ones)
        self._residuals = white - self._mean * ones
        self._variance = self._residuals @ self._residuals / len(values) + 1e-12

    @property
    def smoothed(self) -> Array:
        """The given values, less their noise."""
        return self._values - self._noise * (self._whitening.T @ self._residuals)

    @property
    def noise_variance(self) -> float:
        """The variance of one observation about the model's mean."""
        return float(self._noise * self._variance)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Means and standard deviations."""
        white = correlations(points * self._stretch, self._points) @ self._whitening.T
        unknown = np.maximum(1 - np.square(white).sum(axis=1), 1e-9)
        return self._mean + white @ self._residuals, np.sqrt(self._variance * unknown)


def fitted(points: Array, values: Array, groups: Array, noise: float, jitter: float = JITTER) -> Scales:
    """Return the likeliest scales, by a few steps of Adam from equal weights and this guess of the noise."""
    count, size = len(values), groups.max() + 1
    usual, guess = math.log(0.75 / max(points.var(axis=0).sum(), 1e-18)), math.log(noise)
    logs = np.append(np.full(size, usual), guess)
    momentum, squares = np.zeros((2, size + 1))
    for step in range(FITTING_STEPS if np.ptp(values) else 0):
        stretched, noise = points * np.exp(logs[:-1] / 2)[groups], math.exp(logs[-1])
        covariance, slopes = _kernel(stretched, stretched)
        lower = lapack.dpotri(lapack.dpotrf(covariance + (noise + jitter) * np.eye(count), lower=1)[0], lower=1)[0]
        inverse = lower + np.tril(lower, -1).T
        sums = inverse.sum(axis=1)
        pulls = inverse @ (values - sums @ values / sums.sum())
        surprise = np.outer(pulls, pulls) * count / (pulls @ values + 1e-12) - inverse
        pairs = surprise * slopes
        by_coordinate = (stretched * (pairs @ stretched)).sum(axis=0) - np.square(stretched).T @ pairs.sum(axis=1)
        gradient = np.append(np.bincount(groups, by_coordinate, size), noise * np.trace(surprise) / 2)
        level = logs[:-1].mean()
        gradient[:-1] -= (logs[:-1] - level) / WEIGHTS_SCATTER**2 + (level - usual) / (4 * size)
        gradient[-1] -= (logs[-1] - guess) / 6
        momentum, squares = (momentum + gradient) / 2, 0.8 * squares + 0.2 * gradient**2
        length = 0.6 * (1 - 0.77 * step / FITTING_STEPS)
        logs += length * momentum / np.sqrt(squares / (1 - 0.8 ** (step + 1)) + 1e-9)
    return Scales(np.exp(logs[:-1] / 2)[groups], math.exp(logs[-1]), jitter)


def correlations(a: Array, b: Array) -> Array:
    """Return the kernel's correlations between two sets of points whose coordinates have been stretched."""
    return _kernel(a, b)[0]


def _kernel(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the correlations, and how fast they fall with the squared distance."""
    squares = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
    r = np.sqrt(5 * np.maximum(squares, 0))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 6 * (1 + r) * decay
