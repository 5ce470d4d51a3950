"""Landscapes whose cost goes through Python, to be metered or to have its failures forgiven."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import cause
from ghc_ray.search.landscape import CompiledConstraints, Landscape, called_back
from ghc_ray.search.merit import merits
from ghc_ray.search.metering.call import Answer
from ghc_ray.search.metering.failures import ForgivenCalls
from ghc_ray.search.metering.meter import Meter


class MeasureRows(Protocol):
    """A MeasureRows returns a row for each solution: its cost, and then the constraints' entries."""

    def __call__(self, rows: Array, noise: Array, /) -> Array: ...


def metered(landscape: Landscape, meter: Meter) -> Landscape:
    """Return the landscape with every call of its cost going through the meter."""

    def values(rows: Array, noise: Array) -> Array:
        if len(calls := meter.answers(rows, noise)) < len(rows):
            raise RuntimeError("the budget is spent")
        return np.array([values_of(call.answer, landscape) for call in calls])

    return replace(_going_by(values, landscape), outputs=lambda x, noise: meter.outputs_of(x)[-len(noise) :])


def values_of(answer: Answer, landscape: Landscape) -> list[float]:
    """Return an answer as its cost followed by its entries. A failure has an infinite cost."""
    return _of_a_failure(landscape) if answer.error else [answer.cost, *answer.entries]


def forgiving(landscape: Landscape, forgiven: ForgivenCalls) -> Landscape:
    """Return the landscape in which a solution is infeasible if the cost fails on it."""

    def values(rows: Array, noise: Array) -> Array:
        costs, found, failures = landscape.measure(rows, noise)
        found = found if landscape.constraints else costs[:, None]
        found[list(failures)] = _of_a_failure(landscape)
        for error in failures.values():
            forgiven.add(cause(error))
        return found

    def outputs(x: Array, noise: Array) -> Sequence[Mapping[str, Any]]:
        with contextlib.suppress(Exception):
            return landscape.outputs(x, noise) if landscape.outputs else []
        return []

    return replace(_going_by(values, landscape, at_once=landscape.costs is not None), outputs=outputs)


def _of_a_failure(landscape: Landscape) -> list[float]:
    return [math.inf, *[0.0] * (len(landscape.data.values) - 1)]


def _going_by(values: MeasureRows, landscape: Landscape, at_once: bool = True) -> Landscape:
    x, word = np.zeros(landscape.size, np.int64), np.zeros(1, np.uint64)

    def costs(rows: Array, noise: Array) -> Array:
        found = values(rows, noise)
        if not landscape.constraints:
            return found[:, 0]
        landscape.data.values[:] = found[-1]
        return merits(found)

    def callback() -> float:
        return float(costs(x[None], word)[0])

    return replace(
        landscape.with_cost(called_back, (id(callback), x, word)),
        costs=costs if at_once else None,
        constraints=landscape.constraints and CompiledConstraints(values if at_once else None),
        finite=False,
        keeps_alive=(landscape, callback),
    )
