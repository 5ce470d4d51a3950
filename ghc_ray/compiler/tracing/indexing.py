"""Indexing by what depends on the solution, as in `price[x, each]` and `distance[x][:, x]`."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.tracing.elementwise import clipped
from ghc_ray.compiler.tracing.graph import (
    Node,
    Shape,
    apply,
    constant,
    lookup,
    rearranged,
    where,
    with_array,
    with_leaves,
)
from ghc_ray.compiler.tracing.reductions import along
from ghc_ray.compiler.tracing.spans import Span
from ghc_ray.compiler.tracing.tape import TAPE

Coordinate = Node | Array  # along one axis, for each element of the result


def indexed(node: Node, key: tuple[Any, ...]) -> Node:
    """Give `node[key]`, where some parts of the key are nodes of whole numbers."""
    shape, coordinates = _coordinates(node.shape, key)
    if node.is_constant and node.array.shape == node.shape:
        return lookup(node, _flat(node.shape, coordinates)).but(shape=shape)
    varying = [axis for axis, coordinate in enumerate(coordinates) if isinstance(coordinate, Node)]
    compact = functools.cache(lambda leaf: _compact(leaf.array, len(node.shape)))
    if any(compact(leaf).shape[axis] > 1 for leaf in node.leaves() if not leaf.is_constant for axis in varying):
        return _searched(node, _flat(node.shape, coordinates).but(shape=shape))

    def pick(leaf: Node) -> Node:
        array = compact(leaf)
        index = _flat(array.shape, coordinates)
        if index.is_constant:
            return with_array(leaf, np.asarray(array.reshape(-1)[index.array.astype(int)]))
        if leaf.span.is_integer and np.array_equal(array.reshape(-1), np.arange(array.size)):
            return index
        return lookup(with_array(leaf, array), index)

    return with_leaves(node, shape, pick)


def places_of(shape: Shape, key: tuple[Any, ...]) -> Node:
    """Return where in the flat array each element of `array[key]` lies."""
    result, coordinates = _coordinates(shape, key)
    return _flat(shape, coordinates).but(shape=result)


def within(index: Node, low: int, high: int) -> Node:
    """Return an index that is safe to use. Where the real one would not be, Python is left to say what happens."""
    if low <= index.span.low and index.span.high <= high:
        return index
    safe = clipped(index, low, high)
    TAPE.get().faults.append(apply(np.not_equal, index, safe))
    return safe


def _coordinates(shape: Shape, key: tuple[Any, ...]) -> tuple[Shape, list[Coordinate]]:
    """Return the result's shape, and where each of its elements lies along each axis.

    NumPy works that out, on stand-ins.
    """
    if len(key) == len(shape) and all(isinstance(part, Node | int | np.integer) for part in key):
        found = [_from_zero(part, length) for part, length in zip(key, shape, strict=True)]
        return np.broadcast_shapes(*(each.shape for each in found)), found
    axes = _axes(key, len(shape))
    varying = {axis: place for place, axis in enumerate(axes) if isinstance(key[place], Node)}
    zeros = [np.zeros(part.shape, int) if isinstance(part, Node) else part for part in key]
    coordinates: list[Coordinate] = []
    for axis, length in enumerate(shape):
        if axis in varying:
            index, own = _from_zero(key[varying[axis]], length), list(zeros)
            own[varying[axis]] = np.arange(index.size).reshape(index.shape)
            places = _counting(shape, axis, index.size)[tuple(own)]
            coordinates.append(rearranged(constant(index), lambda array, at=places: array.reshape(-1)[at]))  # type: ignore[misc]
        else:
            coordinates.append(np.asarray(_counting(shape, axis, length)[tuple(zeros)]))
    return coordinates[0].shape, coordinates


def _axes(key: tuple[Any, ...], dimensions: int) -> list[int]:
    """Return the first axis that each part of a key stands for."""

    def width(part: Any) -> int:
        is_mask = not isinstance(part, Node | slice) and np.asarray(part).dtype == bool
        return 0 if part is None or part is Ellipsis else np.ndim(part) if is_mask else 1

    rest = dimensions - sum(map(width, key))
    return np.cumsum([0, *(rest if part is Ellipsis else width(part) for part in key)])[:-1].tolist()


def _counting(shape: Shape, axis: int, length: int) -> Array:
    """Return an array that counts along one axis, which has this length."""
    numbers = np.arange(length).reshape(-1, *[1] * (len(shape) - axis - 1))
    return np.broadcast_to(numbers, (*shape[:axis], length, *shape[axis + 1 :]))


def _from_zero(index: Node | int, length: int) -> Coordinate:
    if not isinstance(index, Node):
        return np.asarray(int(index) % length)
    index = within(index, -length, length - 1)
    if index.span.low >= 0:
        return index
    return where(apply(np.less, index, 0), apply(np.add, index, length), index).but(span=Span(0, length - 1))


def _flat(shape: Shape, coordinates: Sequence[Coordinate]) -> Node:
    """Turn coordinates into places in a flat array of this shape. An axis of length 1 is broadcast."""
    fixed, varying = np.int64(0), []
    for axis, coordinate in enumerate(coordinates):
        stride = math.prod(shape[axis + 1 :])
        if shape[axis] > 1 and isinstance(coordinate, Node):
            varying.append(apply(np.multiply, coordinate, stride) if stride > 1 else coordinate)
        elif shape[axis] > 1:
            fixed = fixed + coordinate * stride  # type: ignore[operator]
    is_complete = len(varying) == sum(length > 1 for length in shape) > 0
    return functools.reduce(functools.partial(apply, np.add), varying + [constant(fixed)] * (not is_complete))


def _compact(array: Array, dimensions: int) -> Array:
    """Return the array with length 1 along each axis on which it does not vary."""
    array = array.reshape((1,) * (dimensions - array.ndim) + array.shape)
    for axis in range(dimensions):
        if array.shape[axis] > 1 and (array == (first := array.take([0], axis))).all():
            array = first
    return array


def _searched(node: Node, index: Node) -> Node:
    """Index a node by comparing each index with every place, for when the places that are read would vary."""
    matches = apply(np.equal, rearranged(index, lambda array: array[..., None]), np.arange(node.size))
    found = along(np.add, where(matches, rearranged(node, np.ravel), 0), -1)
    return found.but(span=node.span._replace(error=found.span.error, is_whole=found.span.is_whole))
