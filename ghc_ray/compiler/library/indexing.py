"""Reading and writing an array in a program by numbers, slices, arrays of indices and masks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.operations import unpacked
from ghc_ray.compiler.evaluating.registry import primitive, replaces
from ghc_ray.compiler.evaluating.values import TRUTH_KINDS, Row, is_number, kinds_of, length_of
from ghc_ray.compiler.library.layouts import (
    Lengths,
    as_array,
    at,
    axes_of,
    broadcast,
    built,
    copied,
    indices,
    offset,
    spread,
    step,
    unfilled,
    view,
)
from ghc_ray.compiler.library.primitives import (
    about_to_write,
    any_size,
    below,
    checked_index,
    each,
    give_up,
    is_scalar,
    unrolled,
)
from ghc_ray.compiler.library.sequences import resolved


def read(a: Any, key: Any) -> Any:
    """Evaluate `a[key]`. As in NumPy, numbers and slices give a view, and arrays of indices a copy."""
    if _is_one_element(a, key):
        return a.buffer[_place_of_element(a, key)]
    parts = _parts(a, key)
    found, picks, position = _sliced(a, parts)
    if len(picks) == 0:
        return found.buffer[0] if len(found.shape) == 0 and not _has_ellipsis(key) else found
    shape, place = _places(found, picks, position)
    return built(shape, a.dtype, lambda index: found.buffer[place(index)])


def write(a: Any, key: Any, value: Any, combine: Callable[[Any, Any], Any] | None = None) -> None:
    """Evaluate `a[key] = value`.

    With `combine`, each element gets that function of what it holds and of its new value.
    """
    about_to_write(a.source)
    if combine is None and is_scalar(value) and _is_one_element(a, key):
        a.buffer[_place_of_element(a, key)] = a.dtype.type(value)
        return
    found, picks, position = _sliced(a, _parts(a, key, are_copied=True))
    shape, place = _places(found, picks, position)
    new = value if is_scalar(value) else spread(copied(as_array(value)), shape)  # a copy, since the two may overlap
    for index in indices(shape):
        element, own = new if is_scalar(new) else at(new, index), place(index)
        found.buffer[own] = a.dtype.type(element if combine is None else combine(found.buffer[own], element))


@primitive
def _is_one_element(a: Any, key: Any) -> bool:
    parts = unpacked(key) if length_of(key) is not None else [key]
    are_whole = (is_number(part) and kinds_of(part).isdisjoint(TRUTH_KINDS) for part in parts)
    return isinstance(a, Row) and len(parts) == length_of(a.items[1]) and all(are_whole)


def _place_of_element(a: Any, key: Any) -> int:
    return offset(a.strides, each(checked_index, key if isinstance(key, tuple) else (key,), a.shape))


def _has_ellipsis(key: Any) -> bool:
    return True in each(lambda part: part is Ellipsis, key if isinstance(key, tuple) else (key,))


def _parts(a: Any, key: Any, are_copied: bool = False) -> tuple[Any, ...]:
    """Split an index into one part for each axis, beside any None. A mask becomes the indices of its true elements."""
    given = each(lambda part: _part(part, are_copied), key if isinstance(key, tuple) else (key,))
    widths = each(_width, given)
    parts: tuple[Any, ...] = ()
    axis, rest = 0, len(a.shape) - sum(widths)
    if rest < 0:
        raise IndexError
    for k in unrolled(len(given)):
        part = given[k]
        if part is Ellipsis:
            parts, axis, rest = parts + (slice(None),) * rest, axis + rest, 0
        elif isinstance(part, np.ndarray) and part.dtype == bool:
            if part.shape != a.shape[axis : axis + widths[k]]:
                raise IndexError
            parts = parts + nonzero(part)
        else:
            parts = (*parts, part)
        axis += widths[k]
    return parts + (slice(None),) * rest


def _part(part: Any, is_copied: bool) -> Any:
    if isinstance(part, bool | np.bool_):
        give_up("an index is true or false")
    if part is None or part is Ellipsis or isinstance(part, slice) or is_scalar(part):
        return part
    if isinstance(part, list | tuple) and len(part) == 0:
        return built((0,), np.dtype(int), lambda index: 0)
    return copied(as_array(part)) if is_copied else as_array(part)


def _width(part: Any) -> int:
    if isinstance(part, np.ndarray) and part.dtype == bool:
        return len(part.shape)
    return 0 if part is None or part is Ellipsis else 1


def _sliced(a: Any, parts: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...], int]:
    """Return the view that numbers and slices give; each array of indices with its axis's length and stride; and where
    the axes of those arrays go among the view's.
    """
    shape: Lengths = ()
    strides: Lengths = ()
    picks: tuple[Any, ...] = ()
    start, axis, position, last = 0, 0, -1, -1
    for k in unrolled(len(parts)):
        part = parts[k]
        if part is None:
            shape, strides = (*shape, 1), (*strides, 0)
            continue
        length, stride = a.shape[axis], step(a.strides[axis])
        axis += 1
        if isinstance(part, slice):
            first, count, by = resolved(part, length)
            start, shape, strides = start + step(first * stride), (*shape, count), (*strides, step(by * stride))
            continue
        position, last = len(shape) if position < 0 else position if last == k - 1 else 0, k
        if is_scalar(part):
            start += step(checked_index(part, length) * stride)
        else:
            picks = (*picks, (part, length, stride))
    return view(a, start, shape, strides), picks, position


def _places(a: Any, picks: tuple[Any, ...], position: int) -> tuple[Lengths, Callable[[Lengths], int]]:
    """Return the shape of the selection, and where in the buffer each of its elements lies."""
    if len(picks) == 0:
        return a.shape, _place_in(a, (), 0, 0)
    picked = picks[0][0].shape
    for k in unrolled(len(picks) - 1):
        picked = broadcast(picked, picks[k + 1][0].shape)
    wide = each(lambda pick: (spread(pick[0], picked), pick[1], pick[2]), picks)
    return a.shape[:position] + picked + a.shape[position:], _place_in(a, wide, position, position + len(picked))


def _place_in(a: Any, picks: tuple[Any, ...], first: int, end: int) -> Callable[[Lengths], int]:
    def place(index: Lengths) -> int:
        total = offset(a.strides, index[:first] + index[end:])
        for k in unrolled(len(picks)):
            numbers, length, stride = picks[k]
            total += step(checked_index(at(numbers, index[first:end]), length) * stride)
        return total

    return place


@replaces(np.nonzero)
def nonzero(value: Any) -> tuple[Any, ...]:
    a, found = as_array(value), 0
    room = a.size + 1
    columns = each(lambda axis: unfilled((room,), np.dtype(int)), axes_of(a.shape))
    for index in indices(a.shape):
        for axis in unrolled(len(index)):
            columns[axis].buffer[found] = np.int64(index[axis])  # it is overwritten unless it counts
        found = any_size(found + (at(a, index) != 0))
    return each(lambda column: view(column, 0, (below(found, room),), (1,)), columns)
