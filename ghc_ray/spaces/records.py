"""Named parameters with listed values, and the records that a cost reads them from."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.errors import InputError, shown
from ghc_ray.spaces.space import is_integer

Values = list[bool] | list[int] | list[float] | list[str]


def listed(name: str, values: object) -> Values:
    """A parameter's values as plain Python values of one type."""
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Set | Mapping):
        raise InputError(f"parameter {name!r} needs a list of values, not {shown(values)}")
    plain: list[Any] = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not plain:
        raise InputError(f"parameter {name!r} has no values")
    if not any(all(isinstance(value, kind) for value in plain) for kind in (str, bool)):
        if not all(isinstance(value, numbers.Real) and math.isfinite(value) for value in plain):
            raise InputError(f"parameter {name!r} needs all finite numbers or all text, not {shown(plain)}")
        whole = all(is_integer(value) and abs(value) < 2**63 for value in plain)
        plain = [int(value) if whole else float(value) for value in plain]
    if len(set(plain)) < len(plain):
        raise InputError(f"parameter {name!r} lists a value twice: {shown(plain)}")
    return plain


class Layout(NamedTuple):
    """How to write a record 8 bytes at a time, which needs no code for any particular fields."""

    table: Array  # the words of every value
    parameter: Array  # for each word of the record: whose it is,
    first: Array  # where in the table it is for that parameter's first value,
    stride: Array  # and how far apart the values lie
    record: Array  # one record,
    words: Array  # and the same memory as words


class Records:
    def __init__(self, parameters: Mapping[str, Values]) -> None:
        self._columns = {name: np.array(values) for name, values in parameters.items()}
        self._widths = [math.ceil(column.itemsize / 8) for column in self._columns.values()]
        offsets = 8 * np.cumsum([0, *self._widths])
        self.dtype = np.dtype(
            {
                "names": list(self._columns),
                "formats": [column.dtype for column in self._columns.values()],
                "offsets": offsets[:-1].tolist(),
                "itemsize": int(offsets[-1]),
            },
            align=True,
        )

    def of(self, rows: Array) -> Array:
        """A structured array with one record for each row of value indices."""
        records = np.zeros(len(rows), self.dtype)
        for p, (name, column) in enumerate(self._columns.items()):
            records[name] = column[rows[:, p]]
        return records

    def layout(self) -> Layout:
        table: list[Array] = []
        places, start = [], 0
        for p, (column, width) in enumerate(zip(self._columns.values(), self._widths, strict=True)):
            padded = np.zeros((len(column), 8 * width), np.uint8)
            padded[:, : column.itemsize] = column.view(np.uint8).reshape(len(column), -1)
            table.append(padded.view(np.uint64).ravel())
            places += [(p, start + word, width) for word in range(width)]
            start += len(column) * width
        parameter, first, stride = np.array(places, np.uint64).T.copy()
        record = np.zeros(1, self.dtype)
        return Layout(np.concatenate(table), parameter, first, stride, record, record.view(np.uint64))


@fuse
def record_of(x: Array, layout: Layout) -> np.void:
    for word in range(len(layout.words)):
        index = np.uint64(x[layout.parameter[word]])
        layout.words[word] = layout.table[layout.first[word] + index * layout.stride[word]]
    return layout.record[0]
