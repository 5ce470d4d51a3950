"""An instance that is given from Python, and not as a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError


@dataclass(frozen=True, eq=False)
class Held:
    """This wraps data that a user gave as `instance`, so that it is not taken for a list of values."""

    value: Any

    @staticmethod
    def suits(value: object) -> bool:
        """Return whether a value is such data. A list of texts was more likely meant as a sweep over files."""
        if isinstance(value, list | tuple):
            return bool(value) and all(
                isinstance(each, list | tuple | int | float) or Held.suits(each) for each in value
            )
        return isinstance(value, Mapping) or len(getattr(value, "shape", ())) > 0

    def __repr__(self) -> str:
        return f"<{type(self.value).__name__}>"


def as_floats(value: Any) -> Array:
    """Return a copy of an array, a DataFrame or nested lists, with NaN for an empty cell."""
    try:
        if hasattr(value, "to_numpy"):
            return np.array(value.to_numpy(dtype=float, na_value=np.nan))
        if np.iscomplexobj(value):
            raise ValueError("they are complex")
        return np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.array(value, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected numbers in rows of equal length: {error}") from None


def aligned(frame: Any) -> tuple[Any, list[Any] | None]:
    """Return a square DataFrame with its columns in the order of its rows, and its names unless they only count."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    counting = list(range(len(rows)))
    if counting in (rows, columns) and set(rows) != set(columns):
        return frame, columns if rows == counting else rows
    if len(set(rows)) < len(rows) or set(map(str, rows)) != set(map(str, columns)):
        raise InputError("the rows and the columns must have the same names, each once")
    places = {str(name): place for place, name in enumerate(columns)}
    return frame.iloc[:, [places[str(name)] for name in rows]], None if rows == counting else rows
