"""The graph: each node is an array, given by one formula for all of its elements.

A formula's leaves hold, for each element, a constant or the place that it reads. So slicing, reshaping and the like
only rearrange the leaves, and cost nothing when the code runs. Nothing is stored but the solution and reductions.
Values are numbers as in mathematics: true is 1, and `typing.py` sees to it that NumPy's types would agree.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import spans
from ghc_ray.compiler.tracing.spans import Span

MAX_TERMS = 5_000_000  # of a function, and the elements of any array that is laid out
MAX_TABLE = 50_000_000  # entries that one look-up can reach
CONSTANT, READ, LOOKUP, WHERE = "constant", "read", "lookup", "where"
SOLUTION = "solution"  # what a node can read beside a reduction

Shape = tuple[int, ...]


@dataclass(eq=False, slots=True)
class Node:
    """A node is an array whose elements all follow one formula."""

    operation: Any  # one of the four names above, or a NumPy ufunc
    arguments: tuple["Node", ...]
    shape: Shape  # to which the arguments, or a leaf's array, are broadcast
    span: Span
    array: Any = None  # a constant's values, the places that are read, or the flat table that is looked up
    source: object = None  # what is read
    form: int = 0  # the same for formulas that differ only in their arrays
    length: int = 1  # of the formula, written out

    def __post_init__(self) -> None:
        form, length = [self.operation, self.source], 1
        for argument in self.arguments:
            form.append(argument.form)
            length += argument.length
        self.form, self.length = hash(tuple(form)), length

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    @property
    def is_constant(self) -> bool:
        """Whether the node's values are known without a solution."""
        return self.operation is CONSTANT

    def but(self, *, shape: Shape | None = None, span: Span | None = None) -> "Node":
        """Return the same node, broadcast to a larger shape, or with a span that is known from elsewhere."""
        shape = self.shape if shape is None else shape
        return Node(self.operation, self.arguments, shape, span or self.span, self.array, self.source)

    def leaves(self) -> Iterator["Node"]:
        """Yield the formula's constants and reads, from left to right."""
        if not self.arguments:
            yield self
        for argument in self.arguments:
            yield from argument.leaves()


Operand = Node | Array | float | np.int64


def constant(values: Operand) -> Node:
    """Turn a number or an array into a node, and leave a node as it is."""
    if isinstance(values, Node):
        return values
    return _number(values) if isinstance(values, int | float | np.number) else _constant(values)


def _constant(values: object) -> Node:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        raise Obstacle(f"it computes with {'text' if array.dtype.kind in 'SU' else 'values'} of the type {array.dtype}")
    return Node(CONSTANT, (), array.shape, spans.of_values(array), array)


_number = functools.lru_cache(4096, typed=True)(_constant)  # a long loop meets the same few again and again


def read(source: object, places: Array, span: Span) -> Node:
    """Make the node that reads these places of the solution, of a reduction or of some turns' results."""
    return Node(READ, (), places.shape, span, places, source)


def lookup(table: Node, index: Node) -> Node:
    """Make the node that picks from a constant.

    The index counts through the constant's own values in order, and must lie among them.
    """
    if index.is_constant:
        return with_array(table, np.asarray(table.array.reshape(-1)[index.array.astype(int)])).but(shape=index.shape)
    if table.span.is_zero:
        return constant(0).but(shape=index.shape)
    return Node(LOOKUP, (index,), index.shape, table.span, table.array.reshape(-1))


def apply(operation: np.ufunc, *operands: Operand) -> Node:
    """Make the node of one of NumPy's elementwise operations. On constants, it is worked out at once."""
    nodes = tuple(map(constant, operands))
    shape, span = common_shape(nodes), spans.of_operation(operation, *[node.span for node in nodes])
    if nodes[0].is_constant and all(node.is_constant for node in nodes):
        kind = np.int64 if span.is_integer and all(node.span.is_integer for node in nodes) else np.float64
        return constant(operation(*(node.array.astype(kind) for node in nodes))).but(shape=shape)
    if span.is_zero:
        return constant(0).but(shape=shape)
    return Node(operation, nodes, shape, span)


def where(condition: Node, yes: Operand, no: Operand) -> Node:
    """Make the node of `np.where(condition, yes, no)`."""
    nodes = condition, constant(yes), constant(no)
    if all(node.is_constant for node in nodes):
        return constant(np.where(*(node.array for node in nodes))).but(shape=common_shape(nodes))
    return Node(WHERE, nodes, common_shape(nodes), spans.hull([nodes[1].span, nodes[2].span]))


def common_shape(nodes: Sequence[Node]) -> Shape:
    """Return the shape that these nodes broadcast to."""
    shapes = {node.shape for node in nodes}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def with_leaves(node: Node, shape: Shape, change: Callable[[Node], Node]) -> Node:
    """Return the same formula in a new shape, with `change(leaf)` for each leaf that is more than one number."""
    if not node.arguments:
        return (change(node) if node.array.ndim else node).but(shape=shape)
    arguments = tuple(with_leaves(argument, shape, change) for argument in node.arguments)
    return Node(node.operation, arguments, shape, node.span, node.array)


def with_array(leaf: Node, array: Array) -> Node:
    """Return a leaf of the same kind, with other constants or places."""
    return Node(leaf.operation, (), array.shape, leaf.span, array, leaf.source)


