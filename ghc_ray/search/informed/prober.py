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
from ghc_ray.search.follower import CONTROLLER_AT, ENTRIES_AT, UNKNOWN, Follower, go_to
from ghc_ray.search.steering.state import VALUE, WEIGHT, Steering, new_steering

PROHIBITIVE = 1e12  # the weight of an entry that has none yet


class Prober(NamedTuple):
    """A Prober lets a move try changes on the follower, in one part of the solution."""

    follower: Follower
    changed: Array  # how many entries the last attempt may have changed, and which
    held: Array  # the cost and the entries of the follower's current solution
    idle: Steering  # of one chain that has learnt nothing
    start: int  # of the part of the solution that the move works on
    stop: int
    ends: Array  # of each constraint's entries
    is_heeded: Array  # by entry: it counts while items are missing
    left_out: Array  # by constraint: 1 if none of its entries does


def new_prober(follower: Follower, changed: Array, place: slice, ends: Sequence[int]) -> Prober:
    """Return the Prober of this part. `ends` says where each constraint's entries end."""
    entries = len(follower.values) - 1
    held, idle = np.zeros(entries + 1), new_steering(1, 0, entries)
    constraints = np.array(ends, np.int64), np.ones(entries, bool), np.zeros(len(ends), np.int64)
    return Prober(follower, changed, held, idle, place.start, place.stop, *constraints)


def values_at(prober: Prober, x: Array) -> Array:
    """Make x the current solution, and return its cost and entries, or NaN if they are not known."""
    verdict = go_to(x, prober.follower, True)
    prober.held[:] = prober.follower.values
    return np.where(verdict == UNKNOWN, math.nan, prober.held)


def disregard(prober: Prober, constraints: Array) -> None:
    """Mark the constraints, given as booleans, that say nothing of use while items are missing."""
    prober.left_out[:], prober.is_heeded[:] = constraints, ~np.repeat(constraints, np.diff(prober.ends, prepend=0))


@fuse
def while_incomplete(prober: Prober, has_begun: bool) -> None:
    """Tell the follower that items are missing from now on, or no longer, so that it skips such constraints."""
    for constraint in range(len(prober.left_out)):
        prober.follower.left_out[constraint] = prober.left_out[constraint] * has_begun


@fuse
def chain_of(prober: Prober) -> Steering:
    """Return the steering of the chain whose solution the follower holds."""
    at, idle = prober.follower.chain, prober.idle
    return Steering(moved_to(idle.controllers, at[CONTROLLER_AT]), idle.moves, moved_to(idle.entries, at[ENTRIES_AT]))


@fuse
def hold_values(prober: Prober, chain: Steering) -> None:
    """Take the entries of the current solution from the chain's steering."""
    for j in range(len(prober.held) - 1):
        prober.held[j + 1] = chain.entries[0, VALUE, j]


@fuse
def undo(prober: Prober, y: Array) -> None:
    """Make y the current solution again. It is the move's part of the follower's own, as a journal."""
    call_c(prober.follower.undo, prober.follower.memory, 0, 0)
    forget_written(y)


@fuse
def attempt(prober: Prober, candidate: Array) -> float:
    """Return the candidate's cost, or infinity if the follower cannot tell it."""
    follower = prober.follower
    verdict = call_c(follower.attempt, follower.memory, count_written(candidate), 0)
    return follower.values[0] if verdict != UNKNOWN and follower.values[0] > -math.inf else math.inf


@fuse
def violation_rise(prober: Prober) -> float:
    """Return what the last attempt adds to the sum of the entries that are above 0."""
    total = 0.0
    for place in range(prober.changed[0]):
        j = prober.changed[place + 1] + 1
        if prober.is_heeded[j - 1]:
            total += max(prober.follower.values[j], 0.0) - max(prober.held[j], 0.0)
    return total


@fuse
def penalty_rise(prober: Prober, chain: Steering, counted: Array) -> tuple[float, float]:
    """Return what the last attempt adds to the penalty, in the cost's units: in all, and by the entries that are
    `counted`.
    """
    total = part = 0.0
    for place in range(prober.changed[0]):
        j = prober.changed[place + 1]
        rise = max(prober.follower.values[j + 1], 0.0) - max(prober.held[j + 1], 0.0)
        if rise and prober.is_heeded[j]:
            rise *= chain.entries[0, WEIGHT, j] * chain.controllers[0].scale or PROHIBITIVE
            total, part = total + rise, part + rise * counted[j]
    return total, part


@fuse
def keep(prober: Prober) -> None:
    """Make the last attempt the current solution."""
    follower = prober.follower
    prober.held[0] = follower.values[0]
    for place in range(prober.changed[0]):
        j = prober.changed[place + 1] + 1
        prober.held[j] = follower.values[j]
    call_c(follower.keep, follower.memory, 0, 0)
