"""A cost in machine code that follows a solution through its changes. The package `compiler` makes them.

The loops call it by address. So they are the same for every such cost, and are compiled only once.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import overload
from numba.types import Type

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import INLINED, Function, entry, fuse
from ghc_ray.jit.primitives import call_c, call_python
from ghc_ray.search.merit import merit

# What an attempt says of its values. In a close call, rounding could decide a constraint or a comparison.
SURE, CLOSE_CALL, UNKNOWN = range(3)
SPARED = -1  # in place of the count of changed entries, if the cost was above the ceiling
CONTROLLER_AT, ENTRIES_AT = range(2)


class Follower(NamedTuple):
    """A Follower is a compiled cost that keeps a current solution, and updates its values for the changed places.

    Its y is that solution or a candidate. Its functions take (memory, written, is_whole).
    """

    memory: int
    attempt: int  # works out `values` for y, in which this many places were written; if whole, all of them
    undo: int  # makes y the current solution again
    keep: int  # makes y the current solution
    y: Array
    log: Array  # the places written; if they fill it, all count as written
    counts: Array  # of each place's possible values; empty if any will do
    noise: Array  # one word
    values: Array  # the cost and any constraints' entries
    ask: int  # a Python function that calls the user's own on y. It fills `values`, and gives the cost or merit.
    ceiling: Array  # one number, for the next attempt only: above this cost, it leaves out the constraints
    left_out: Array  # by constraint: if 1, attempts pass over it, unless it is derived
    chain: Array  # where the steering lies of the chain that it last followed, for informed moves
    terms: Array  # if they were asked for and the cost is the greatest of some: those of the last attempt


_NONE, _NO_REALS = np.zeros(0, np.int64), np.zeros(0)
NO_FOLLOWER = Follower(
    0, 0, 0, 0, _NONE, _NONE, _NONE, np.zeros(0, np.uint64), _NO_REALS, 0, _NO_REALS, _NONE, _NONE, _NO_REALS
)


def go_to(x: Array, follower: Follower, always: bool) -> int:
    """Make x the follower's current solution and work out its values, unless it is that already and not `always`."""
    return entry(_go_to)(x, follower, always)  # from a loop that is plain Python, since a user's move is


@overload(go_to, strict=False, jit_options=INLINED)
def _compiled_go_to(x: Type, follower: Type, always: Type) -> Function:
    return lambda x, follower, always: _go_to(x, follower, always)


@fuse
def _go_to(x: Array, follower: Follower, always: bool) -> int:
    call_c(follower.undo, follower.memory, 0, 0)
    y, log, written, is_outside = follower.y, follower.log, 0, False
    for i in range(len(follower.counts)):
        is_outside |= (x[i] < 0) | (x[i] >= follower.counts[i])
    if is_outside:
        raise ValueError("a move, start, transfer or fill gave a solution that is outside the space")
    for i in range(len(y)):
        log[np.uint64(written & (len(log) - 1))] = i
        written += y[i] != x[i]
        y[i] = x[i]
    if not (written or always):
        return SURE
    verdict = call_c(follower.attempt, follower.memory, written, 1)
    call_c(follower.keep, follower.memory, 0, 0)
    return verdict


@fuse
def cost(x: Array, follower: Follower, noise: int) -> float:
    """Return the cost of x by the follower. This is quicker, the more x shares with the solution before it."""
    follower.noise[0] = noise
    if go_to(x, follower, True) == SURE and follower.values[0] > -math.inf:
        return merit(follower.values) if len(follower.values) > 1 else follower.values[0]
    return call_python(follower.ask)
