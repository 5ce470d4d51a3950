"""Reading `fixed`: which places or items of a space its names and positions stand for."""

from collections.abc import Iterable

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted, note
from ghc_ray.errors import InputError, shown
from ghc_ray.spaces.names import Names, is_integer
from ghc_ray.spaces.space import Mended


def listed(fixed: object) -> list[object]:
    """Return what `fixed` names as a list. A single name or position counts as a list of one."""
    if isinstance(fixed, dict):
        raise InputError("expected a list of names or positions; a dict is for the parts of a Product")
    things = list(fixed) if isinstance(fixed, list | set) else [fixed]
    if any(isinstance(thing, bool) for thing in things):
        raise InputError("expected names or positions, and not true and false; list what is to stay")
    return things


def numbers(names: Names, fixed: object) -> list[int]:
    """Return the sorted numbers of the things that `fixed` names. A whole number that is no name is a position."""
    return sorted({number(names, thing) for thing in listed(fixed)})


def number(names: Names, thing: object) -> int:
    if is_integer(thing) and names.find(thing) is None and 0 <= thing < names.count:
        return int(thing)
    return names.number(thing)


def cells(rows: Names, columns: Names, start: Mended, fixed: object) -> Array:
    """Return the places of a table's fixed cells.

    `fixed` lists rows, columns, or pairs of both in which None stands for all. In a row or a column, the cells that had
    to be filled in stay free, and a note says so.
    """
    is_given = (np.array(start.given) == start.solution).reshape(rows.count, columns.count)
    is_fixed = np.zeros_like(is_given)
    for thing in listed(fixed):
        row, column = _pair(rows, columns, thing)
        is_fixed[where := (_axis(rows, row), _axis(columns, column))] = True
        if not is_given[where].any():
            raise not_given(shown(thing))
    if len(free := np.argwhere(is_fixed & ~is_given)):
        row, column = free[0].tolist()
        note(
            f"fixed leaves {counted(len(free), 'cell')} free, for which `initial` gives nothing that is still allowed; "
            f"the first is in row {rows.name(row)}, column {columns.name(column)}"
        )
    return np.flatnonzero(is_fixed & is_given)


def _axis(names: Names, thing: object) -> int | slice:
    return slice(None) if thing is None else number(names, thing)


def _pair(rows: Names, columns: Names, thing: object) -> Iterable[object]:
    is_row, is_column = (names.find(thing) is not None for names in (rows, columns))
    if is_row and is_column and bool(rows.names) == bool(columns.names):
        raise InputError(
            f"{shown(thing)} could be a row or a column; write ({shown(thing)}, None) for the row, "
            f"or (None, {shown(thing)}) for the column"
        )
    if is_row or is_column:
        return (thing, None) if is_row and (rows.names or not is_column) else (None, thing)
    if isinstance(thing, list | tuple) and len(thing) == 2:
        return thing
    raise InputError(f"{shown(thing)} is no row of {rows!r}, no column of {columns!r}, and no pair (row, column)")


def not_given(name: str) -> InputError:
    """Return the error for something that is fixed, though `initial` has no valid value for it."""
    return InputError(f"{name} cannot stay as it is, since `initial` gives nothing for it that is still allowed")
