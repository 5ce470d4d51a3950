"""Calling NumPy's functions and operators on what depends on the solution, in a graph.

Each is also called for real, on arrays of ones. So the type of its result is NumPy's own.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ghc_ray.compiler.evaluating import operations
from ghc_ray.compiler.evaluating.arithmetic import UFUNCS
from ghc_ray.compiler.evaluating.classes import SPECIAL_METHODS, LibraryMember, read_item
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.values import (
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    row,
)
from ghc_ray.compiler.library.layouts import UNSURE, is_mixed
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import sums, typing
from ghc_ray.compiler.tracing.elementwise import truth
from ghc_ray.compiler.tracing.graph import Node, Shape
from ghc_ray.compiler.tracing.rules import VIEWS, joining, node_of, rule_for
from ghc_ray.compiler.tracing.selection import mapped, positions_of
from ghc_ray.compiler.tracing.sums import Formula, number_of
from ghc_ray.compiler.tracing.tape import TAPE
from ghc_ray.compiler.tracing.tensors import Tensor, fixed, items_of, new_tensor, operand_of, parts_of, sample_of
from ghc_ray.errors import cause

_ACCUMULATING = {operator.add: np.add, np.add: np.add, np.minimum: np.minimum, np.maximum: np.maximum}


def applied(function: Any, arguments: Sequence[Value], options: dict[str, Value]) -> Value:
    """Apply an operator or one of NumPy's functions.

    Give NotImplemented if no array is involved, or there is no rule.
    """
    first: Any = arguments[0] if arguments else None
    if function is read_item and first is np.r_:
        parts = [np.r_[part] if isinstance(part, slice) else part for part in parts_of(arguments[1])]
        return _by_rule(np.hstack, lambda each: joining(np.hstack, each), [row(tuple, parts)], {})
    if isinstance(function, LibraryMember) and function.name == "dot" and sparse.issparse(first):
        function = operator.matmul
    if (function in UFUNCS and function in SPECIAL_METHODS) or function is operator.matmul:
        if not any(map(_is_array, arguments)) or not all(map(_is_operand, arguments)):
            return NotImplemented
        is_product = function is operator.matmul or (
            function is operator.mul and any(map(sparse.isspmatrix, arguments))
        )
        ufunc = np.matmul if is_product else UFUNCS[function]
        is_logical = function is operator.invert and first.dtype == bool
        return _by_rule(function, rule_for(np.logical_not if is_logical else ufunc), arguments, options)
    is_numpys = isinstance(getattr(function, "__self__", function), np.ufunc) or "numpy" in str(
        getattr(function, "__module__", "")
    )
    if not is_numpys or isinstance(function, LibraryMember):
        return NotImplemented
    if not all(map(_is_operand, (*arguments, *options.values()))):
        return NotImplemented
    return _numpy_function(function, arguments, options)


def _numpy_function(function: Any, arguments: Sequence[Value], options: dict[str, Value]) -> Value:
    first = arguments[0] if arguments else None
    if function in (np.array, np.copy, np.asarray, np.ascontiguousarray):
        dtype = options.get("dtype", arguments[1] if len(arguments) > 1 else None)
        if isinstance(first, Tensor) and (dtype is None or np.dtype(dtype) == first.dtype):
            return first.copy() if function in (np.array, np.copy) else first
        kind = np.asarray(sample_of(first), dtype).dtype
        return new_tensor(
            mapped(lambda node: typing.cast(node_of(node), kind), [operand_of(first)]),
            kind,
            UNSURE if dtype is None and _is_mixed(first) else None,
        )
    if isinstance(first, Tensor):
        if function in VIEWS:
            return first.view(lambda array: function(array, *fixed(arguments[1:]), **options))
        if function in (np.shape, np.size, np.ndim, np.zeros_like, np.ones_like, np.empty_like, np.full_like):
            return operations.apply(function, [_sample_of_shape(first.shape, first.dtype), *arguments[1:]], options)
        if function == np.add.at:
            return first.scatter(
                parts_of(arguments[1]), typing.cast(node_of(operand_of(arguments[2])), first.dtype), True
            )
        if function in (np.flatnonzero, np.nonzero, np.where) and len(arguments) == len(first.shape) == 1:
            found = new_tensor(positions_of(truth(first.window.node())), np.dtype(int))
            return found if function is np.flatnonzero else row(tuple, [found])
    try:
        rule = rule_for(function)
    except Obstacle:
        return NotImplemented  # the library may build it from others
    return _by_rule(function, rule, arguments, options)


def _is_mixed(value: Value) -> bool:
    """Tell whether a value holds a number that may be whole or a fraction."""
    if isinstance(value, Row):
        return any(map(_is_mixed, items_of(value)[0]))
    return isinstance(value, Formula) and is_mixed(value)


def _sample_of_shape(shape: Shape, dtype: np.dtype[Any]) -> Any:
    return current().knowledge.memo.setdefault((np.ndarray, shape, dtype), np.broadcast_to(dtype.type(0), shape))


def _by_rule(function: Any, rule: Callable[..., Any], arguments: Sequence[Value], options: dict[str, Value]) -> Value:
    try:
        sample = function(*map(sample_of, arguments), **{name: sample_of(each) for name, each in options.items()})
    except Exception as error:
        raise Obstacle(f"on arrays of ones it raises {cause(error)}") from None
    dtype, tape = np.asarray(sample).dtype, TAPE.get()
    tape.spend(1)
    tape.elements += np.size(sample) + sum(np.size(sample_of(each)) for each in arguments if _is_array(each))
    is_alike = (isinstance(a, Tensor) and not a.selection and a.shape == np.shape(sample) for a in arguments)
    if function in _ACCUMULATING and len(arguments) == 2 and all(is_alike) and not options and dtype.kind != "b":
        return new_tensor(sums.extended(_ACCUMULATING[function], *(a.window.content() for a in arguments)), dtype)
    operands = [_at_precision(operand_of(each), dtype, arguments) for each in arguments]
    given = {name: operand_of(each) for name, each in options.items()}
    try:
        is_elementwise = (
            function in UFUNCS or function is np.where or (isinstance(function, np.ufunc) and not function.signature)
        )
        found = mapped(rule, operands) if is_elementwise and not given else rule(*operands, **given)
    except TypeError as error:
        raise Obstacle(f"there is no rule for {getattr(function, '__name__', 'this')} with these arguments") from error
    found = mapped(lambda node: typing.fitted(node, dtype), [found])
    if isinstance(found, Node) and found.shape != np.shape(sample) and function is not np.bincount:
        raise Obstacle("the shape of a result depends on x")
    if isinstance(sample, np.ndarray):
        return new_tensor(found, dtype)
    return number_of(node_of(found), frozenset({dtype.type}))


def _at_precision(operand: Any, dtype: np.dtype[Any], arguments: Sequence[Value]) -> Any:
    """Beside float32, NumPy rounds a plain number to that."""
    is_single = type(operand) is float and any(getattr(each, "dtype", None) == np.float32 for each in arguments)
    return np.float32(operand) if is_single else operand


def _is_array(value: Value) -> bool:
    first = value.options[0] if isinstance(value, Picked) else value
    return isinstance(first, Tensor | np.ndarray) or sparse.issparse(first)


def _is_operand(value: Value) -> bool:
    """Tell whether NumPy's rules apply to a value. A matrix or a Series has methods of its own."""
    if isinstance(value, Row) and issubclass(value.kind, Replica):
        return value.kind.stands_for in (list, tuple)
    if isinstance(value, Symbolic):
        return isinstance(value, Tensor | Formula | Picked | Row)
    return not isinstance(value, np.matrix) and not hasattr(value, "iloc")
