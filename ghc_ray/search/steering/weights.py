"""The weights of the constraints' entries. One grows while its entry is broken, and all ease while none is.

`values` holds a solution's cost, and then its entries. `changed` holds a count, and then that many entries' numbers:
only those of a candidate need be there, and may differ from the current solution's.
"""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.search.steering.state import STREAK, UNIT, VALUE, WEIGHT, Controller, Pace

FIRST = 0.5  # the weight that an entry starts with: its first change then counts for this many changes in the cost
LEAST, MOST = 0.003, 1e12  # as multiples of that
SAMPLES = 64  # changes in the cost that set the scale
CANCELLED = 2.0**-20  # a running sum that falls to this share of itself has lost too many digits
# Rates, as multiples of that at which a broken entry's weight grows:
FIRST_EASING = 0.7  # of falling until an entry is first broken, which lets the dearest slack go first,
LEAK = 0.7  # and of all that hold together, while others do not
URGENCY = 100.0  # how fast all weights rise late in a run that has long been infeasible


class Rates(NamedTuple):
    """These rates say how the weights move."""

    easing: float = 7.0  # how many times as fast they fall while all entries hold, as a broken one's grows
    calm: float = 0.06  # how that quickens while it lasts
    until: float = 1.0  # the part of a run after which none falls
    window: float = 0.0  # the least proposals between two steerings, for each entry


class Breach(NamedTuple):
    """A Breach says how far a solution breaks the constraints."""

    penalty: float
    violation: float
    broken: int


def all_changed(values: Array) -> Array:
    """Return the array `changed` that lists every entry."""
    count = max(0, len(values) - 1)
    return np.concatenate([[count], np.arange(count)])


@fuse
def take(controller: Controller, entries: Array, values: Array, changed: Array, breach: Breach) -> None:
    """Make a candidate the current solution."""
    for place in range(changed[0]):
        j = changed[place + 1]
        entries[VALUE, j] = values[j + 1]
    controller.objective = values[0]
    controller.penalty, controller.violation, controller.broken = breach


@fuse
def start(controller: Controller, entries: Array, values: Array) -> None:
    """Note the values, all of them, of a solution that was not proposed."""
    for j in range(len(values) - 1):
        entries[VALUE, j] = values[j + 1]
    controller.objective = values[0]
    controller.penalty, controller.violation, controller.broken = _breach(entries)


@fuse
def weigh(controller: Controller, entries: Array, values: Array, changed: Array) -> Breach:
    """Return a candidate's Breach. The first changes also set the scale, and the weights that entries start with."""
    change = abs(values[0] - controller.objective) if values[0] < math.inf else 0.0
    if controller.sampled < SAMPLES and 0 < change < math.inf:
        controller.sampled += 1
        controller.scale = (
            change
            if controller.sampled == 1
            else controller.scale * (change / controller.scale) ** (1 / controller.sampled)
        )
    penalty, violation, broken = 0.0, 0.0, controller.broken
    for place in range(changed[0]):
        j = np.uint64(changed[np.uint64(place + 1)])
        old, new = entries[VALUE, j], values[j + np.uint64(1)]
        if entries[WEIGHT, j] == 0 and new != old:  # until then it could not matter
            change = abs(new - old)
            entries[UNIT, j] = entries[WEIGHT, j] = _shortened(FIRST / change) if 1e-100 < change < 1e100 else FIRST
            controller.penalty += entries[WEIGHT, j] * max(old, 0.0)
        rise = (new if new > 0 else 0.0) - (old if old > 0 else 0.0)
        penalty += entries[WEIGHT, j] * rise
        violation += rise
        broken += (1 if new > 0 else 0) - (1 if old > 0 else 0)
    if broken == 0:
        return Breach(0.0, 0.0, 0)
    penalty, violation = controller.penalty + penalty, controller.violation + violation
    if CANCELLED * controller.penalty <= penalty < math.inf and CANCELLED * controller.violation < violation < math.inf:
        return Breach(penalty, violation, broken)
    _exchange(entries, values, changed)
    breach = _breach(entries)
    _exchange(entries, values, changed)
    return breach


@fuse
def steer(controller: Controller, entries: Array, count: int, size: int, pace: Pace, rates: Rates, ties: Array) -> None:
    """Adapt the first `count` weights, unless tied. They move more slowly in a longer run or a larger solution."""
    part, is_broken = pace.elapsed / pace.proposals, controller.broken > 0
    step = min(0.5, part * (4 + 0.57 * pace.proposals**0.4 / size**0.33))
    controller.calm, controller.was_broken = (
        0.0 if is_broken else controller.calm + step,
        controller.was_broken or is_broken,
    )
    controller.feasible_at = controller.feasible_at if is_broken else controller.made
    easing = (rates.easing if controller.was_broken else FIRST_EASING) * (1 + rates.calm * controller.calm**2)
    fall = math.exp(-min(0.7, step * (LEAK / count if is_broken else easing))) if pace.progress <= rates.until else 1.0
    lift = math.exp(
        min(0.5, URGENCY * part * (controller.made - controller.feasible_at) / pace.proposals * pace.progress**2)
    )
    for j in range(count):
        streak = entries[STREAK, j] = entries[STREAK, j] + step if entries[VALUE, j] > 0 else 0.0
        factor = math.exp(min(0.7, step * (1 + 0.45 * streak**2))) if streak else fall
        if not (len(ties) and ties[j]):
            entries[WEIGHT, j] = bounded(entries[WEIGHT, j] * factor * lift, entries[UNIT, j])
    controller.penalty, controller.violation, controller.broken = _breach(
        entries
    )  # anew, so that rounding errors never pile up


@fuse
def bounded(weight: float, unit: float) -> float:
    """Return the weight, kept between its least and its greatest multiple of the unit."""
    return _shortened(max(LEAST * unit, min(weight, MOST * unit)))


@fuse
def _breach(entries: Array) -> Breach:
    """Return the penalty, the violation and the number of broken entries of the current solution."""
    penalty, violation, broken = 0.0, 0.0, 0
    for j in range(entries.shape[1]):
        if entries[VALUE, j] > 0:
            penalty += entries[WEIGHT, j] * entries[VALUE, j] if entries[WEIGHT, j] else 0.0
            violation += entries[VALUE, j]
            broken += 1
    return Breach(penalty, violation, broken)


@fuse
def _exchange(entries: Array, values: Array, changed: Array) -> None:
    for place in range(changed[0]):
        j = changed[place + 1]
        entries[VALUE, j], values[j + 1] = values[j + 1], entries[VALUE, j]


@fuse
def _shortened(weight: float) -> float:
    """Round a weight to 26 bits. Penalties of whole entries then add up exactly, in whichever order they changed."""
    split = weight * (2.0**27 + 1)
    return split - (split - weight)
