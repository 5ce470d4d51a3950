"""The weights of the constraints' entries. One grows while its entry is broken, and all ease while none is.

`values` holds a solution's cost, and then its entries.
"""

import math

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.search.steering.state import STREAK, UNIT, VALUE, WEIGHT, Pace, Pilot

FIRST = 0.5  # the weight that an entry starts with: its first change then counts for this many changes in the cost
LEAST, MOST = 0.003, 1e12  # as multiples of that
SAMPLES = 64  # changes in the cost that set the scale
# Rates, as multiples of that at which a broken entry's weight grows:
EASING = 7.0  # of falling while all entries hold,
FIRST_EASING = 0.7  # the same until one is first broken, which lets the dearest slack go first,
LEAK = 0.7  # and of all that hold together, while others do not
URGENCY = 100.0  # how fast all weights rise late in a run that has long been infeasible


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
        pilot.scale = change if pilot.sampled == 1 else pilot.scale * (change / pilot.scale) ** (1 / pilot.sampled)
    for j in range(len(values) - 1):
        if entries[UNIT, j] == 0 and values[j + 1] != entries[VALUE, j]:  # until then it could not matter
            change = abs(values[j + 1] - entries[VALUE, j])
            entries[UNIT, j] = entries[WEIGHT, j] = FIRST / change if 1e-100 < change < 1e100 else FIRST
            pilot.penalty += entries[WEIGHT, j] * max(entries[VALUE, j], 0.0)
    return pilot.objective + pilot.scale * pilot.penalty, values[0] + pilot.scale * _penalty(entries, values)


@fuse
def steer(pilot: Pilot, entries: Array, count: int, size: int, pace: Pace) -> None:
    """Adapt the first `count` weights. They move more slowly in a longer run, and for a larger solution."""
    part, is_broken = pace.elapsed / pace.proposals, False
    step = min(0.5, part * (4 + 0.57 * pace.proposals**0.4 / size**0.33))
    for j in range(count):
        is_broken |= entries[VALUE, j] > 0
    pilot.calm, pilot.was_broken = 0.0 if is_broken else pilot.calm + step, pilot.was_broken or is_broken
    pilot.feasible_at = pilot.feasible_at if is_broken else pilot.made
    easing = (EASING if pilot.was_broken else FIRST_EASING) * (1 + 0.06 * pilot.calm**2)
    fall = math.exp(-min(0.7, step * (LEAK / count if is_broken else easing)))
    lift = math.exp(min(0.5, URGENCY * part * (pilot.made - pilot.feasible_at) / pace.proposals * pace.progress**2))
    pilot.penalty = 0.0
    for j in range(count):
        streak = entries[STREAK, j] = entries[STREAK, j] + step if entries[VALUE, j] > 0 else 0.0
        factor = math.exp(min(0.7, step * (1 + 0.45 * streak**2))) if streak else fall
        weight = max(LEAST * entries[UNIT, j], min(entries[WEIGHT, j] * factor * lift, MOST * entries[UNIT, j]))
        entries[WEIGHT, j] = weight
        pilot.penalty += weight * entries[VALUE, j] if streak and weight else 0.0


@fuse
def _penalty(entries: Array, values: Array) -> float:
    total = 0.0
    for j in range(len(values) - 1):
        if values[j + 1] > 0 and entries[WEIGHT, j]:
            total += entries[WEIGHT, j] * values[j + 1]
    return total
