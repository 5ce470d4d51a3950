"""How sure it is that a design keeps its noisy constraints on average."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ghc_ray.common.arrays import Array


class Verdict(NamedTuple):
    """An estimate of the mean of each entry of the constraints."""

    means: Array
    errors: Array  # standard errors; 0 for an entry without noise
    freedom: Array | int  # the degrees of freedom of those
    shown: Array | slice = slice(None)  # the entries that a row of results holds

    @property
    def chances(self) -> Array:
        """That each entry's true mean is 0 or less."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.errors > 0, stdtr(self.freedom, -self.means / self.errors), self.means <= 0)

    @property
    def chance(self) -> float:
        """That all of them are."""
        return float(self.chances.prod())

    def columns(self, confidence: float) -> dict[str, object]:
        """Its cells in a run's row."""
        return {
            "violation": float(np.maximum(self.means[self.shown], 0).sum()),
            "constraint_values": self.means[self.shown],
            "constraint_se": self.errors[self.shown],
            "feasible_chance": self.chance,
            "confirmed": self.chance >= confidence,
        }


def of_draws(entries: Array) -> Verdict:
    """From two or more calls of one design, with a row for each."""
    is_exact = (entries == entries[0]).all(axis=0)
    with np.errstate(invalid="ignore"):
        errors = np.where(is_exact, 0, entries.std(axis=0, ddof=1) / math.sqrt(len(entries)))
    return Verdict(np.where(is_exact, entries[0], entries.mean(axis=0)), np.nan_to_num(errors), len(entries) - 1)
