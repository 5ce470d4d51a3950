"""Ruin and recreate: related items leave their lists, and each comes back at the best place that is found for it.

The ruin is after Christiaens and Vanden Berghe, Transportation Science 54(2), 2020. Places are tried in the order of
what the links promise, and the follower says what each really costs.
"""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.jit.primitives import choose, copy
from ghc_ray.jit.random import Random
from ghc_ray.search.follower import go_to
from ghc_ray.search.informed.affinity import IN, OUT, Affinity
from ghc_ray.search.informed.mates import NONE, Mates
from ghc_ray.search.informed.prober import (
    Prober,
    attempt,
    chain_of,
    hold_values,
    keep,
    penalty_rise,
    undo,
    while_incomplete,
)
from ghc_ray.search.steering.state import Steering
from ghc_ray.spaces.integers import is_allowed
from ghc_ray.spaces.lists.links import Shape, after, before, empty, put_after, some_free_item, take_out
from ghc_ray.spaces.move import Arm, Move, Start

MOST_REMOVED = 20  # items
LONGEST = 10  # stretch that is removed from one list
NEAREST = 20  # neighbours beside which an item may return
MOST_TRIES = 24  # gaps that are costed for one item
BLINK = 100  # one gap in so many is overlooked


class Reinsertion(NamedTuple):
    shape: Shape
    prober: Prober
    affinity: Affinity
    mates: Mates
    removed: Array  # in order: each item, and the node that it followed
    placed: Array  # in order: each item, and the node that it is put after
    is_out: Array  # by node
    is_offered: Array  # by node: the gap after it is listed
    is_met: Array  # by list
    gaps: Array  # the nodes that an item might follow,
    homes: Array  # their lists,
    promises: Array  # what the links say that each would add,
    floors: Array  # and a penalty that the item is known to bring anywhere in that list


def new_reinsertion(shape: Shape, prober: Prober, affinity: Affinity, mates: Mates) -> Reinsertion:
    """Allocate the data that ruin and recreate works with."""
    plans, marks, room = np.zeros((2, shape.n, 2), np.int64), np.zeros((3, shape.nodes), bool), shape.nodes + 1
    return Reinsertion(
        shape, prober, affinity, mates, *plans, *marks, *np.zeros((2, room), np.int64), *np.zeros((2, room))
    )


def reinsertion_arm(data: Reinsertion) -> Arm:
    """Return ruin and recreate as a move."""
    return Arm(_MOVE, data)


def greedy_start(data: Reinsertion) -> Start:
    """Return the start that takes a whole solution, and builds its lists anew by cheapest insertion."""
    return Start(_build, data)


@fuse
def _remove(y: Array, data: Reinsertion, item: int, count: int) -> int:
    data.removed[count, 0], data.removed[count, 1], data.is_out[item] = item, before(y, data.shape, item), True
    take_out(y, data.shape, item)
    return count + 1


@fuse
def _ruin(y: Array, data: Reinsertion, random: Random) -> int:
    """Take out stretches that hold a random item or its neighbours, as a rule one from each list. Gives the count."""
    shape, near, seed = data.shape, data.affinity.near, some_free_item(data.shape, random)
    wanted, count, may_repeat = 1 + random.below(MOST_REMOVED), 0, random.below(4) == 0
    longest = 1 + random.below(LONGEST)
    for rank in range(-1, near.shape[1]):
        item = seed if rank < 0 else int(near[seed, rank])
        if data.is_out[item] or shape.is_fixed[item] or (data.is_met[y[item]] and not may_repeat):
            continue
        data.is_met[y[item]], length = True, 1 + random.below(longest)
        for _ in range(random.below(length)):
            item = before(y, shape, item) if before(y, shape, item) < shape.n else item
        for _ in range(length):
            if item < shape.n:
                count, item = count if shape.is_fixed[item] else _remove(y, data, item, count), after(y, shape, item)
        if count >= wanted:
            break
    for i in range(count):
        data.is_met[y[data.removed[i, 0]]], mate = False, data.mates.mate[data.removed[i, 0]]
        if mate != NONE and not (data.is_out[mate] or shape.is_fixed[mate]):
            count = _remove(y, data, mate, count)
    return count


