"""How sure it is that a design keeps its noisy constraints on average."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array

UNCONFIRMED = (
    "a run confirmed no design as feasible with the asked confidence, and reports the one that came closest; "
    "see the columns `confirmed` and `feasible_chance`. More calls, or more `reevaluations`, may settle it."
)


class Verdict(NamedTuple):
    """A Verdict is an estimate of the mean of each entry of the constraints."""

    means: Array
    errors: Array  # standard errors; 0 for an entry without noise
    freedom: Array | int  # the degrees of freedom of those

    @property
    def chances(self) -> Array:
        """The chance of each entry that its true mean is 0 or less."""
        from scipy.special import stdtr  # late, since most studies never need SciPy

        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.errors > 0, stdtr(self.freedom, -self.means / self.errors), self.means <= 0)

    @property
    def chance(self) -> float:
        """The chance that the true means of all entries are 0 or less."""
        return float(self.chances.prod())

    def columns(self, confidence: float) -> dict[str, object]:
        """Return the verdict's cells in a run's row."""
        return {
            "violation": float(np.maximum(self.means, 0).sum()),
            "constraint_values": self.means,
            "constraint_se": self.errors,
            "feasible_chance": self.chance,
            "confirmed": self.chance >= confidence,
        }


def of_draws(entries: Array) -> Verdict:
    """Return the Verdict from two or more calls of one design, with a row of entries for each."""
    is_exact = (entries == entries[0]).all(axis=0)
    with np.errstate(invalid="ignore"):
        errors = np.where(is_exact, 0, entries.std(axis=0, ddof=1) / math.sqrt(len(entries)))
    return Verdict(np.where(is_exact, entries[0], entries.mean(axis=0)), np.nan_to_num(errors), len(entries) - 1)


def t_quantiles(risk: float, most: int) -> Array:
    """Return, for each number of draws up to `most`, by how many deviations their mean errs with this risk."""
    from scipy.special import stdtrit

    counts = np.arange(most + 1).clip(2)
    # Rounded, so that the last bits of a machine's arithmetic do not show in the results.
    return np.asarray(-stdtrit(counts - 1, risk) / np.sqrt(counts), np.float32).astype(float)
