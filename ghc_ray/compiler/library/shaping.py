"""NumPy's functions that rearrange and join arrays, in a program."""

import itertools
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.registry import replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica
from ghc_ray.compiler.library.layouts import (
    Lengths,
    as_array,
    as_shape,
    at,
    axes_of,
    axis_of,
    built,
    copied,
    count_of,
    flat,
    indices,
    offset,
    reshaped,
    spread,
    step,
    transposed,
    unfilled,
    view,
)
from ghc_ray.compiler.library.primitives import (
    as_index,
    by_cases_of,
    each,
    give_up,
    is_scalar,
    is_short_tuple,
    refuse,
    size,
    unrolled,
)


def _on_axis(axis: int, part: Any) -> tuple[Any, ...]:
    """Return a key that takes this part along one axis."""
    return (*(slice(None),) * axis, part)


def _with(lengths: Lengths, axis: int, number: int) -> Lengths:
    return (*lengths[:axis], number, *lengths[axis + 1 :])


@replaces(np.reshape)
def reshape(a: Any, shape: Any) -> Any:
    array, wanted = as_array(a), each(as_index, (shape,) if is_scalar(shape) else tuple(shape))
    known = count_of(each(abs, wanted))
    lengths = each(lambda length: size(array.size // known if length == -1 else length), wanted)
    if min(wanted) < -1 or wanted.count(-1) > 1 or count_of(lengths) != array.size:
        raise ValueError
    return reshaped(array, lengths)


@replaces(np.ravel)
def ravel(a: Any) -> Any:
    array = flat(a)
    return array if array.strides[0] == 1 else copied(array)


@replaces(np.shape)
def shape_of(a: Any) -> Lengths:
    return as_array(a).shape


@replaces(np.size)
def size_of(a: Any) -> int:
    return as_array(a).size


@replaces(np.transpose)
def transpose(a: Any, axes: Any = None) -> Any:
    array = as_array(a)
    if axes is not None and sorted(axes) != list(axes_of(array.shape)):
        refuse("there is no rule for transpose with these axes")
    return array.T if axes is None else transposed(array, tuple(axes))


@replaces(np.expand_dims)
def expand_dims(a: Any, axis: int) -> Any:
    array = as_array(a)
    return array[_on_axis(range(array.ndim + 1)[axis], None)]


@replaces(np.flip)
def flip(m: Any, axis: Any = None) -> Any:
    a, backwards = as_array(m), slice(None, None, -1)
    return a[(backwards,) * a.ndim if axis is None else _on_axis(axis_of(a, axis), backwards)]


@replaces(np.roll)
def roll(a: Any, shift: int, axis: Any = None) -> Any:
    array = as_array(a)
    if axis is None and array.ndim > 1:
        return roll(flat(array), shift, 0).reshape(array.shape)
    k = axis_of(array, axis or 0)
    length = array.shape[k]
    back = as_index(shift) % max(1, length)
    return built(array.shape, array.dtype, lambda i: at(array, _with(i, k, i[k] - back + length * (i[k] < back))))


@replaces(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    array = as_array(a)
    if prepend is not None or append is not None:
        if array.ndim > 1:
            refuse("there is no rule for diff of a matrix with `prepend` or `append`")
        array = array if prepend is None else np.append(prepend, array)
        array = array if append is None else np.append(array, append)
    for _ in unrolled(n):
        later, earlier = each(lambda part: array[_on_axis(axis_of(array, axis), part)], (slice(1, None), slice(-1)))  # noqa: B023
        array = later != earlier if array.dtype == bool else later - earlier
    return array


@replaces(np.concatenate)
def concatenate(arrays: Any, axis: int = 0) -> Any:
    parts = _each_array(as_array, arrays)
    first, k = parts[0], axis_of(parts[0], axis)
    dtype = np.result_type(*each(lambda part: part.dtype, parts)) if is_short_tuple(parts) else first.dtype
    found, start = unfilled(_with(first.shape, k, size(sum(part.shape[k] for part in parts))), dtype), 0
    for part in parts:
        if _with(part.shape, k, 0) != _with(first.shape, k, 0):
            raise ValueError
        target = view(found, step(start * found.strides[k]), part.shape, found.strides)
        for index in indices(part.shape):
            target.buffer[offset(target.strides, index)] = dtype.type(at(part, index))
        start = size(start + part.shape[k])
    return found


def _each_array(convert: Any, arrays: Any) -> Any:
    """Convert each of the arrays.

    The result is a tuple if their number is known, so that each may have its own type, and else a list.
    """
    listed = arrays if is_short_tuple(arrays) else tuple(arrays)
    if is_short_tuple(listed):
        return each(lambda part: by_cases_of(part, convert), listed)
    return [by_cases_of(part, convert) for part in listed]


@replaces(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    return concatenate((flat(arr), flat(values))) if axis is None else concatenate((arr, values), axis)


@replaces(np.stack)
def stack(arrays: Any, axis: int = 0) -> Any:
    return concatenate(_each_array(lambda part: expand_dims(part, axis), arrays), axis)


def _at_least(dimensions: int, value: Any) -> Any:
    a = as_array(value)
    return a[(None,) * (dimensions - a.ndim)] if a.ndim < dimensions else a


@replaces(np.hstack)
def hstack(tup: Any) -> Any:
    parts = _each_array(lambda part: _at_least(1, part), tup)
    return concatenate(parts, min(1, parts[0].ndim - 1))


@replaces(np.vstack)
def vstack(tup: Any) -> Any:
    return concatenate(_each_array(lambda part: _at_least(2, part), tup))


@replaces(np.column_stack)
def column_stack(tup: Any) -> Any:
    return concatenate(_each_array(lambda part: _at_least(2, as_array(part).T).T, tup), 1)


@stands_for(type(np.r_))
class Joiner(Replica):
    def __getitem__(self, parts: Any) -> Any:
        given = parts if isinstance(parts, tuple) else (parts,)
        return np.hstack(each(lambda part: np.r_[part] if isinstance(part, slice) else part, given))


@replaces(np.split, np.array_split)
def split(ary: Any, indices_or_sections: Any) -> list[Any]:
    a = as_array(ary)
    if is_scalar(indices_or_sections):
        if len(a) % indices_or_sections:
            give_up("it splits an array unevenly")
        return list(a.reshape((indices_or_sections, len(a) // indices_or_sections, *a.shape[1:])))
    return [a[start:end] for start, end in itertools.pairwise([0, *indices_or_sections, len(a)])]


@replaces(np.take)
def take(a: Any, positions: Any, axis: Any = None) -> Any:
    array = flat(a) if axis is None else as_array(a)
    return array[_on_axis(axis_of(array, axis or 0), as_array(positions, int))]


@replaces(np.ix_)
def ix_(*selections: Any) -> tuple[Any, ...]:
    def column(selection: Any, axis: int) -> Any:
        a = as_array(selection) if len(selection) else as_array(selection, int)
        return (np.flatnonzero(a) if a.dtype == bool else a)[
            (None,) * axis + (...,) + (None,) * (len(selections) - axis - 1)
        ]

    return each(column, selections, axes_of(selections))


@replaces(np.flatnonzero)
def flatnonzero(a: Any) -> Any:
    return np.nonzero(flat(a))[0]


@replaces(np.argwhere)
def argwhere(a: Any) -> Any:
    return np.stack(np.nonzero(a), 1)


@replaces(np.delete)
def delete(arr: Any, obj: Any, axis: Any = None) -> Any:
    a = flat(arr) if axis is None else as_array(arr)
    k = axis_of(a, axis or 0)
    is_kept = built((a.shape[k],), np.dtype(bool), lambda index: True)
    is_kept[obj] = False
    return a[_on_axis(k, is_kept)]


@replaces(np.tile)
def tile(A: Any, reps: int) -> Any:
    a = _at_least(1, A)
    k, length = a.ndim - 1, a.shape[-1]
    return built(
        as_shape(_with(a.shape, k, length * as_index(reps))), a.dtype, lambda i: at(a, _with(i, k, i[k] % length))
    )


@replaces(np.repeat)
def repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    array = flat(a) if axis is None else as_array(a)
    k = axis_of(array, axis or 0)
    counts = spread(as_array(repeats), (array.shape[k],))
    chosen = [i for i, count in enumerate(counts) for _ in range(as_shape(count)[0])]
    return array[_on_axis(k, as_array(chosen, int))]


@replaces(np.triu)
def triu(m: Any, k: int = 0) -> Any:
    a = as_array(m)
    return built(a.shape, a.dtype, lambda index: at(a, index) if index[-1] - index[-2] >= k else 0)


@replaces(np.tril)
def tril(m: Any, k: int = 0) -> Any:
    a = as_array(m)
    return built(a.shape, a.dtype, lambda index: at(a, index) if index[-1] - index[-2] <= k else 0)


@replaces(np.diagonal)
def diagonal(a: Any) -> Any:
    array = as_array(a)
    (rows, columns), (down, across) = array.shape, array.strides
    return view(array, 0, (min(rows, columns),), (step(down + across),))


@replaces(np.diag)
def diag(v: Any) -> Any:
    a = as_array(v)
    return diagonal(a) if a.ndim > 1 else built(a.shape * 2, a.dtype, lambda i: a[i[0]] if i[0] == i[1] else 0)


@replaces(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any) -> None:
    diagonal(a)[...] = val
