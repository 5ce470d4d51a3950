"""Quick rules for what is most often done with constants from outside: indexing a list, and comparing names."""

import datetime
import itertools
import operator
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.evaluating.arithmetic import compute
from ghc_ray.compiler.evaluating.flow import current, fail, fail_if
from ghc_ray.compiler.evaluating.tables import ValueTable, derived_from, looked_up, table_of
from ghc_ray.compiler.evaluating.values import INT, NUMBER_KINDS, Number, Picked, Value, bounds_of
from ghc_ray.compiler.obstacle import Obstacle

OUT_OF_RANGE = "an index is out of range"
_PLAIN_EQUALITIES: tuple[object, ...] = (object.__eq__, str.__eq__)
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_ITEM_GETTERS = (list.__getitem__, tuple.__getitem__, str.__getitem__)


def calculate(function: Any, *operands: Value) -> Value:
    """Apply an operator to numbers, any of which may be a constant."""
    return compute(function, operands) if any(isinstance(each, Number) for each in operands) else function(*operands)


def within(number: Value, low: int, high: int) -> Value:
    """Return the same whole number, narrowed to a range in which the caller knows it to lie."""
    return current().target.within(number, low, high) if isinstance(number, Number) else number


def as_index(index: Value) -> Value:
    """Return the index as a Python int. It fails if it is not a whole number."""
    kinds = index.kinds if isinstance(index, Number) else {type(index)}
    if kinds == INT:
        return index
    allowed = [kind is not np.bool_ and issubclass(kind, int | np.integer) for kind in kinds]
    if not any(allowed):
        fail("an index is not a whole number")
    if not all(allowed):
        raise Obstacle("an index may be a whole number or a fraction")
    return calculate(int, index)


def checked_index(index: Value, length: Value) -> Value:
    """Return an index counted from the start. It fails if it is out of range."""
    (low, high), (shortest, longest) = bounds_of(index := as_index(index)), bounds_of(length)
    if low < 0:
        index = calculate(operator.add, index, calculate(operator.mul, length, calculate(operator.lt, index, 0)))
    if low < -shortest:
        fail_if(calculate(operator.lt, index, 0), OUT_OF_RANGE)
    if high >= shortest:
        fail_if(calculate(operator.ge, index, length), OUT_OF_RANGE)
    if longest < 1:
        fail(OUT_OF_RANGE)
    return within(index, 0, longest - 1)


def is_sequence(value: Value) -> bool:
    """Tell whether a value is a list, tuple or text from outside, or a pick among such."""
    return derived_from(value.options, _are_sequences) if isinstance(value, Picked) else _are_sequences((value,))


def length(sequence: Value) -> Value:
    """Return the length of a constant sequence, or of a pick among such."""
    if not isinstance(sequence, Picked):
        return len(sequence)
    return derived_from(sequence.options, _end_to_end)[2].at(sequence.index)


def item(sequence: Value, position: Value) -> Value:
    """Return an item of a constant sequence, or of a pick among such. The position must be known to be in range."""
    if not isinstance(sequence, Picked):
        return table_of(sequence).at(position)
    items, starts, _ = derived_from(sequence.options, _end_to_end)
    position = calculate(operator.add, looked_up(starts, sequence.index, INT), position)
    return items.at(within(position, 0, len(items.cells) - 1))


def numbered(value: Value, by_identity: bool = False) -> Value:
    """Return a number for a constant or a pick, which two share only if they are equal.

    None if that cannot be known.
    """
    if not isinstance(value, Picked):
        numbers = _numbers((value,), by_identity)
        return None if numbers is None else int(numbers[0])
    numbers = derived_from(value.options, _by_identity if by_identity else _numbers)
    return None if numbers is None else looked_up(numbers, value.index, INT)


def _numbers(options: tuple[object, ...], by_identity: bool = False) -> Array | None:
    if not by_identity and not all(map(_has_plain_equality, options)):
        return None
    known = current().knowledge.memo.setdefault((numbered, by_identity), {})
    return np.array([known.setdefault(id(each) if by_identity else each, (len(known), each))[0] for each in options])


def _by_identity(options: tuple[object, ...]) -> Array | None:
    return _numbers(options, by_identity=True)


def _has_plain_equality(constant: Any) -> bool:
    if isinstance(constant, tuple | frozenset):
        return all(type(each) in NUMBER_KINDS or _has_plain_equality(each) for each in constant)
    if isinstance(constant, _TIMES) and not purity.is_users(type(constant)):
        return bool(constant == constant)  # pandas' NaT is not
    return constant is None or type(constant).__eq__ in _PLAIN_EQUALITIES


def _are_sequences(options: tuple[object, ...]) -> bool:
    return all(getattr(type(each), "__getitem__", None) in _ITEM_GETTERS for each in options)


def _end_to_end(options: tuple[Any, ...]) -> tuple[ValueTable, Array, ValueTable]:
    lengths = list(map(len, options))
    return ValueTable(list(itertools.chain.from_iterable(options))), np.cumsum([0, *lengths[:-1]]), ValueTable(lengths)
