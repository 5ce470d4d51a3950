"""Carrying a solution from one member of a set to another."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.problems.usercode.fingerprint import fingerprint
from ghc_ray.search.landscape import Carry, Transfer
from ghc_ray.spaces.space import Space


class Links(NamedTuple):
    """This says which objects each member has, and where each object stands in each member."""

    sizes: Array
    objects: Array  # a row for each member, padded beyond its size
    place: Array  # by member and object: where it stands in the subset, or -1


class Member(NamedTuple):
    number: int
    objects: Array


OwnTransfer = Callable[[Array, Member, Array, Member, Random], None]  # (x, source, y, target, random)


def links(subsets: Sequence[Sequence[int]], objects: int) -> Links:
    """Return the Links of members with these subsets of so many objects."""
    place = np.full((len(subsets), objects), -1, np.int32)
    listed = np.zeros((len(subsets), max(map(len, subsets))), np.int64)
    for j, subset in enumerate(subsets):
        place[j, list(subset)], listed[j, : len(subset)] = np.arange(len(subset)), subset
    return Links(np.array([len(subset) for subset in subsets]), listed, place)


@fuse
def insert_at(y: Array, count: int, place: int, item: int) -> None:
    """Put an item among the first `count` entries."""
    for i in range(count, place, -1):
        y[np.uint64(i)] = y[np.uint64(i - 1)]
    y[place] = item


@fuse
def keep_order(x: Array, y: Array, links: Links, source: int, target: int, random: Random) -> None:
    count = 0
    for number in x:
        there = links.place[target, links.objects[source, number]]
        if there >= 0:
            y[count] = there
            count += 1
    for number in range(links.sizes[target]):
        if links.place[source, links.objects[target, number]] < 0:
            for _ in range(len(y) // links.sizes[target]):
                insert_at(y, count, random.below(count + 1), number)
                count += 1


@fuse
def keep_values(x: Array, y: Array, links: Links, source: int, target: int, random: Random) -> None:
    for i in range(len(y)):
        there = links.place[source, links.objects[target, i]]
        if there >= 0:
            y[i] = x[there]


@fuse
def keep_chosen(x: Array, y: Array, links: Links, source: int, target: int, random: Random) -> None:
    """Put the shared objects that x has into the first places of the fresh choice y, as far as there is room."""
    count = 0
    for number in x:
        there = links.place[target, links.objects[source, number]]
        if there >= 0 and count < len(y):
            for place in range(count, len(y)):
                if y[place] == there:
                    y[place] = y[count]
            y[count] = there
            count += 1


@fuse
def keep_all(x: Array, y: Array, links: Links, source: int, target: int, random: Random) -> None:
    copy(x, y)


def standard(spaces: Sequence[Space], links: Links) -> Transfer | None:
    """Return the transfer that follows from the members' spaces, if any does."""
    described = [objects for space in spaces if (objects := space.shared_objects())]
    roles, known = {objects.role for objects in described}, dict[int, object]()
    if len(roles) == 1 and [len(objects.traits) for objects in described] == links.sizes.tolist():
        pairs = (pair for j, each in enumerate(described) for pair in zip(links.objects[j], each.traits, strict=False))
        if all(known.setdefault(place, trait) == trait for place, trait in pairs):
            role = roles.pop()
            carry = {"values": keep_values, "order": keep_order, "choice": keep_chosen}[role]
            return Transfer(carry, links, onto_start=role != "order")
    if not described and len({fingerprint((space.tag, space.identity())) for space in spaces}) == 1:
        return Transfer(keep_all, links, onto_start=False)
    return None


@functools.cache
def own(transfer: OwnTransfer) -> Carry:
    """Wrap a user's transfer function in the form that the loop calls."""

    @fuse
    def carry(x: Array, y: Array, links: Links, source: int, target: int, random: Random) -> None:
        old = Member(source, links.objects[source, : links.sizes[source]])
        new = Member(target, links.objects[target, : links.sizes[target]])
        transfer(x, old, y, new, random)

    return carry