@fuse
def _arrange(data: Reinsertion, count: int, random: Random) -> None:
    """Put the removed items in the order of their return: at random, or by one of their ranks."""
    order, ranks, way = data.placed, data.affinity.ranks, random.below(11)
    row = 0 if way < 1 else 1 if way < 3 else 2 if way < 7 else -1
    for i in range(count):
        j = random.below(i + 1)
        order[i, 0] = order[j, 0]
        order[j, 0] = data.removed[i, 0]
    for i in range(count * (row >= 0)):
        item, j = order[i, 0], i
        while j and ranks[row, order[j - 1, 0]] > ranks[row, item]:
            order[j, 0], j = order[j - 1, 0], j - 1
        order[j, 0] = item
    for i in range(count - 1):  # mates return together, and the later one first, so that no load stays on board
        item = order[i, 0]
        mate = data.mates.mate[item]
        for j in range(i + 1, count * (mate != NONE)):
            if order[j, 0] == mate:
                order[j, 0] = order[i + 1, 0]
                order[i, 0], order[i + 1, 0] = (mate, item) if data.mates.side[item] < 0 else (item, mate)
                break


@fuse
def _offer(y: Array, data: Reinsertion, item: int, node: int, count: int) -> int:
    """Add the gap after a node to the list, unless it is there."""
    worth, following = data.affinity.worth, np.uint64(after(y, data.shape, node))
    i, new, old = np.uint64(count), np.uint64(item), np.uint64(node)  # unsigned indices are quicker
    data.gaps[i], data.homes[i], is_new = old, y[old], not data.is_offered[old]
    data.promises[i] = worth[new, old, IN] + worth[new, following, OUT] - worth[old, following, OUT]
    data.is_offered[old] = True
    return count + is_new


@fuse
def _best_empty_list(y: Array, data: Reinsertion, item: int, random: Random) -> int:
    """Return the anchor of the best empty list for an item, or -1.

    Lists that promise the same may differ in their limits, so ties fall at random.
    """
    shape, best, least, ties = data.shape, -1, math.inf, 0
    for anchor in range(shape.n, shape.nodes):
        if after(y, shape, anchor) == anchor and is_allowed(shape.homes, item, anchor - shape.n):
            worth = data.affinity.worth[item, anchor, OUT]
            ties = 1 if worth < least else ties + (worth == least)
            if worth <= least and random.below(ties) == 0:
                best, least = anchor, worth
    return best


@fuse
def _offer_beside_mate(y: Array, data: Reinsertion, item: int) -> int:
    """List the gaps on the item's side of its mate, if that is in a list."""
    shape, mate, side, count = data.shape, data.mates.mate[item], data.mates.side[item], 0
    if mate == NONE or data.is_out[mate] or not is_allowed(shape.homes, item, y[mate]):
        return 0
    anchor = shape.n + y[mate]
    node, end = mate if side > 0 else anchor, mate if side < 0 else anchor
    while count == 0 or node != end:
        count, node = _offer(y, data, item, node, count), after(y, shape, node)
    return count


@fuse
def _gather(y: Array, data: Reinsertion, item: int, is_thorough: bool, random: Random) -> int:
    """List the gaps beside the item's neighbours, the ends of their lists, and an empty list; or else all gaps."""
    shape, near, count = data.shape, data.affinity.near, _offer_beside_mate(y, data, item)
    is_free = count == 0
    for rank in range(0 if is_thorough or not is_free else min(NEAREST, near.shape[1])):
        other = near[item, rank]
        if not data.is_out[other] and is_allowed(shape.homes, item, y[other]):
            anchor, is_new = shape.n + y[other], not data.is_met[y[other]]
            data.is_met[y[other]] = True
            for turn in range(1 + is_new):
                node = anchor if turn else int(other)
                count = _offer(y, data, item, node, count)
                count = _offer(y, data, item, before(y, shape, node), count)
    for node in range(shape.nodes * (count == 0)):
        if not data.is_out[node] and after(y, shape, node) != node and is_allowed(shape.homes, item, y[node]):
            count = _offer(y, data, item, node, count)
    anchor = _best_empty_list(y, data, item, random) if is_free else -1
    count = _offer(y, data, item, anchor, count) if anchor >= 0 else count
    for i in range(count):
        data.is_met[np.uint64(data.homes[i])] = data.is_offered[np.uint64(data.gaps[i])] = False
        data.floors[i] = 0
    return count


