"""How much work a configuration's runs were allowed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ghc_ray.results.storage.manifest import Entry, Manifest

TOLERANCE = 0.02


class Budget(NamedTuple):
    """A Budget is the work that one run of a configuration may do, in evaluations and perhaps in seconds."""

    evaluations: float  # NaN without any run
    seconds: float | None

    def against(self, other: "Budget") -> str | None:
        """Describe both budgets in words if they differ, or else return None."""
        if self.seconds and other.seconds:
            return None if self.seconds == other.seconds else f"{self.seconds:g} against {other.seconds:g} seconds"
        x, y = self.evaluations, other.evaluations
        is_alike = math.isnan(x + y) or math.isclose(x, y, rel_tol=TOLERANCE, abs_tol=1)
        return None if is_alike else f"{x:,.0f} against {y:,.0f} evaluations a run"


def caution_if_unequal(budgets: Sequence[Budget], winner: Budget) -> str | None:
    """Return a sentence on how far these budgets differ, and whether the winner had the largest, or None."""
    is_timed = all(each.seconds for each in budgets)

    def size(budget: Budget) -> float:
        return (is_timed and budget.seconds) or budget.evaluations

    most = max(budgets, key=size)
    if not (text := min(budgets, key=size).against(most)):
        return None
    has_most = size(winner) >= (1 - TOLERANCE) * size(most)
    return f"Budgets differ, as far as {text}" + (", and the winner has the largest." if has_most else ".")


def budget_of(entry: Entry, manifest: Manifest, mean: float, most: float) -> Budget:
    """Return a configuration's Budget, from the mean and the most evaluations of its runs.

    A run that stops at its target shows its budget only if it misses the target.
    """
    stops = entry.settings.get("stop_at_target") and not math.isnan(mean)
    return Budget((_planned(entry, manifest) or most) if stops else mean, entry.settings.get("seconds"))


def budget_settings() -> set[str]:
    """Return the names of the settings that say how much work a run does, under any algorithm."""
    from ghc_ray.search.algorithms import ALGORITHMS  # late, since it loads Numba

    return {name for algorithm in ALGORITHMS.values() for name in algorithm.budget_settings}


def _planned(entry: Entry, manifest: Manifest) -> int:
    """Return a run's evaluations, or 0 if they are not known beforehand."""
    from ghc_ray.search.algorithms import ALGORITHMS

    algorithm, legend = ALGORITHMS[entry.settings["algorithm"]], manifest.legends[entry.problem]
    members = 1 if "processes" in legend else len(legend.get("members", [None]))
    return algorithm.budget(entry.settings, members) if algorithm.is_budget_exact(entry.settings) else 0
