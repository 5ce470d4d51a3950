"""How an informed move tries changes on the follower, and weighs them as the chain that it serves would.

A move may leave the space meanwhile, such as with items in no list. Only machine code sees those solutions: where the
follower is not sure of one, that counts as infinitely bad, and the user's function is never asked.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.journal import count_written, forget_written
from ghc_ray.jit.primitives import call_c, moved_to
from ghc_ray.search.follower import ENTRIES_AT, PILOT_AT, UNKNOWN, Follower, go_to
from ghc_ray.search.steering.state import VALUE, WEIGHT, Steering, new_steering

PROHIBITIVE = 1e12  # the weight of an entry that has none yet


class Gauge(NamedTuple):
    """A Gauge lets a move try changes on the follower, in one part of the solution."""

    follower: Follower
    changed: Array  # how many entries the last attempt may have changed, and which
    held: Array  # the cost and the entries of the follower's current solution
    idle: Steering  # of one chain that has learnt nothing
    start: int  # of the part of the solution that the move works on
    stop: int
    ends: Array  # of each constraint's entries
    is_heeded: Array  # by entry: it counts while items are missing
    left_out: Array  # by constraint: 1 if none of its entries does


def new_gauge(follower: Follower, changed: Array, place: slice, ends: Sequence[int]) -> Gauge:
    """Return the Gauge of this part. `ends` says where each constraint's entries end."""
    entries = len(follower.values) - 1
    held, idle = np.zeros(entries + 1), new_steering(1, 0, entries)
    constraints = np.array(ends, np.int64), np.ones(entries, bool), np.zeros(len(ends), np.int64)
    return Gauge(follower, changed, held, idle, place.start, place.stop, *constraints)


def values_at(gauge: Gauge, x: Array) -> Array:
    """Make x the current solution, and return its cost and entries, or NaN if they are not known."""
    verdict = go_to(x, gauge.follower, True)
    gauge.held[:] = gauge.follower.values
    return np.where(verdict == UNKNOWN, math.nan, gauge.held)


def disregard(gauge: Gauge, constraints: Array) -> None:
    """Mark the constraints, given as booleans, that say nothing of use while items are missing."""
    gauge.left_out[:], gauge.is_heeded[:] = constraints, ~np.repeat(constraints, np.diff(gauge.ends, prepend=0))


@fuse
def while_incomplete(gauge: Gauge, has_begun: bool) -> None:
    """Tell the follower that items are missing from now on, or no longer, so that it skips such constraints."""
    for constraint in range(len(gauge.left_out)):
        gauge.follower.left_out[constraint] = gauge.left_out[constraint] * has_begun


@fuse
def chain_of(gauge: Gauge) -> Steering:
    """Return the steering of the chain whose solution the follower holds."""
    at, idle = gauge.follower.chain, gauge.idle
    return Steering(moved_to(idle.pilots, at[PILOT_AT]), idle.moves, moved_to(idle.entries, at[ENTRIES_AT]))


@fuse
def hold_values(gauge: Gauge, chain: Steering) -> None:
    """Take the entries of the current solution from the chain's steering."""
    for j in range(len(gauge.held) - 1):
        gauge.held[j + 1] = chain.entries[0, VALUE, j]


@fuse
def undo(gauge: Gauge, y: Array) -> None:
    """Make y the current solution again. It is the move's part of the follower's own, as a journal."""
    call_c(gauge.follower.undo, gauge.follower.memory, 0, 0)
    forget_written(y)


@fuse
def attempt(gauge: Gauge, candidate: Array) -> float:
    """Return the candidate's cost, or infinity if the follower cannot tell it."""
    follower = gauge.follower
    verdict = call_c(follower.attempt, follower.memory, count_written(candidate), 0)
    return follower.values[0] if verdict != UNKNOWN and follower.values[0] > -math.inf else math.inf


@fuse
def violation_rise(gauge: Gauge) -> float:
    """Return what the last attempt adds to the sum of the entries that are above 0."""
    total = 0.0
    for place in range(gauge.changed[0]):
        j = gauge.changed[place + 1] + 1
        if gauge.is_heeded[j - 1]:
            total += max(gauge.follower.values[j], 0.0) - max(gauge.held[j], 0.0)
    return total


@fuse
def penalty_rise(gauge: Gauge, chain: Steering, counted: Array) -> tuple[float, float]:
    """Return what the last attempt adds to the penalty, in the cost's units: in all, and by the entries that are
    `counted`.
    """
    total = part = 0.0
    for place in range(gauge.changed[0]):
        j = gauge.changed[place + 1]
        rise = max(gauge.follower.values[j + 1], 0.0) - max(gauge.held[j + 1], 0.0)
        if rise and gauge.is_heeded[j]:
            rise *= chain.entries[0, WEIGHT, j] * chain.pilots[0].scale or PROHIBITIVE
            total, part = total + rise, part + rise * counted[j]
    return total, part


@fuse
def keep(gauge: Gauge) -> None:
    """Make the last attempt the current solution."""
    follower = gauge.follower
    gauge.held[0] = follower.values[0]
    for place in range(gauge.changed[0]):
        j = gauge.changed[place + 1] + 1
        gauge.held[j] = follower.values[j]
    call_c(follower.keep, follower.memory, 0, 0)
