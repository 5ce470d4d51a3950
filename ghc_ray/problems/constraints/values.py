"""Reading what a constraint returns as numbers: an array, a list, a dict, a Series or a DataFrame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown


def as_numbers(name: str, value: Any) -> Array:
    """Return what a constraint has returned as an array of numbers, or raise an error that names it."""
    try:
        array = np.asarray(list(value.values()) if isinstance(value, Mapping) else value)
    except ValueError:  # lists of unequal lengths
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"constraint {name!r} must return a number or an array of numbers, or a dict whose values are all "
            f"numbers or all of one shape, not {shown(value)}"
        )
    return np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else array


def flat(name: str, value: Any, size: int, labels: list[object] | None) -> Array:
    """Return a constraint's entries as one row, checked to have the size and the labels that they first had."""
    if (array := as_numbers(name, value).ravel()).size != size:
        raise ValueError(
            f"constraint {name!r} must always return as many entries, and gave {size} and then {array.size}; "
            "counts need a zero for what does not occur, as np.bincount gives with minlength"
        )
    if labels is not None and hasattr(value, "keys") and (keys := list(value.keys())) != labels:
        if set(keys) != set(labels):
            raise ValueError(f"constraint {name!r} must always return the same labels, not {shown(keys)}")
        return np.array([value[key] for key in labels], float).ravel()  # as value_counts() has them, in any order
    return array


def by_row(name: str, values: object, rows: int) -> Array:
    """Return what a vectorized constraint returns, with a row for each solution. A dict holds columns."""
    array = as_numbers(name, values)
    array = array.swapaxes(0, 1) if isinstance(values, Mapping) and array.ndim > 1 else array
    if array.shape[:1] != (rows,):
        raise InputError(
            f"constraint {name!r} is vectorized, so it must return a number or an array for each of the {rows} "
            f"solutions that it gets, and not the shape {array.shape}"
        )
    return array


def largest(name: str, value: object, is_vectorized: bool) -> Array:
    """Return the largest of a constraint's entries. A vectorized one must have been given one solution."""
    found = np.asarray(as_numbers(name, value).astype(float).max(initial=-np.inf))
    return found[None] if is_vectorized else found
