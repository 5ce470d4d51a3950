"""How lists are held as integers, so that a move writes only a few of them.

The nodes are the n items, and then one anchor for each of the k lists. Each list is a ring through its anchor.
A solution has three parts, each with a number for every node: its list, the node after it, and the node before it.
"""

from typing import NamedTuple

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.spaces import integers


class Shape(NamedTuple):
    """This tells the moves how many items and lists there are, and where each item may be."""

    n: int
    nodes: int
    homes: integers.Shape  # the lists that each item may be in
    items: Array  # first those that are fixed, in the order of their lists, and then the others
    fixed: int  # how many of them keep their list and their order
    is_fixed: Array  # by item


@fuse
def some_free_item(shape: Shape, random: Random) -> int:
    """Draw an item that is not fixed."""
    return shape.items[shape.fixed + random.below(shape.n - shape.fixed)]


@fuse
def after(x: Array, shape: Shape, node: int) -> int:
    """Return the node that follows this one."""
    return x[shape.nodes + node]


@fuse
def before(x: Array, shape: Shape, node: int) -> int:
    """Return the node that precedes this one."""
    return x[2 * shape.nodes + node]


@fuse
def join(x: Array, shape: Shape, first: int, second: int) -> None:
    """Make the second node follow the first."""
    x[shape.nodes + first], x[2 * shape.nodes + second] = second, first


@fuse
def take_out(x: Array, shape: Shape, item: int) -> None:
    """Remove the item from its list."""
    join(x, shape, before(x, shape, item), after(x, shape, item))


@fuse
def put_after(x: Array, shape: Shape, item: int, node: int) -> None:
    """Insert an item that is in no list after this node."""
    join(x, shape, item, after(x, shape, node))
    join(x, shape, node, item)
    x[item] = x[node]


@fuse
def empty(x: Array, shape: Shape) -> None:
    """Leave every item out of the lists."""
    for node in range(shape.nodes):
        x[node] = max(0, node - shape.n)
        join(x, shape, node, node)


@fuse
def only_the_fixed(x: Array, shape: Shape) -> None:
    """Leave every item out of the lists that is not fixed."""
    empty(x, shape)
    for i in range(shape.fixed):
        item = shape.items[i]
        put_after(x, shape, item, before(x, shape, shape.n + shape.homes.values[shape.homes.first[item]]))


@fuse
def some_gap(x: Array, shape: Shape, item: int, placed: int, random: Random) -> int:
    """Draw a node that the item may follow, among the anchors and the first `placed` of the shape's items."""
    node = random.below(placed + shape.nodes - shape.n)
    node = shape.items[node] if node < placed else node + shape.n - placed
    if integers.is_allowed(shape.homes, item, x[node]):
        return node
    node, gaps = after(x, shape, shape.n + integers.some_value(shape.homes, item, random)), 1
    while node < shape.n:
        node, gaps = after(x, shape, node), gaps + 1
    for _ in range(random.below(gaps)):
        node = after(x, shape, node)
    return node


@fuse
def scatter(x: Array, shape: Shape, random: Random) -> None:
    """Write a random solution into x. All are equally likely, unless `allowed` rules some out."""
    only_the_fixed(x, shape)
    for i in range(shape.fixed, shape.n):
        put_after(x, shape, shape.items[i], some_gap(x, shape, shape.items[i], i, random))


@fuse
def item_and_gap(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    """Propose an item, and a node that it may follow."""
    item = some_free_item(shape, random)
    return item, some_gap(x, shape, item, shape.n, random)


@fuse
def shift(x: Array, shape: Shape, move: tuple[int, int]) -> None:
    """Move the item behind the node."""
    item, node = move
    if item != node:
        take_out(x, shape, item)
        put_after(x, shape, item, node)


@fuse
def cross(y: Array, a: Array, b: Array, shape: Shape, marks: Array, random: Random) -> None:
    """Copy a, and let about half of the items, in long stretches, follow the node that they follow in b."""
    copy(a, y)
    for anchor in range(shape.n, shape.nodes):
        node, item, is_taken = anchor, after(b, shape, anchor), random.below(2) == 1
        while item < shape.n:
            if is_taken and not shape.is_fixed[item] and integers.is_allowed(shape.homes, item, y[node]):
                shift(y, shape, (item, node))
            node, item, is_taken = item, after(b, shape, item), is_taken != (random.below(shape.n) < 2)
