"""Moves that begin at a place which takes part in a broken entry of the constraints."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.jit.random import Random
from ghc_ray.search.informed.prober import Prober, attempt, chain_of, undo, values_at
from ghc_ray.search.steering.state import VALUE
from ghc_ray.spaces import blocks
from ghc_ray.spaces.blocks import FILL, Blocks
from ghc_ray.spaces.integers import Integers, Shape, is_allowed
from ghc_ray.spaces.move import Arm, Move

CHANGES = 32  # of each place that are tried, to see which entries it takes part in


class Repair(NamedTuple):
    prober: Prober
    shape: Shape
    first: Array  # entry j depends on places[first[j] : first[j + 1]]
    places: Array
    kinds: Array  # of moves on blocks: the numbers of each, as in `Blocks`


def places_by_entry(prober: Prober, shape: Shape, solutions: Array) -> Array:
    """Return a table of booleans, true where a change of the place was seen to change the entry."""
    found = np.zeros((len(prober.held) - 1, prober.stop - prober.start), bool)
    for x in solutions[: math.ceil(CHANGES / shape.k)]:
        values_at(prober, x)
        entry(_probe)(prober, shape, found)
    return found


def repair_arm(prober: Prober, space: Integers, takes_part: Array) -> Arm:
    """Return the move that changes a place of a broken entry, or in a table a block along that entry's places."""
    first, kinds = np.concatenate([[0], takes_part.sum(axis=1).cumsum()]), [(FILL, space.size, 1, 1, 1)]
    for each in (arm.data for arm in space.mixture(space.shape) if isinstance(arm.data, Blocks)):
        if (takes_part[:, each.step :] & takes_part[:, : -each.step]).sum() > takes_part.sum() / 4:
            kinds.append(each[1:])
    return Arm(_MOVE, Repair(prober, space.shape, first, takes_part.nonzero()[1].copy(), np.array(kinds)))


@fuse
def _probe(prober: Prober, shape: Shape, found: Array) -> None:
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    for place in shape.free:
        for value in range(0, shape.k, 1 + shape.k // (2 * CHANGES)):
            if is_allowed(shape, place, value):
                undo(prober, y)
                y[place] = value
                for i in range(prober.changed[0] if attempt(prober, y) < math.inf else 0):
                    j = prober.changed[i + 1]
                    found[j, place] |= prober.follower.values[j + 1] != prober.held[j + 1]


@fuse
def _some_broken_places(repair: Repair, random: Random) -> tuple[int, int]:
    """Return the range of places of the first broken entry from a random one on.

    It is empty if no entry of this part is broken.
    """
    values, first = chain_of(repair.prober).entries[0, VALUE], repair.first
    j = random.below(len(values))
    for _ in range(len(values)):
        if values[np.uint64(j)] > 0 and first[j] < first[j + 1]:
            return first[j], first[j + 1]
        j = j + 1 if j + 1 < len(values) else 0
    return 0, 0


@fuse
def _propose(x: Array, repair: Repair, random: Random) -> blocks.Proposal:
    start, stop = _some_broken_places(repair, random)
    shape, kind = repair.shape, repair.kinds[random.below(len(repair.kinds))]
    cells = Shape(shape.k, repair.places[start:stop] if stop else shape.free, shape.first, shape.values, shape.rank)
    return blocks.propose(x, Blocks(cells, kind[0], kind[1], kind[2], kind[3], kind[4]), random)


@fuse
def _apply(x: Array, repair: Repair, proposal: blocks.Proposal) -> None:
    blocks.apply(x, Blocks(repair.shape, 0, 0, 0, 0, 0), proposal)


_MOVE = Move(propose=_propose, apply=_apply)
