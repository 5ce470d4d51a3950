"""Choosing t0 and beta from sampled cost differences."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.errors import cause
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.sampling import samples
from ghc_ray.settings.setting import Settings


class TemperatureRange(NamedTuple):
    """These are the temperatures between which annealing does its work."""

    hot: float
    cold: float

    def fill(self, settings: Settings) -> None:
        """Give t0 and beta their values, if they were left out."""
        if settings["t0"] is None:
            settings["t0"] = self.t0()
        if settings.get("beta", 1) is None:
            settings["beta"] = self.beta(settings["t0"], settings["K"])

    def t0(self) -> float:
        """The hot temperature, rounded to four digits."""
        return float(f"{self.hot:.4g}")

    def beta(self, t0: float, K: int) -> float:
        """Return the factor that cools from t0 to `cold` in K loops, and at least by half."""
        total = min(self.cold / t0, 0.5) if t0 > 0 else 0.5
        # Rounded, so that the last bits of a machine's logarithm do not show in the results.
        rate = float(f"{-math.log(max(total, 1e-300)) / K:.4g}")
        return float(f"{math.exp(-rate):.{4 + max(0, -math.floor(math.log10(rate)))}g}")


MEMBERS = 5  # of a set, that are sampled
FLAT = TemperatureRange(1.0, 0.01)  # for want of any difference to go by


def calibrate(landscapes: list[Landscape], seed: int) -> TemperatureRange | str:
    """Return the temperatures that suit sampled cost differences, or else text that says why there were none.

    The hot one takes the median step uphill one time in five, and the cold one a small step once in a hundred.
    """
    if landscapes[0].temperatures:
        return TemperatureRange(*landscapes[0].temperatures)
    failures: list[Exception] = []
    taken = [sample for landscape in landscapes[:MEMBERS] for sample in samples(landscape, seed, failures)]
    steps = np.array(taken).reshape(-1, 2)
    differences = np.abs(steps[:, 1] - steps[:, 0])
    # The same terms summed in another order make no real difference.
    differences = differences[differences > np.minimum(np.abs(steps[:, 0]) * 2.0**-46, 0.5)]
    if not len(differences):
        if failures:
            return f"the cost failed with {cause(failures[0])}"
        if not taken:
            return "it found no two feasible solutions that are neighbours"
        return "it saw no difference between neighbours, so the cost is constant there or the move changes nothing"
    small, median = np.quantile(differences, [0.02, 0.5]) * landscapes[0].warmth[::-1]
    return TemperatureRange(float(median) / math.log(5), float(small) / math.log(100))
