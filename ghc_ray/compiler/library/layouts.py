"""How a program holds a NumPy array, and how it goes through one. A graph has its own arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.flow import by_cases, fail
from ghc_ray.compiler.evaluating.registry import primitive
from ghc_ray.compiler.evaluating.values import Either, Replica, Value, is_number, kinds_of
from ghc_ray.compiler.library.iterators import size_or_fail
from ghc_ray.compiler.library.primitives import (
    LONGEST,
    as_index,
    by_cases_of,
    each,
    for_real,
    is_constant,
    is_from_outside,
    is_one_value,
    is_scalar,
    looping,
    new_buffer,
    own_array,
    refuse,
    replica_of,
    size,
    unrolled,
    within,
)

Lengths = tuple[int, ...]  # a shape, strides or an index
UNSURE = "an array whose type depends on x"


@dataclass(eq=False)
class Strided(Replica):
    """This holds an array as NumPy does: a buffer, with a shape and strides."""

    stands_for = np.ndarray
    buffer: Any  # begins at the first element
    shape: Lengths
    strides: Lengths
    dtype: np.dtype[Any]
    source: Any  # None if it may be changed; else the constant that it is a view of


def view(a: Any, start: int, shape: Lengths, strides: Lengths) -> Any:
    """Return an array that shares the buffer of `a`, from this element on."""
    return replica_of(np.ndarray)(a.buffer.after(start), shape, strides, a.dtype, a.source)


def step(number: int) -> int:
    """Mark a number as a distance within a buffer, which cannot overflow."""
    return within(number, -LONGEST, LONGEST)


def offset(strides: Lengths, index: Lengths) -> int:
    """Return the place in a buffer of the element at this index."""
    total = 0
    for axis in unrolled(len(strides)):
        total = total + step(step(strides[axis]) * size(index[axis]))
    return total


def at(a: Any, index: Lengths) -> Any:
    """Return the element at an index, which is not checked."""
    return a.buffer[offset(a.strides, index)]


def count_of(shape: Lengths) -> int:
    """Return the number of elements in an array of this shape."""
    total = 1
    for axis in unrolled(len(shape)):
        total = size_or_fail(total * size(shape[axis]))
    return total


def packed_strides(shape: Lengths) -> Lengths:
    """Return the strides of an array whose elements lie in order, without gaps."""
    return each(lambda axis: count_of(shape[axis + 1 :]), axes_of(shape))


def axes_of(shape: Lengths) -> Lengths:
    """Return the numbers of a shape's axes."""
    return tuple(range(len(shape)))


def indices(shape: Lengths) -> Iterator[Lengths]:
    """Yield each index of a shape, with the last axis changing fastest."""
    if len(shape) == 0:
        yield ()
    else:
        for i in looping(size(shape[0])):
            for rest in indices(shape[1:]):
                yield (i, *rest)


def elements(a: Any) -> Iterator[Any]:
    """Yield each element of an array, in order."""
    for index in indices(a.shape):
        yield at(a, index)


def built(shape: Lengths, dtype: np.dtype[Any], element: Callable[[Lengths], Any]) -> Any:
    """Make a new array, with `element(index)` at each index."""
    a = unfilled(shape, dtype)
    for index in indices(shape):
        a.buffer[offset(a.strides, index)] = dtype.type(element(index))
    return a


def unfilled(shape: Lengths, dtype: np.dtype[Any]) -> Any:
    """Make a new array, each of whose elements must be written before it is read."""
    if dtype.kind not in "biuf":
        refuse(f"there is no rule for arrays of the type {dtype}")
    return replica_of(np.ndarray)(new_buffer(count_of(shape)), shape, packed_strides(shape), dtype, None)


def as_shape(lengths: Any) -> Lengths:
    """Turn a length, or several, into a checked shape."""
    return each(_length, (lengths,) if is_scalar(lengths) else tuple(lengths))


