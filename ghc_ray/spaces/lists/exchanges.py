"""Moves that bring an item beside another node, by exchanging or reversing stretches of the lists.

A stretch is given by the two nodes that enclose it, so it may be empty. The kind of move is data, so that all compile
as one.
"""

from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.spaces.integers import is_allowed
from ghc_ray.spaces.lists.links import Shape, after, before, join, some_free_item
from ghc_ray.spaces.move import Arm, Move, some_length
from ghc_ray.spaces.permutation import TRIES

SHORT = 3  # items of a short stretch, at most
ANYWHERE = 16  # one proposal in so many passes over an item's neighbours, so that any place can be reached

SHIFT = 0  # moves a short stretch
LONG_SHIFT = 1  # moves a stretch of any length
SWAP = 2  # exchanges two short stretches
TAILS = 3  # exchanges the ends of two lists; within one list, reverses the stretch between the two nodes
WHOLE = 4  # exchanges all the items of two lists

IN_PLACE = -1  # stands for the second stretch, if the first is only reversed

# The nodes around the first stretch, those around the second, and whether each is reversed.
Proposal = tuple[int, int, int, int, bool, bool]


class Exchanges(NamedTuple):
    """This is the data of one kind of exchange."""

    shape: Shape
    kind: int
    is_reversed: bool  # the item's stretch is turned round as it moves
    near: Array  # for each item, the nodes that belong beside it, the closest first; no columns if that is not known


def exchange_arms(shape: Shape, near: Array | None = None) -> list[Arm]:
    """Return every kind of exchange as a move. With `near`, they prefer each item's nearest nodes."""
    near = np.zeros((shape.n, 0), np.int32) if near is None else near
    kinds = [(kind, is_reversed) for kind in (SHIFT, LONG_SHIFT, SWAP, TAILS) for is_reversed in (False, True)]
    kinds += [(WHOLE, False)] * (shape.nodes - shape.n > 1)
    return [Arm(_MOVE, Exchanges(shape, kind, is_reversed, near)) for kind, is_reversed in kinds]


@fuse
def _partner(data: Exchanges, item: int, random: Random) -> int:
    """Draw a node to put the item beside.

    The closer neighbours come more often. Anchors come often enough to fill an empty list.
    """
    shape, width = data.shape, data.near.shape[1]
    if width and random.below(ANYWHERE):
        return int(data.near[item, random.below(1 + random.below(width))])
    return random.below(shape.nodes) if random.below(4) else shape.n + random.below(shape.nodes - shape.n)


@fuse
def _walk(x: Array, shape: Shape, node: int, way: int, steps: int, other: int) -> int:
    """Return the node so many steps on, or the anchor if that comes first.

    Give -1 if the walk meets `other` before its end.
    """
    for step in range(steps):
        node = x[way + node]
        if node >= shape.n or step == steps - 1:
            break
        if node == other:
            return -1
    return node


@fuse
def _may_enter(x: Array, shape: Shape, first: int, last: int, home: int) -> bool:
    """Tell whether the stretch between these nodes may move into this list, or elsewhere within it."""
    if shape.fixed or (len(shape.homes.first) and x[first] != home):
        item = after(x, shape, first)
        while item != last:
            if shape.is_fixed[item] or not is_allowed(shape.homes, item, home):
                return False
            item = after(x, shape, item)
    return True


@fuse
def _may_be_made(x: Array, shape: Shape, proposal: Proposal) -> bool:
    p, q, r, s, _, _ = proposal
    if r != IN_PLACE:
        return _may_enter(x, shape, p, q, x[r]) and _may_enter(x, shape, r, s, x[p])
    item, fixed = after(x, shape, p), 0
    while shape.fixed and item != q:
        item, fixed = after(x, shape, item), fixed + shape.is_fixed[item]
    return fixed < 2


