"""The weights of the constraints' entries. One grows while its entry is broken, and all ease while none is.

`values` holds a solution's cost, and then its entries.
"""

import math

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.search.steering.state import STREAK, UNIT, VALUE, WEIGHT, Pilot

FIRST = 1.0  # the weight that an entry starts with: its first change then counts for this many changes in the cost
LEAST, MOST = 0.01, 1e12  # as multiples of that
RATE = 0.5  # of growth for each proposal, divided by the run's proposals to the power 0.64
EASING = 2.3  # the rate of falling while all hold, as a multiple of that
LEAK = 0.6  # and of all that hold together, while others do not
HASTE = 0.2  # how much faster a weight moves once it has long gone one way
SAMPLES = 64  # changes in the cost that set the scale


@fuse
def take(pilot: Pilot, entries: Array, values: Array) -> None:
    """Make these the current solution's values."""
    for j in range(len(values) - 1):
        entries[VALUE, j] = values[j + 1]
    pilot.objective, pilot.penalty = values[0], _penalty(entries, values)


@fuse
def weigh(pilot: Pilot, entries: Array, values: Array) -> tuple[float, float]:
    """The costs of the current solution and of the candidate, each with its weighted violations."""
    change = abs(values[0] - pilot.objective) if values[0] < math.inf else 0.0
    if pilot.sampled < SAMPLES and 0 < change < math.inf:
        pilot.sampled += 1
        pilot.scale = change if pilot.sampled == 1 else pilot.scale + (change - pilot.scale) / pilot.sampled
    for j in range(len(values) - 1):
        if entries[UNIT, j] == 0 and values[j + 1] != entries[VALUE, j]:  # until then it could not matter
            change = abs(values[j + 1] - entries[VALUE, j])
            entries[UNIT, j] = entries[WEIGHT, j] = FIRST / change if 1e-100 < change < 1e100 else FIRST
            pilot.penalty += entries[WEIGHT, j] * max(entries[VALUE, j], 0.0)
    return pilot.objective + pilot.scale * pilot.penalty, values[0] + pilot.scale * _penalty(entries, values)


@fuse
def steer(pilot: Pilot, entries: Array, count: int, elapsed: float, proposals: float) -> None:
    """Adapt the first `count` weights after `elapsed` more proposals, in a run that will make about `proposals`."""
    step, is_broken = min(0.5, RATE * elapsed / proposals**0.64), False
    for j in range(count):
        is_broken |= entries[VALUE, j] > 0
    pilot.calm = 0.0 if is_broken else pilot.calm + step
    easing = LEAK / count if is_broken else EASING * count**0.2 * (1 + HASTE * pilot.calm**2)
    fall, pilot.penalty = math.exp(-min(0.7, step * easing)), 0.0
    for j in range(count):
        if entries[VALUE, j] <= 0:
            entries[STREAK, j], entries[WEIGHT, j] = 0.0, max(entries[WEIGHT, j] * fall, LEAST * entries[UNIT, j])
        elif entries[UNIT, j]:
            entries[STREAK, j] += step
            rise = math.exp(min(0.7, step * (1 + HASTE * entries[STREAK, j] ** 2)))
            entries[WEIGHT, j] = min(entries[WEIGHT, j] * rise, MOST * entries[UNIT, j])
            pilot.penalty += entries[WEIGHT, j] * entries[VALUE, j]


@fuse
def _penalty(entries: Array, values: Array) -> float:
    total = 0.0
    for j in range(len(values) - 1):
        if values[j + 1] > 0 and entries[WEIGHT, j]:
            total += entries[WEIGHT, j] * values[j + 1]
    return total
