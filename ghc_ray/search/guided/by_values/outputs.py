"""The goals and the constraints' entries of all the calls so far, as one table."""

import math
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.search.guided.history import History
from ghc_ray.search.metering.call import Answer

MOST_MODELLED = 12  # entries; any others share one model of their largest
_HUGE = 1e100


class OutputTable:
    """This has a row for each call: the goals, and then the constraints' entries. A lost call's row is NaN."""

    def __init__(self, history: History, goals: Sequence[str]) -> None:
        self._history, self._names, self.goals = history, goals, len(goals)
        self._values = np.zeros((0, self.goals))

    @property
    def values(self) -> Array:
        """The goals and then the constraints' entries, with a row for each call."""
        if answers := [call.answer for call in self._history.calls[len(self._values) :]]:
            first = next((answer for answer in answers if answer.cost < math.inf), None)
            if first and np.isnan(self._values).all():  # only now is the number of entries known
                self._values = np.full((len(self._values), self.goals + len(first.entries)), math.nan)
            self._values = np.vstack([self._values, *map(self._row, answers)])
        return self._values

    @property
    def is_lost(self) -> Flags:
        """Whether each call has given no values."""
        return np.asarray(np.isnan(self.values[:, 0]))

    def exact(self, count: int) -> Flags:
        """Tell which columns no repeat among the first so many calls has changed."""
        values, firsts = self.values[:count], self._history.designs[:count]
        is_kept = ~self.is_lost[:count] & ~self.is_lost[firsts]
        if not len(repeats := np.flatnonzero(is_kept & (firsts != np.arange(count)))):
            return np.zeros(values.shape[1], bool)
        low, high = values[is_kept].min(axis=0), values[is_kept].max(axis=0)
        # A rare event less its allowed rate has two values, and a few repeats may well miss it.
        is_event = ((values[is_kept] == low) | (values[is_kept] == high)).all(axis=0) & (low < 0) & (high > 0)
        return np.asarray((values[repeats] == values[firsts[repeats]]).all(axis=0) & ~is_event)

    def worth_modelling(self, count: int) -> list[Array]:
        """Return the columns of each model of entries.

        Only those count that one of the first so many calls has broken.
        """
        breaches = (self.values[:count, self.goals :] > 0).sum(axis=0)
        broken = self.goals + np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]
        return [each for each in np.split(broken, range(1, MOST_MODELLED + 1)) if len(each)]

    def _row(self, answer: Answer) -> Array:
        if not answer.cost < math.inf:
            return np.full(self._values.shape[1], math.nan)
        if len(answer.entries) != (count := self._values.shape[1] - self.goals):
            raise ValueError(
                f"the constraints must always have as many entries, and had {count} and then {len(answer.entries)}"
            )
        return np.clip([*answer.goals(self._names), *answer.entries], -_HUGE, _HUGE)