def _length(number: int) -> int:
    if number < 0:
        raise ValueError
    return size_or_fail(as_index(number))


def as_array(value: Any, dtype: Any = None) -> Any:
    """Return an array that has the values of an array, a number, or lists of those. It may be the same one."""
    return by_cases_of(value, lambda case: _as_array(case, dtype))


def _as_array(value: Any, dtype: Any) -> Any:
    if is_from_outside(value) and not is_scalar(value):
        a = own_array(np.asarray(value))
    elif isinstance(value, np.matrix):
        a = refuse("there is no rule for this function of an np.matrix")
    elif isinstance(value, np.ndarray):
        a = value
    elif is_scalar(value):
        a = _marked(built((), dtype_of(value), lambda index: value), value)
    elif isinstance(value, list | tuple | range):
        a = _of_items(list(value), dtype)
    else:
        a = as_array(value.to_numpy())
    if is_from_outside(a):
        refuse("there is no rule for arrays of text, objects or complex numbers")
    return a if dtype is None or a.dtype == np.dtype(dtype) else built(a.shape, np.dtype(dtype), lambda i: at(a, i))


def _of_items(items: list[Any], dtype: Any) -> Any:
    if len(items) == 0:
        return built((0,), np.dtype(dtype), lambda index: 0)
    if is_scalar(items[0]):
        a = built((len(items),), np.dtype(dtype or dtype_of(items[0])), lambda index: items[index[0]])
        return a if dtype else _marked(a, items[0])
    rows = [as_array(item, dtype) for item in items]
    if any(row.shape != rows[0].shape for row in rows):
        raise ValueError
    return built((len(rows), *rows[0].shape), rows[0].dtype, lambda index: at(rows[index[0]], index[1:]))


def _marked(a: Any, sample: Any) -> Any:
    """Whole numbers that may be fractions are held as fractions. That is the same, unless a fraction is stored."""
    return replica_of(np.ndarray)(a.buffer, a.shape, a.strides, a.dtype, UNSURE) if is_mixed(sample) else a


@primitive
def is_mixed(number: Value) -> bool:
    """Tell whether a number may have types that NumPy tells apart, such as whole or a fraction."""
    return len({np.dtype(kind) for kind in kinds_of(number)}) > 1


@primitive
def dtype_of(number: Value) -> np.dtype[Any]:
    """Return the NumPy type that holds every type that a number may have."""
    return np.result_type(*kinds_of(number))


@primitive
def result_type(function: Callable[..., Any], *operands: Value) -> np.dtype[Any]:
    """Return the type of the array that a function gives, as NumPy finds on small ones."""

    for i, operand in enumerate(operands):
        if isinstance(operand, Either):
            return by_cases(operand, lambda case: result_type(function, *operands[:i], case, *operands[i + 1 :]))  # noqa: B023

    def sample(value: Value) -> object:
        if is_number(value):
            return max(kinds_of(value), key=lambda kind: (np.dtype(kind), kind.__module__))(1)
        return np.ones(1, value.items[3])

    try:
        return np.asarray(function(*map(sample, operands))).dtype
    except TypeError as error:
        return fail(f"it raises TypeError: {error}")


def broadcast(shape: Lengths, other: Lengths) -> Lengths:
    """Return the shape that NumPy broadcasts these two to."""
    axes = max(len(shape), len(other))
    return each(_common_length, (1,) * (axes - len(shape)) + shape, (1,) * (axes - len(other)) + other)


def _common_length(a: int, b: int) -> int:
    if is_constant(a) and a != 1:
        a, b = b, a
    if is_constant(b) and b != 1:
        if a != b and a != 1:
            raise ValueError
        return b
    if a != b and a != 1 and b != 1:
        raise ValueError
    return b if a == 1 else a


def spread(a: Any, shape: Lengths) -> Any:
    """Return a view in a shape that the array can be broadcast to."""
    extra = len(shape) - len(a.shape)
    if extra < 0:
        raise ValueError
    return view(a, 0, shape, (0,) * extra + each(_spread_stride, a.shape, a.strides, shape[extra:]))


