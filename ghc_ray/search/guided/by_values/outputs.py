"""The goals and the constraints' entries of all the calls so far, as one table."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.search.guided.history import History
from ghc_ray.search.metering.call import Answer

MOST_MODELLED = 12  # entries; any others share one model of their largest
_HUGE = 1e100


class OutputTable:
    """A row for each call: the goals, and then the entries. It is NaN for a call that gave no finite cost.

    An output that is a constraint counts as one entry of an answer, its largest. Here each of its numbers has a column.
    """

    def __init__(self, history: History, goals: Sequence[str], outputs: Sequence[str | None]) -> None:
        """`outputs` has, for each entry of an answer, the name of the output that it was read from."""
        self._history, self._goals, self._outputs = history, goals, outputs
        self.goals = len(goals)
        self._widths: list[int] = []  # for each entry of an answer, its columns
        self._values = np.zeros((0, self.goals))

    @property
    def values(self) -> Array:
        if answers := [call.answer for call in self._history.calls[len(self._values) :]]:
            first = next((answer for answer in answers if answer.cost < math.inf), None)
            if first and not self._widths:
                self._widths = [len(self._numbers(first, place)) for place in range(len(first.entries))]
                lacking = self.goals + sum(self._widths) - self._values.shape[1]
                self._values = np.pad(self._values, ((0, 0), (0, lacking)), constant_values=math.nan)
            self._values = np.vstack([self._values, *map(self._row, answers)])
        return self._values

    @property
    def is_lost(self) -> Flags:
        return np.asarray(np.isnan(self.values[:, 0]))

    def tightest(self, order: Array) -> Array:
        """For each entry of an answer, the one of its columns that comes last in this order of all the entries."""
        ends = np.cumsum([0, *self._widths])
        return np.array([start + order[start:end].argmax() for start, end in zip(ends, ends[1:], strict=False)], int)  # noqa: RUF007

    def worth_modelling(self, count: int) -> list[Array]:
        """The columns of each model of entries: only those that one of the first so many calls has broken."""
        breaches = (self.values[:count, self.goals :] > 0).sum(axis=0)
        broken = self.goals + np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]
        return [each for each in np.split(broken, range(1, MOST_MODELLED + 1)) if len(each)]

    def _row(self, answer: Answer) -> Array:
        if not answer.cost < math.inf:
            return np.full(self._values.shape[1], math.nan)
        row = answer.goals(self._goals)
        for place, width in enumerate(self._widths):
            numbers = self._numbers(answer, place)
            row += numbers if len(numbers) == width else [answer.entries[place]] * width
        return np.clip(row, -_HUGE, _HUGE)

    def _numbers(self, answer: Answer, place: int) -> list[float]:
        value = answer.outputs.get(self._outputs[place] or "")
        with contextlib.suppress(TypeError, ValueError):
            if value and isinstance(value, list | Mapping):
                return np.array(list(value.values()) if isinstance(value, Mapping) else value, float).ravel().tolist()
        return [answer.entries[place]]
