"""Operations on single numbers. The type of each result is found by asking Python and NumPy themselves."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.flow import current, fail, fail_if
from ghc_ray.compiler.evaluating.target import Operation
from ghc_ray.compiler.evaluating.values import (
    BOOL,
    NUMBER_KINDS,
    TRUTH_KINDS,
    WHOLE_KINDS,
    Kinds,
    Number,
    Recipe,
    Value,
    bounds_of,
    kinds_of,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.errors import cause

_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "floordiv": "floor_divide",
    "mod": "remainder", "pow": "power", "lshift": "left_shift", "rshift": "right_shift", "and_": "bitwise_and",
    "or_": "bitwise_or", "xor": "bitwise_xor", "neg": "negative", "pos": "positive", "invert": "invert",
    "abs": "absolute", "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal",
    "ne": "not_equal", "not_": "logical_not",
}  # fmt: skip
_MATH = {
    **{name: name for name in ("sqrt", "exp", "expm1", "log", "log2", "log10", "log1p", "hypot", "fabs", "fmod")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "radians", "degrees", "copysign")},
    **{name: name for name in ("floor", "ceil", "trunc", "isnan", "isinf", "isfinite")},
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "pow": "float_power"},
}
UFUNCS: dict[object, np.ufunc] = {
    **{getattr(operator, name): getattr(np, ufunc) for name, ufunc in _OPERATORS.items()},
    **{getattr(math, name): getattr(np, ufunc) for name, ufunc in _MATH.items()},
    **{abs: np.absolute, pow: np.power, round: np.rint},
    **dict.fromkeys(NUMBER_KINDS, np.positive),  # a conversion changes only the type
}
_RAISES = frozenset({np.divide, np.floor_divide, np.remainder})  # at a zero, unless a number is NumPy's
_NEVER_INFINITE = frozenset(getattr(np, name) for name in _MATH.values()) - {np.fabs, np.copysign} | {np.power}
TESTS: dict[object, str] = {
    np.less: "lt",
    np.less_equal: "le",
    np.greater: "gt",
    np.greater_equal: "ge",
    np.equal: "eq",
    np.not_equal: "ne",
}
MAX_RECIPE = 5  # steps that a number remembers
_NO_RECIPE = Recipe(int, (), 0)


def compute(function: Callable[..., Any], operands: Sequence[Value]) -> Value:
    """Give `function(*operands)` for numbers, or NotImplemented if there is no rule for it."""
    operation: Operation | None = function if isinstance(function, np.ufunc) else UFUNCS.get(function)
    if not isinstance(operation, np.ufunc) or operation.nin != len(operands) or operation.nout > 1:
        return NotImplemented
    target, kinds = current().target, _kinds_of_result(function, operands)
    if not kinds <= NUMBER_KINDS:
        return NotImplemented
    if kinds <= TRUTH_KINDS and function in TRUTH_KINDS:
        return target.compute(np.not_equal, [*operands, 0], kinds)
    if operation in TESTS and len(kinds) == 1 and (answer := _settled(TESTS[operation], *operands)) is not None:
        return min(kinds, key=str)(answer)
    if kinds == {np.bool_}:
        operation = {np.add: np.logical_or, np.invert: np.logical_not}.get(operation, operation)
    if float in kinds and operation in _RAISES:
        fail_if(target.compute(np.logical_not, operands[1:], BOOL), "it divides by zero")
    found = target.compute(operation, operands, kinds)
    if found is None:
        return NotImplemented
    if float in kinds and operation in _NEVER_INFINITE and isinstance(found, Number):
        is_finite = target.compute(np.isfinite, [found], BOOL)
        fail_if(target.compute(np.logical_not, [is_finite], BOOL), f"{function.__name__} gives no finite number")
    if isinstance(found, Number) and not found.origin:
        depth = 1 + max([(getattr(each, "recipe", None) or _NO_RECIPE).depth for each in operands])
        found.recipe = Recipe(function, operands, depth) if depth <= MAX_RECIPE else None
    return found


def extreme(function: Callable[[Any, Any], Any], a: Value, b: Value) -> Value:
    """Evaluate Python's min or max of two numbers."""
    if not isinstance(a, Number) and not isinstance(b, Number):
        return function(a, b)
    return current().target.compute(function, [a, b], kinds_of(a) | kinds_of(b))


def _settled(test: str, a: Value, b: Value) -> bool | None:
    """Return the answer to a comparison of whole numbers, if their ranges decide it."""
    is_whole = kinds_of(a) <= WHOLE_KINDS and kinds_of(b) <= WHOLE_KINDS
    return _settled_by_ranges(test, *bounds_of(a), *bounds_of(b)) if is_whole else None


@functools.lru_cache(1024)
def _settled_by_ranges(test: str, low: int, high: int, other_low: int, other_high: int) -> bool | None:
    is_possible = {-1: low < other_high, 0: low <= other_high and other_low <= high, 1: high > other_low}
    answers = {getattr(operator, test)(sign, 0) for sign in is_possible if is_possible[sign]}
    return answers.pop() if len(answers) == 1 else None


def _kinds_of_result(function: Callable[..., Any], operands: Sequence[Value]) -> Kinds:
    return _kinds_for(function, *[each.kinds if isinstance(each, Number) else each for each in operands])


@functools.lru_cache(4096, typed=True)  # a long loop asks the same again and again
def _kinds_for(function: Callable[..., Any], *operands: Kinds | float) -> Kinds:
    samples = [[kind(1) for kind in each] if isinstance(each, frozenset) else [each] for each in operands]
    kinds, errors = set(), []
    for combination in itertools.product(*samples):
        try:
            kinds.add(type(function(*combination)))
        except (ArithmeticError, TypeError, ValueError) as error:
            errors.append(error)
    if errors and kinds:
        raise Obstacle(f"a number's type depends on x, and one of them raises {cause(errors[0])}")
    if errors:
        fail(f"it raises {cause(errors[0])}")
    return frozenset(kinds)