@fuse
def _draw(x: Array, data: Exchanges, item: int, node: int, random: Random) -> Proposal:
    """Draw a proposal that puts the item on one side of the node. Its first number is -1 if there is none."""
    shape, kind, is_mirrored = data.shape, data.kind, random.below(2) == 1
    if kind == WHOLE:
        own, other = shape.n + x[item], shape.n + x[node]
        return own if own != other else -1, own, other, other, False, False
    # What follows speaks of putting the item after the node. Mirrored, it puts it before.
    ahead, back = (2 * shape.nodes, shape.nodes) if is_mirrored else (shape.nodes, 2 * shape.nodes)
    if kind == TAILS and x[item] == x[node]:
        first, last = (node, item) if _walk(x, shape, item, ahead, shape.nodes, node) >= 0 else (item, node)
        p, q, r, s = first if x[ahead + first] != last else -1, x[ahead + last], IN_PLACE, IN_PLACE
    else:
        own = shape.n if kind == TAILS else some_length(shape.n if kind == LONG_SHIFT else SHORT, random)
        other = shape.n if kind == TAILS else some_length(SHORT, random) if kind == SWAP else 0
        if data.is_reversed:
            p, q = _walk(x, shape, item, back, own, node), x[ahead + item]
        else:
            p, q = x[back + item], _walk(x, shape, item, ahead, own, node)
        r, s = node, _walk(x, shape, node, ahead, other + 1, item)
        # Stretches of one list must not touch each other, nor overlap.
        if p == r or s < 0 or (x[item] == x[node] and not _are_apart(x, ahead, p, q, r, s)):
            p = -1
    if min(p, q) < 0:
        return -1, -1, -1, -1, False, False
    is_other_reversed = data.is_reversed if kind == TAILS else random.below(2) == 1
    if is_mirrored:
        p, q, r, s = q, p, s, r
    return p, q, r, s, data.is_reversed or r == IN_PLACE, is_other_reversed


@fuse
def _are_apart(x: Array, ahead: int, p: int, q: int, r: int, s: int) -> bool:
    """Tell whether the second stretch holds neither of the nodes around the first, and does not end inside it."""
    item = x[ahead + r]
    while item != s:
        if item in (p, q):
            return False
        item = x[ahead + item]
    return s != q


@fuse
def propose(x: Array, data: Exchanges, random: Random) -> Proposal:
    """Propose an exchange. If a few tries find none that is allowed, propose to reverse an empty stretch."""
    shape = data.shape
    for _ in range(TRIES):
        item = some_free_item(shape, random)
        node = _partner(data, item, random)
        if node != item:
            proposal = _draw(x, data, item, node, random)
            if proposal[0] >= 0 and _may_be_made(x, shape, proposal):
                return proposal
    return 0, after(x, shape, 0), IN_PLACE, IN_PLACE, True, True


@fuse
def _place(x: Array, shape: Shape, first: int, last: int, left: int, right: int, is_reversed: bool) -> None:
    """Link the items from first to last, or none if first is -1, between two nodes."""
    if first < 0:
        join(x, shape, left, right)
        return
    item, home = first, x[left]
    while is_reversed or x[item] != home:
        following = after(x, shape, item)
        if x[item] != home:
            x[item] = home
        if is_reversed:
            x[shape.nodes + item], x[2 * shape.nodes + item] = before(x, shape, item), following
        if item == last:
            break
        item = following
    join(x, shape, left, last if is_reversed else first)
    join(x, shape, first if is_reversed else last, right)


@fuse
def apply(x: Array, data: Exchanges, proposal: Proposal) -> None:
    """Make the exchange."""
    shape, (p, q, r, s, is_reversed, is_other_reversed) = data.shape, proposal
    first, last = after(x, shape, p), before(x, shape, q)
    if r == IN_PLACE:
        r, s = p, q
    else:
        other_first = after(x, shape, r)
        _place(x, shape, other_first if other_first != s else -1, before(x, shape, s), p, q, is_other_reversed)
    _place(x, shape, first if first != q else -1, last, r, s, is_reversed)


_MOVE = Move(propose=propose, apply=apply)