def rearranged(node: Node, arrange: Callable[[Array], Any]) -> Node:
    """Pick and order a node's elements as `arrange` does an array's, for instance with `np.roll`."""

    def change(leaf: Node) -> Node:
        whole = leaf.array if leaf.array.shape == node.shape else np.broadcast_to(leaf.array, node.shape)
        return with_array(leaf, np.asarray(arrange(whole)))

    if not node.arguments:
        return change(node)
    shape = np.shape(arrange(np.broadcast_to(False, node.shape)))
    if math.prod(shape) > MAX_TABLE:
        raise Obstacle(f"an array has {math.prod(shape):,} elements; the limit is {MAX_TABLE:,}")
    return with_leaves(node, shape, change)


def element(node: Node, place: int) -> Node:
    """Return the element at a place in the flat array."""
    if not node.arguments and node.array.shape == node.shape:  # quickly, for long loops
        return (
            with_array(node, np.asarray(node.array.flat[place]))
            if node.operation is READ
            else constant(node.array.flat[place])
        )
    index = np.unravel_index(place, node.shape)
    return rearranged(node, lambda array: array[index])


def are_alike(a: Node, b: Node) -> bool:
    """Tell whether two nodes are the same formula of the same constants and places."""
    if a is b or (a.form, a.shape) != (b.form, b.shape):
        return a is b
    return (a.array is b.array or np.array_equal(a.array, b.array)) and all(map(are_alike, a.arguments, b.arguments))


def merged(nodes: Sequence[Node], shapes: Sequence[Shape] | None = None) -> Node:
    """Flatten nodes of one form, and put them end to end as one node."""
    first, shapes = nodes[0], shapes or [node.shape for node in nodes]
    sizes, span = [math.prod(shape) for shape in shapes], spans.hull(node.span for node in nodes)
    shape = (sum(sizes),)
    if not first.arguments:
        if len(nodes) == 1 and not first.array.ndim:
            return first.but(shape=shape)
        kind = np.int64 if span.is_integer or first.operation is READ else np.float64
        if not any(shapes):
            return Node(first.operation, (), shape, span, np.array([node.array for node in nodes], kind), first.source)
        flat = [np.broadcast_to(node.array, own).ravel() for node, own in zip(nodes, shapes, strict=True)]
        return Node(first.operation, (), shape, span, np.concatenate(flat, dtype=kind, casting="unsafe"), first.source)
    arguments = [merged(column, shapes) for column in zip(*(node.arguments for node in nodes), strict=True)]
    if first.operation is not LOOKUP:
        return Node(first.operation, tuple(arguments), shape, span)
    table, starts = _one_table([node.array for node in nodes], np.int64 if span.is_integer else np.float64)
    index = apply(np.add, arguments[0], np.repeat(starts, sizes)) if any(starts) else arguments[0]
    return Node(LOOKUP, (index,), shape, span, table)


def by_form(nodes: Sequence[Node]) -> list[tuple[Node, Array]]:
    """Merge the nodes of each form, and say where their elements stand among those of all the nodes."""
    numbers: dict[int, int] = {}
    kinds = [numbers.setdefault(node.form, len(numbers)) for node in nodes]
    alike: list[list[Node]] = [[] for _ in numbers]
    for node, kind in zip(nodes, kinds, strict=True):
        alike[kind].append(node)
    kind_of_each = np.repeat(np.array(kinds, int), np.array([node.size for node in nodes], int))
    if len(kind_of_each) > MAX_TERMS or len(alike) > 100:
        raise Obstacle(f"it joins more than {MAX_TERMS:,} values, or values of more than 100 different formulas")
    return [(merged(each), np.flatnonzero(kind_of_each == kind)) for kind, each in enumerate(alike)]


def joined(nodes: Sequence[Node]) -> Node:
    """Flatten any nodes, and put them end to end. Each element picks its own among all of their formulas."""
    (result, places), *others = by_form([node for node in nodes if node.size] or nodes[:1])
    total = len(places) + sum(len(own) for _, own in others)

    def spread(node: Node, own: Array) -> Node:
        index = np.arange(total) % len(own)  # the other elements read something too, so let them read evenly
        index[own] = np.arange(len(own))
        return rearranged(node, lambda array: array[index])

    result = spread(result, places) if others else result
    for node, own in others:
        result = where(constant(np.isin(np.arange(total), own)), spread(node, own), result)
    return result


def _one_table(tables: list[Array], kind: type) -> tuple[Array, list[int]]:
    """Distinct tables end to end, and where each of the given ones starts."""
    keys = [(table.ctypes.data, table.size, table.strides, table.dtype) for table in tables]
    distinct = dict(zip(keys, tables, strict=True))
    ends = np.cumsum([0, *map(len, distinct.values())]).tolist()
    if ends[-1] > MAX_TABLE:
        raise Obstacle(f"a table has {ends[-1]:,} entries; the limit is {MAX_TABLE:,}")
    start = dict(zip(distinct, ends, strict=False))
    whole = tables[0] if len(distinct) == 1 else np.concatenate([*distinct.values()], dtype=kind, casting="unsafe")
    return whole, [start[key] for key in keys]
