"""Pairs of entries that must differ, and the move that exchanges two values along a whole chain of them.

Such a Kempe chain breaks no pair. So it leads from one feasible timetable to another, where a single change cannot.
"""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.informed.prober import Prober, attempt, undo, values_at, violation_rise
from ghc_ray.spaces.integers import Shape, any_value, is_allowed
from ghc_ray.spaces.move import Arm, Move

TRIALS = 100  # chains that are made, to see what they break
SCOUTS = 16  # entries that are tried first; if none of them has a partner, no more are


class Conflicts(NamedTuple):
    shape: Shape
    first: Array  # entry i must differ from partners[first[i] : first[i + 1]]
    partners: Array
    chain: Array  # the entries of the latest proposal
    is_in_chain: Array


def pairs_that_must_differ(prober: Prober, x: Array) -> Array:
    """Return a square table that is true for a and b if a being 1 makes it worse for b to be 1 than 2.

    All other entries are 0 meanwhile, and the other parts of a Product as they are in x.
    """
    n, x = prober.stop - prober.start, x.copy()
    x[prober.start : prober.stop], found = 0, np.zeros((n, n), bool)

    def preferences(first: int) -> Array:
        rises = np.zeros(n)
        values_at(prober, x)
        entry(_probe)(prober, first, rises)
        return rises

    def find_partners(a: int, first: int) -> None:
        x[prober.start + a] = 1
        found[a, first:] = (preferences(first) > usual + 1e-9 * (1 + abs(usual)))[first:]
        x[prober.start + a] = found[a, a] = 0

    usual = preferences(0)
    for a in np.unique(np.arange(SCOUTS) * n // SCOUTS):
        find_partners(a, 0)
    for a in range(n * found.any()):
        find_partners(a, a)
    return found | found.T


def kempe_arm(shape: Shape, must_differ: Array) -> Arm:
    """Return the move that swaps two values along a Kempe chain of such pairs."""
    first, n = np.concatenate([[0], must_differ.sum(axis=1).cumsum()]), len(must_differ)
    return Arm(
        _MOVE, Conflicts(shape, first, must_differ.nonzero()[1].copy(), np.zeros(n, np.int64), np.zeros(n, bool))
    )


def keeps_the_constraints(prober: Prober, arm: Arm, samples: Array) -> bool:
    """Return whether chains seldom break anything else either, such as a limit on how many entries have one value."""
    worse = 0
    for word in draws(keys(0, np.arange(TRIALS), Stream.SAMPLES).T, 0):
        x = samples[word % len(samples)].copy()
        before, part = np.maximum(values_at(prober, x)[1:], 0), x[prober.start : prober.stop]
        _apply(part, arm.data, _propose(part, arm.data, Random(word)))
        worse += np.maximum(values_at(prober, x)[1:], 0).sum() > before.sum() * (1 + 1e-9)
    return worse <= TRIALS / 20


@fuse
def _probe(prober: Prober, first: int, rises: Array) -> None:
    """Measure for each entry, from the first on, how much more is broken if it is 1 than if it is 2."""
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    for place in range(first, len(rises)):
        for value in range(1, 3):
            undo(prober, y)
            y[place] = value
            rises[place] += (3 - 2 * value) * violation_rise(prober) if attempt(prober, y) < math.inf else math.nan


@fuse
def _propose(x: Array, pairs: Conflicts, random: Random) -> tuple[int, int]:
    """Build a Kempe chain, and return its length and the sum of its two values.

    Where `allowed` is in the way, it holds only one entry.
    """
    place, value = any_value(x, pairs.shape, random)
    chain, both, length, done, may_swap = pairs.chain, x[place] + value, 1, 0, True
    chain[0], pairs.is_in_chain[place] = place, True
    while done < length and may_swap:
        place, done = chain[done], done + 1
        value = both - x[place]
        may_swap = is_allowed(pairs.shape, place, value)
        for i in range(pairs.first[place], pairs.first[place + 1]):
            other = np.uint64(pairs.partners[np.uint64(i)])
            if x[other] == value and not pairs.is_in_chain[other]:
                chain[length], pairs.is_in_chain[other], length = other, True, length + 1
    for i in range(length):
        pairs.is_in_chain[chain[i]] = False
    return length if may_swap else 1, both


@fuse
def _apply(x: Array, pairs: Conflicts, proposal: tuple[int, int]) -> None:
    length, both = proposal
    for i in range(length):
        x[pairs.chain[i]] = both - x[pairs.chain[i]]


_MOVE = Move(propose=_propose, apply=_apply)
