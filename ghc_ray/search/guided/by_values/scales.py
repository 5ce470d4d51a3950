"""The scales on which outputs are modelled, so that a huge penalty or a queue that overflows drowns nothing."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array

KNEE = 0.5  # the share of the costs that a model takes as they are
TELLING = 25  # under noise, the first so many calls of a window show which values must not be squeezed
OVERFLOW = 4  # a noisy entry that rises this many times as far above 0 as it falls below goes by its logarithm


class Squeeze(NamedTuple):
    """On this scale, values within a width of the origin stay as they are, and those beyond grow logarithmically."""

    origin: float
    width: float

    def __call__(self, values: Array) -> Array:
        shares = (values - self.origin) / self.width
        inside = shares.clip(-1, 1)
        return np.asarray(inside + np.sign(shares) * np.log1p(np.abs(shares - inside)))

    def restored(self, mean: float, spread: float) -> tuple[float, float]:
        """Turn a mean and a standard deviation near the origin back into the output's own unit."""
        return self.origin + self.width * mean, self.width * spread

    def unbiased(self, smoothed: Array, residuals: Array) -> "Squeeze":
        """Return this scale as it is. Only a logarithmic scale corrects its means."""
        return self


class Logarithm(NamedTuple):
    """This scale suits an entry whose noise grows with it, such as a wait less its limit.

    It is 0 where the entry's mean is.
    """

    lowest: float  # of the entry so far, which is below 0
    shift: float = 0.0  # by which the logarithm of a mean exceeds the mean of the logarithms

    @property
    def _floor(self) -> float:
        return 1.1 * self.lowest

    def __call__(self, values: Array) -> Array:
        above = np.maximum(values, self.lowest)
        return np.asarray(np.log1p(-above / self._floor) + (above - values) / self._floor + self.shift)

    def restored(self, mean: float, spread: float) -> tuple[float, float]:
        """Turn a mean and a standard deviation back into the output's own unit."""
        size = -self._floor * math.exp(min(mean, 200))
        return size + self._floor, size * math.sinh(min(spread, 3))

    def unbiased(self, smoothed: Array, residuals: Array) -> "Logarithm":
        """Duan's smearing estimate, from the calls near the limit."""
        near = residuals[np.argsort(np.abs(smoothed))[: max(8, int((np.abs(smoothed) < 1).sum()))]]
        return self._replace(shift=min(1.0, math.log(np.exp(near - near.mean()).mean())))


OutputScale = Squeeze | Logarithm


def for_a_goal(values: Array, is_noisy: bool, is_alone: bool) -> OutputScale:
    """Choose the scale for a goal from its values in a window, the most telling first."""
    knee = np.quantile(values, KNEE if is_alone else 0.8)
    knee = max(knee, np.quantile(values[:TELLING], 0.8)) if is_noisy else knee
    return Squeeze(values.min(), _width(knee - values.min(), np.ptp(values)))


def for_an_entry(values: Array, is_noisy: bool) -> OutputScale:
    """Choose the scale for a constraint's entry. Counts of rare events are not squeezed, to keep their mean."""
    sizes, breaches = np.abs(values), values[values > 0]
    is_count = len(np.unique(breaches)) <= 0.6 * len(breaches)
    if is_noisy and not is_count and 0 < -OVERFLOW * values.min() < values.max():
        return Logarithm(values.min())
    telling = sizes[: (len(sizes) if is_count else TELLING) * (is_noisy and values.min() < 0)]
    return Squeeze(0, _width(telling.max(initial=np.median(sizes)), sizes.max()))


def _width(*choices: float) -> float:
    return next((float(width) for width in choices if width > 1e-150), 1.0)