def _spread_stride(length: int, stride: int, wanted: int) -> int:
    if is_one_value(length, wanted):
        return stride
    if length != wanted and length != 1:
        raise ValueError
    return stride if length == wanted else 0


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function to each element of arrays, lists or numbers, with NumPy's broadcasting and result type."""
    operands = each(lambda value: value if is_scalar(value) else as_array(value), values)
    return mapped_over(function, result_type(function, *operands), operands)


def mapped_over(function: Callable[..., Any], dtype: np.dtype[Any], operands: tuple[Any, ...]) -> Any:
    """Apply a function to each element of these arrays or numbers, and give the result this type."""
    shape: Lengths = ()
    for k in unrolled(len(operands)):
        shape = shape if is_scalar(operands[k]) else broadcast(shape, operands[k].shape) if shape else operands[k].shape
    views = each(lambda a: a if is_scalar(a) else spread(a, shape), operands)
    found = built(shape, dtype, lambda index: function(*each(lambda a: a if is_scalar(a) else at(a, index), views)))
    return found if len(shape) else found.buffer[0]


def transposed(a: Any, axes: Lengths) -> Any:
    """Return a view with these axes, in this order."""
    return view(a, 0, each(lambda axis: a.shape[axis], axes), each(lambda axis: a.strides[axis], axes))


def axis_of(a: Any, axis: int) -> int:
    """Return an axis counted from the first. It must be a constant."""
    if not is_constant(axis):
        refuse("an axis depends on x")
    return axes_of(a.shape)[axis]


def along(a: Any, axis: Any, keepdims: bool, dtype: np.dtype[Any], fold: Callable[[Any], Any]) -> Any:
    """Return an array of what `fold` gives for each view along the axis, or axes."""
    axes = (
        axes_of(a.shape)
        if axis is None
        else each(lambda k: axis_of(a, k), axis if isinstance(axis, tuple) else (axis,))
    )
    kept = for_real(_others, axes_of(a.shape), axes)
    outer, inner = transposed(a, kept), transposed(a, axes)
    if len(kept) == 0 and not keepdims:
        return dtype.type(fold(inner))
    found = built(outer.shape, dtype, lambda i: fold(view(inner, offset(outer.strides, i), inner.shape, inner.strides)))
    shape = each(lambda k: 1 if k in axes else a.shape[k], axes_of(a.shape))
    return view(found, 0, shape, packed_strides(shape)) if keepdims else found


def _others(everything: Lengths, some: Lengths) -> Lengths:
    return tuple(each for each in everything if each not in some)


def lines(a: Any, axis: int) -> Iterator[Any]:
    """Yield each one-dimensional view along the axis."""
    axis = axis_of(a, axis)
    outer = transposed(a, for_real(_others, axes_of(a.shape), (axis,)))
    for index in indices(outer.shape):
        yield view(a, offset(outer.strides, index), (a.shape[axis],), (a.strides[axis],))


def copied(a: Any) -> Any:
    """Return a copy whose elements lie in order."""
    return built(a.shape, a.dtype, lambda index: at(a, index))


def reshaped(a: Any, shape: Lengths) -> Any:
    """Return a view if the elements lie in order, and else a copy that cannot be changed, since NumPy might make a
    view.
    """
    if len(a.shape) == 1:
        return view(a, 0, shape, each(lambda stride: step(stride * step(a.strides[0])), packed_strides(shape)))
    if a.strides != packed_strides(a.shape):
        a = copied(a)
        a = replica_of(np.ndarray)(a.buffer, a.shape, a.strides, a.dtype, "a reshaped array")
    return view(a, 0, shape, packed_strides(shape))


def flat(value: Any) -> Any:
    """Return the values as an array of one dimension."""
    a = as_array(value)
    return a if len(a.shape) == 1 else reshaped(a, (count_of(a.shape),))
