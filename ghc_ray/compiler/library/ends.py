"""The two ends of a program: reading the solution, and writing what the function returns as a row of numbers."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ghc_ray.compiler.library.arrays import is_labelled
from ghc_ray.compiler.library.layouts import built, count_of, packed_strides
from ghc_ray.compiler.library.primitives import (
    any_size,
    by_cases_of,
    give_up,
    is_nan,
    is_scalar,
    looping,
    new_buffer,
    replica_of,
    size,
    within,
)
from ghc_ray.compiler.library.sequences import List
from ghc_ray.compiler.library.stores import FixedItems, ItemStore


def entry(y: Any, place: int, values: int) -> int:
    """Read one integer of the solution, and check that it is among its possible values."""
    if not 0 <= y[place] < values:
        give_up("the solution is outside the space")
    return within(y[place], 0, values - 1)


def entries(y: Any, start: int, count: int, values: int | None) -> Any:
    """Read a stretch of the solution as a copy, since the function may change it.

    The check has no branch, so that its loop vectorises.
    """
    is_outside = False
    for i in range(count if values else 0):
        is_outside |= bool(y[start + i] < 0) | bool(y[start + i] >= values)
    if is_outside:
        give_up("the solution is outside the space")
    return built(
        (count,), np.dtype(np.int64), lambda i: within(y[start + i[0]], 0, values - 1) if values else y[start + i[0]]
    )


def linked_lists(y: Any, afters: int, n: int, k: int) -> Any:
    """Read the lists of a solution of `Lists`. Each node's successor is read from the place `afters` on."""
    return [List(linked_items(ItemStore(), y, afters, n, n + home)) for home in looping(k)]


def fixed_items(y: Any, afters: int, n: int, anchor: int) -> Any:
    """Read one list of the solution, as a store that cannot be changed."""
    return linked_items(FixedItems(), y, afters, n, anchor)


def fixed_array(y: Any, places: Any, start: int, step: int, shape: Any, dtype: Any, values: int) -> Any:
    """Read some entries as an array that cannot be changed. They lie in even steps in y, or else in `places`."""

    def element(index: Any) -> int:
        place = size(start + step * index[0])
        return within(y[place if places is None else places[place]], 0, values - 1)

    buffer = built((count_of(shape),), dtype, element).buffer
    return replica_of(np.ndarray)(buffer, shape, packed_strides(shape), dtype, "a part of the solution")


def write_length(items: Any, outputs: Any) -> None:
    """Write a list's length as a turn's only output."""
    outputs[0] = items.count()


def linked_items(store: Any, y: Any, afters: int, n: int, anchor: int) -> Any:
    """Fill a new store with the items of one list."""
    buffer, length, node = new_buffer(n), any_size(0), y[afters + anchor]
    while node != anchor:
        if length == n or not 0 <= node < n:
            give_up("the solution is outside the space")
        buffer[length] = item = within(int(node), 0, n - 1)
        length, node = any_size(length + 1), y[afters + item]
    store.buffer, store.length, store.room, store.is_shuffled = buffer, length, any_size(n), False
    return store


def write_results(value: Any, results: Any, length: int, labels: tuple[object, ...] | None, margin: float) -> bool:
    """Write the numbers that a function returned, and tell whether rounding could decide if all are at most 0.

    `labels` are the keys of a dict.
    """
    count, highest = 0, -math.inf

    def write(number: Any) -> None:
        nonlocal count, highest
        if count >= length or is_nan(number):
            give_up("it returns NaN, or too many values")
        results[count] = number
        count, highest = any_size(count + 1), max(highest, float(number))

    visit_numbers(value, labels, write)
    if count != length:
        give_up("it returns too few values")
    return abs(highest) < margin


def visit_numbers(result: Any, labels: tuple[object, ...] | None, visit: Callable[[Any], None]) -> None:
    by_cases_of(result, lambda value: _visit_numbers(value, labels, visit))


def _visit_numbers(value: Any, labels: Any, visit: Callable[[Any], None]) -> None:
    if is_scalar(value):
        visit(value)
    elif isinstance(value, Mapping):
        if labels is None or len(value) != len(labels):
            give_up("it returns a dict with other keys")
        for label in labels:
            visit_numbers(value[label] if label in value else None, None, visit)  # noqa: SIM401
    elif isinstance(value, list | tuple):
        for item in value:
            visit_numbers(item, None, visit)
    elif value is None or isinstance(value, str):
        give_up("it returns what is not a number")
    else:
        for number in as_row(value, labels):
            visit(number)


def as_row(value: Any, labels: Any) -> Any:
    """Return the numbers of an array, or those of a Series whose labels are these."""
    if is_labelled(value) and (labels is None or list(value.index) != list(labels)):
        give_up("it returns a Series with other labels")
    return np.ravel(value.to_numpy() if is_labelled(value) else value)
