"""The records that a compiled cost reads by name, as x["radius"]."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import fuse
from ghc_ray.spaces.names import is_integer
from ghc_ray.spaces.ranges import Range, Values, unscaled, value_at

fuse(unscaled)
fuse(value_at)


class RecordLayout(NamedTuple):
    """This says how to fill a record from a solution 8 bytes at a time, with no code for particular fields."""

    table: Array  # the words of every listed value
    entry: Array  # for each word of the record: the entry of x that it follows from,
    first: Array  # where in the table it is if that entry is 0,
    stride: Array  # and how far apart the values lie; 0 if the word is the entry itself
    ranges: Array  # a row for each word that is a Range's value: the word, whether it is whole, and the lattice
    record: Array  # one record,
    words: Array  # and the same memory as words,
    wholes: Array  # as signed ones
    reals: Array  # and as floats


def column(values: Sequence[object]) -> Array:
    """Return values as a vectorized cost gets them: Python objects, unless they are all numbers or all text."""
    is_plain = len(kinds := set(map(type, values))) == 1 and kinds <= {bool, int, float, str}
    return np.array(values) if is_plain else np.fromiter(values, object, len(values))


def of_one_type(values: list[Any]) -> list[Any]:
    """Return the values as arrays and digests hold them: whole numbers among fractions become floats."""
    is_uniform = all(isinstance(v, bool) for v in values) or all(is_integer(v) and abs(v) < 2**63 for v in values)
    is_numeric = all(isinstance(value, int | float) for value in values)
    return list(map(float, values)) if is_numeric and not is_uniform else values


def of_columns(columns: Mapping[str, Array]) -> Array:
    """Return a structured array with these fields."""
    fields = [(name, values.dtype, values.shape[1:]) for name, values in columns.items()]
    records = np.zeros(len(next(iter(columns.values()))), np.dtype(fields, align=True))
    for name, values in columns.items():
        records[name] = values
    return records


def of_integers(*shape: int) -> RecordLayout:
    """Return the layout of a field that holds entries as they are."""
    zeros = np.zeros(math.prod(shape), np.uint64)
    return _layout(np.zeros(0, np.uint64), np.arange(len(zeros), dtype=np.uint64), zeros, zeros, (np.int64, shape))


def of_values(name: str, values: Values) -> RecordLayout:
    """Return the layout of a field that holds one of these values."""
    if isinstance(values, Range):
        index = of_integers()._replace(ranges=np.array([[0, values._is_whole, *values._lattice]], float))
        return index._replace(record=np.zeros(1, type(values[0])))
    array = _compilable(name, values)
    size = array[:1].nbytes
    width = max(1, math.ceil(size / 8))
    padded = np.zeros((len(values), 8 * width), np.uint8)
    padded[:, :size] = array.view(np.uint8).reshape(len(values), -1)
    words = np.arange(width, dtype=np.uint64)
    return _layout(padded.view(np.uint64).ravel(), words * 0, words, words * 0 + width, (array.dtype, array.shape[1:]))


def joined(fields: Mapping[str, RecordLayout]) -> RecordLayout:
    """Return the layout of a record whose fields follow from one stretch of x after another."""
    parts = list(fields.values())
    entries = np.cumsum([0, *(int(part.entry.max()) + 1 for part in parts)]).tolist()
    firsts = np.cumsum([0, *(len(part.table) for part in parts)]).tolist()
    offsets = np.cumsum([0, *(8 * len(part.entry) for part in parts)]).tolist()
    formats = [(part.record.dtype, part.record.shape[1:]) for part in parts]
    ranges = [part.ranges + np.eye(1, 8) * offset / 8 for part, offset in zip(parts, offsets, strict=False)]
    return _layout(
        np.concatenate([part.table for part in parts]),
        np.concatenate([part.entry + start for part, start in zip(parts, entries, strict=False)]),
        np.concatenate([part.first + start for part, start in zip(parts, firsts, strict=False)]),
        np.concatenate([part.stride for part in parts]),
        np.dtype(
            {"names": list(fields), "formats": formats, "offsets": offsets[:-1], "itemsize": offsets[-1]}, align=True
        ),
    )._replace(ranges=np.concatenate(ranges))


@fuse
def record_of(x: Array, layout: RecordLayout) -> np.void:
    """Fill the layout's record from the solution x, and return it."""
    for word in range(len(layout.words)):
        index, stride = np.uint64(x[layout.entry[word]]), layout.stride[word]
        layout.words[word] = layout.table[layout.first[word] + index * stride] if stride else index
    for r in range(len(layout.ranges)):
        row, word = layout.ranges[r], int(layout.ranges[r, 0])
        value = value_at(int(x[layout.entry[word]]), row[2], row[3], row[4], row[5], row[6], row[7])
        if row[1]:
            layout.wholes[word] = int(value)
        else:
            layout.reals[word] = value
    return layout.record[0]


def _layout(table: Array, entry: Array, first: Array, stride: Array, dtype: Any) -> RecordLayout:
    record = np.zeros(1, dtype)
    words = record.view(np.uint64) if record.dtype.names else table[:0]
    return RecordLayout(
        table, entry, first, stride, np.zeros((0, 8)), record, words, words.view(int), words.view(float)
    )


def _compilable(name: str, values: Sequence[Any]) -> Array:
    """Compiled code has no None and no objects. So None becomes NaN or empty text, and a tuple an array."""
    if (array := column(values)).dtype != object:
        return array
    given = [value for value in values if value is not None]
    if all(isinstance(value, numbers.Real) for value in given):
        return np.array([math.nan if value is None else value for value in values], float)
    if all(isinstance(value, str) and value for value in given):
        return np.array([value or "" for value in values])
    are_alike = all(isinstance(value, tuple) and len(value) == len(values[0] or ()) > 0 for value in values)
    if are_alike and all(isinstance(item, int | float) for value in values for item in value):
        return np.array(values)
    raise InputError(
        f"a Numba function cannot read parameter {name!r}, {shown(values)}: it takes numbers, text, None among "
        "either, or tuples of equally many numbers. A plain Python cost takes any values."
    )
