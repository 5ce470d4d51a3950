"""Reading `allowed`, the table of booleans that says which values each entry of a solution may take."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, within
from ghc_ray.spaces.names import Names
from ghc_ray.spaces.pins import Pins


def read_allowed(allowed: Any, axes: list[Names], needs: str) -> Array:
    """Check a user's `allowed` table and return it as booleans. A DataFrame is read by its labels.

    `needs` describes the right shape, for the error message.
    """
    shape = tuple(axis.count for axis in axes)
    table = np.array(allowed, object if isinstance(allowed, list | tuple) else None)  # its rows may be ragged
    if table.shape != shape:
        hint = " Transpose it." * (table.shape == shape[::-1])
        raise InputError(f"allowed needs {needs}, and has the shape {table.shape}.{hint}")
    for cell in () if table.dtype == bool else table.ravel().tolist():
        if not isinstance(cell, numbers.Real | np.bool_) or cell not in (0, 1):
            raise InputError(
                f"allowed must hold only true and false, not {shown(cell)}; make it by a test, such as "
                "table.notna() or table == 'yes'"
            )
    if hasattr(allowed, "columns"):
        with within("allowed"):
            table = table[np.ix_(_places(axes[0], allowed.index), _places(axes[1], allowed.columns))]
    return np.ascontiguousarray(table, bool)


def allowed_by(pins: Pins, allowed: Array | None, entries: int, values: int) -> Array:
    """Return the table in which each pinned entry may take only its value."""
    table = np.ones((entries, values), bool) if allowed is None else allowed.copy()
    table[pins.places] = np.arange(values) == pins.values[:, None]
    return table


def without_choice(table: Array) -> list[list[int]]:
    """Return the indices of the entries that may take no value at all."""
    return np.argwhere(~table.any(axis=-1)).tolist()


def _places(names: Names, labels: Iterable[object]) -> list[Any]:
    """Return where each name stands among a DataFrame's labels. Labels that only count the rows are taken in order."""
    given, in_order = list(labels), list(range(names.count))
    if not names.names or (given == in_order and None in map(names.find, given)):
        return in_order
    return names.in_order(dict(zip(given, in_order, strict=True)))
