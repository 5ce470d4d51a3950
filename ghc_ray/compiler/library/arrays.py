"""A NumPy array in a program: making one, its operators and methods, and what is done element by element."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.classes import types_of
from ghc_ray.compiler.evaluating.registry import primitive, replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica
from ghc_ray.compiler.library import indexing
from ghc_ray.compiler.library.builtins import NOTHING
from ghc_ray.compiler.library.iterators import mapped, new_range
from ghc_ray.compiler.library.layouts import (
    Strided,
    as_array,
    as_shape,
    at,
    built,
    copied,
    count_of,
    dtype_of,
    elements,
    elementwise,
    flat,
    mapped_over,
    result_type,
    step,
    view,
)
from ghc_ray.compiler.library.primitives import each, is_nan, is_scalar, looping, refuse

OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor")
COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
# Methods that do what NumPy's function of the same name does.
AS_FUNCTIONS = (
    *("sum", "prod", "min", "max", "mean", "var", "std", "any", "all", "argmin", "argmax", "cumsum", "cumprod"),
    *("nonzero", "argsort", "searchsorted", "clip", "round", "dot", "trace", "take", "repeat", "ravel", "diagonal"),
)


@stands_for(np.ndarray)
@dataclass(eq=False)
class NdArray(Strided):
    """This stands for a NumPy array in a program, and has its operators and methods."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return count_of(self.shape)

    @property
    def T(self) -> Any:
        return view(self, 0, self.shape[::-1], self.strides[::-1])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        for i in looping(self.shape[0]):
            start = step(i * step(self.strides[0]))
            yield self.buffer[start] if self.ndim == 1 else view(self, start, self.shape[1:], self.strides[1:])

    def __getitem__(self, key: Any) -> Any:
        return indexing.read(self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        indexing.write(self, key, value)

    def __contains__(self, number: Any) -> bool:
        return bool(np.any(self == number))

    def __bool__(self) -> bool:
        return bool(self.item())

    def __float__(self) -> float:
        return float(self[()])

    def __int__(self) -> int:
        return int(self[()])

    def __matmul__(self: Any, other: Any) -> Any:
        return np.matmul(self, other) if is_operand(other) else NotImplemented

    def __rmatmul__(self: Any, other: Any) -> Any:
        return np.matmul(other, self)

    def item(self) -> Any:
        if self.size != 1:
            raise ValueError
        return self.buffer[0].item()

    def tolist(self) -> Any:
        return self.item() if self.ndim == 0 else list(mapped(lambda part: part.tolist(), self))

    def copy(self) -> Any:
        return copied(self)

    def flatten(self) -> Any:
        return flat(copied(self))

    def astype(self, dtype: Any) -> Any:
        return built(self.shape, np.dtype(dtype), lambda index: at(self, index))

    def reshape(self: Any, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def transpose(self: Any, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def fill(self, number: Any) -> None:
        self[...] = number

    def sort(self: Any, axis: int = -1) -> None:
        self[...] = np.sort(self, axis)


def is_operand(value: Any) -> bool:
    """Tell whether an array works out an operator itself, and does not leave that to this other operand."""
    return is_scalar(value) or isinstance(value, list | tuple | range) or type(value) is np.ndarray


def _add_methods() -> None:
    def define(name: str, function: Callable[..., Any]) -> None:
        def forward(a: Any, b: Any) -> Any:
            return elementwise(function, a, b) if is_operand(b) else NotImplemented

        def backward(a: Any, b: Any) -> Any:
            return elementwise(function, b, a) if is_operand(b) else NotImplemented

        def in_place(a: Any, b: Any) -> Any:
            a[...] = storable(elementwise(function, a, b), a)
            return a

        setattr(NdArray, f"__{name}__", forward)
        if name in OPERATORS:
            setattr(NdArray, f"__r{name}__", backward)
            setattr(NdArray, f"__i{name}__", in_place)

    def define_unary(name: str, function: Callable[..., Any]) -> None:
        setattr(NdArray, f"__{name}__", lambda a: elementwise(function, a))

    for name in (*OPERATORS, *COMPARISONS):
        define(name, getattr(operator, f"__{name}__"))
    for name in ("neg", "pos", "abs", "invert"):
        define_unary(name, getattr(operator, name))
    for name in AS_FUNCTIONS:
        setattr(NdArray, name, getattr(np, name))


_add_methods()


def storable(found: Any, a: Any) -> Any:
    if not np.can_cast(found.dtype, a.dtype, "same_kind"):
        raise TypeError
    return found


@stands_for(np.generic)
class Scalar(Replica):
    """This holds the methods that NumPy's numbers have."""

    shape, ndim, size = (), 0, 1
    dtype = property(dtype_of)
    sum, min, max, mean, any, all = np.sum, np.min, np.max, np.mean, np.any, np.all
    clip, round = np.clip, np.round

    @property
    def T(self) -> Any:
        return self

    def item(self: Any) -> Any:
        return bool(self) if isinstance(self, np.bool_) else int(self) if isinstance(self, np.integer) else float(self)

    tolist = item

    def astype(self, dtype: Any) -> Any:
        return np.dtype(dtype).type(self)

    def is_integer(self: Any) -> bool:
        return bool(self == self // 1)


@replaces((np.ufunc, "call"))
def call_ufunc(function: np.ufunc, *operands: Any) -> Any:
    if len(operands) != function.nin or function.nout > 1 or function.signature:
        refuse(f"there is no rule for {function.__name__} with these arguments")
    if is_labelled(operands[0]):  # a Series stays one
        return operands[0].through(function, operands[1:])
    if True in each(is_labelled, operands):
        refuse(f"there is no rule for {function.__name__} of a Series")
    return elementwise(function, *operands)


@replaces((np.ufunc, "outer"))
def ufunc_outer(function: np.ufunc, a: Any, b: Any) -> Any:
    left, right = as_array(a), as_array(b)
    return function(left[(..., *(None,) * right.ndim)], right)


@replaces((np.ufunc, "at"))
def ufunc_at(function: np.ufunc, a: Any, key: Any, values: Any) -> None:
    indexing.write(a, key, values, function)


@replaces(np.divmod)
def divmod_(a: Any, b: Any) -> tuple[Any, Any]:
    return np.floor_divide(a, b), np.remainder(a, b)


@replaces(np.where)
def where(condition: Any, yes: Any = NOTHING, no: Any = NOTHING) -> Any:
    if yes is NOTHING:
        return np.nonzero(condition)
    operands = each(lambda value: value if is_scalar(value) else as_array(value), (condition, yes, no))
    return mapped_over(lambda flag, a, b: a if flag else b, result_type(np.where, *operands), operands)


@replaces(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


@replaces(np.round)
def round_(a: Any, decimals: int = 0) -> Any:
    if decimals < 0:
        refuse("there is no rule for rounding to tens")
    return (
        np.rint(a * 10.0**decimals) / 10.0**decimals
        if result_type(np.positive, a if is_scalar(a) else as_array(a)).kind == "f"
        else a + 0
    )


@replaces(np.isclose)
def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return ((np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)) & np.isfinite(b)) | np.equal(a, b)


@replaces(np.isin)
def isin(element: Any, test_elements: Any) -> Any:
    a, among = as_array(element), as_array(test_elements)
    return built(a.shape, np.dtype(bool), lambda index: any(at(a, index) == other for other in elements(among)))


@replaces(np.interp)
def interp(x: Any, xp: Any, fp: Any) -> Any:
    knots, values = as_array(xp, float), as_array(fp, float)

    def at_point(point: float) -> float:
        if is_nan(point) or len(knots) != len(values):
            raise ValueError
        i = np.searchsorted(knots, point, "right") - 1
        if i < 0 or i == len(knots) - 1 or point == knots[i]:
            return values[max(i, 0)]
        return (values[i + 1] - values[i]) / (knots[i + 1] - knots[i]) * (point - knots[i]) + values[i]

    return mapped_over(at_point, np.dtype(float), (as_array(x, float),))


@replaces(np.asarray, np.ascontiguousarray)
def asarray(a: Any, dtype: Any = None) -> Any:
    return as_array(a, dtype)


@replaces(np.array, np.copy)
def array(object: Any, dtype: Any = None) -> Any:
    return as_array(object, dtype) if isinstance(object, list | tuple) else copied(as_array(object, dtype))


@replaces(np.fromiter)
def fromiter(iter: Any, dtype: Any) -> Any:
    return as_array(list(iter), dtype)


@replaces(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return built(as_shape(shape), np.dtype(dtype or dtype_of(fill_value)), lambda index: fill_value)


@replaces(np.zeros, np.empty)
def zeros(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 0, dtype)


@replaces(np.ones)
def ones(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 1, dtype)


@replaces(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    model = as_array(a)
    return full(model.shape, fill_value, dtype or model.dtype)


@replaces(np.zeros_like, np.empty_like)
def zeros_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 0, dtype)


@replaces(np.ones_like)
def ones_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 1, dtype)


@replaces(np.arange)
def arange(*ends: int, dtype: Any = int) -> Any:
    numbers = new_range(*ends)
    return built((len(numbers),), np.dtype(dtype), lambda index: numbers[index[0]])


@primitive
def is_labelled(value: Any) -> bool:
    """Tell whether a value is a Series or a DataFrame."""
    return any(hasattr(kind, "iloc") for kind in types_of(value))