@fuse
def _place(y: Array, data: Reinsertion, chain: Steering, item: int, is_thorough: bool, random: Random) -> int:
    """Put an item back, and give the node that it follows."""
    shape, prober, gaps, promises, floors = data.shape, data.prober, data.gaps, data.promises, data.floors
    undo(prober, y)
    count, best, least, last = _gather(y, data, item, is_thorough, random), -1, math.inf, -1
    for _ in range(count if is_thorough else min(count, MOST_TRIES)):
        first, promise = -1, least if data.affinity.is_exact else math.inf
        for i in range(count):
            first, promise = choose(promises[i] + floors[i] < promise, i, first), min(promises[i] + floors[i], promise)
        if first < 0:
            break
        node, promises[first] = gaps[first], math.inf
        if random.below(BLINK):
            undo(prober, y)
            put_after(y, shape, item, node)
            prober.follower.ceiling[0] = prober.held[0] + least
            rise, last = attempt(prober, y) - prober.held[0], node
            if rise < least:
                penalty, floor = penalty_rise(prober, chain, data.affinity.is_orderless)
                best, least = (node, rise + penalty) if rise + penalty < least else (best, least)
                for i in range(count * (floor != floors[first])):
                    floors[i] = floor if data.homes[i] == data.homes[first] else floors[i]
    best = gaps[0] if best < 0 else best
    if best != last:
        undo(prober, y)
        put_after(y, shape, item, best)
        attempt(prober, y)
    keep(prober)
    data.is_out[item] = False
    return best


@fuse
def _recreate(y: Array, data: Reinsertion, chain: Steering, count: int, is_thorough: bool, random: Random) -> None:
    _arrange(data, count, random)
    for i in range(count):
        data.placed[i, 1] = _place(y, data, chain, data.placed[i, 0], is_thorough, random)


@fuse
def _propose(x: Array, data: Reinsertion, random: Random) -> int:
    """Take some items out and find new places for them.

    The proposal is the number of items, and the rest is in `data`. The follower ends where it began.
    """
    shape, prober, chain = data.shape, data.prober, chain_of(data.prober)
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    hold_values(prober, chain)
    while_incomplete(prober, True)
    undo(prober, y)
    count = _ruin(y, data, random)
    attempt(prober, y)
    keep(prober)
    _recreate(y, data, chain, count, False, random)
    while_incomplete(prober, False)
    undo(prober, y)
    for i in range(count):
        take_out(y, shape, data.placed[i, 0])
    for i in range(count - 1, -1, -1):
        put_after(y, shape, data.removed[i, 0], data.removed[i, 1])
    attempt(prober, y)
    keep(prober)
    return count


@fuse
def _apply(x: Array, data: Reinsertion, count: int) -> None:
    for i in range(count):
        take_out(x, data.shape, data.removed[i, 0])
    for i in range(count):
        put_after(x, data.shape, data.placed[i, 0], data.placed[i, 1])


@fuse
def _build(x: Array, data: Reinsertion, random: Random) -> None:
    shape, prober = data.shape, data.prober
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    empty(x[prober.start : prober.stop], shape)
    while_incomplete(prober, True)
    go_to(x, prober.follower, True)
    copy(prober.follower.values, prober.held)
    for item in range(shape.n):
        data.removed[item, 0], data.is_out[item] = item, True
    _recreate(y, data, prober.idle, shape.n, True, random)
    while_incomplete(prober, False)
    copy(prober.follower.y, x)


_MOVE = Move(propose=_propose, apply=_apply)
