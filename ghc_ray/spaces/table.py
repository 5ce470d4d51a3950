"""A value for each cell of a table, such as a shift for each nurse on each day."""

from collections.abc import Mapping

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, within
from ghc_ray.settings.setting import MAX_SIZE
from ghc_ray.spaces.allowed import read_allowed, without_choice
from ghc_ray.spaces.blocks import block_arms
from ghc_ray.spaces.description import CellTable, Description
from ghc_ray.spaces.integers import Integers, shape_of
from ghc_ray.spaces.move import Arm
from ghc_ray.spaces.names import Counted, Names, is_integer, is_list
from ghc_ray.spaces.sheets import refuse_transposed, rows_of


class Table(Integers):
    """A solution has a value from 0 to k - 1 in each cell, which the cost reads as `x[row, column]`.

    Each count may be a list of names.

    allowed  a rows x columns x k array of booleans, true where a cell may take a value
    """

    def __init__(self, rows: Counted, columns: Counted, k: Counted, allowed: object = None) -> None:
        self._rows, self._columns, self._values = (Names("Table", count) for count in (rows, columns, k))
        self.size = self._rows.count * self._columns.count
        if self.size > MAX_SIZE:
            raise InputError(f"the table has {self.size:,} cells; the limit is {MAX_SIZE:,}")
        self._allowed = None if allowed is None else self._table(allowed)
        self.shape = shape_of(self.size, self._values.count, self._allowed)

    def __repr__(self) -> str:
        return f"Table({self._rows!r}, {self._columns!r}, {self._values!r})"

    def describe_solutions(self) -> Description:
        return CellTable(
            self.size,
            self.shape.k,
            value_names=self._values.names,
            shape=(self._rows.count, self._columns.count),
            row_names=self._rows.names,
            column_names=self._columns.names,
        )

    def mixture(self, shape: object) -> list[Arm]:
        return super().mixture(shape) + block_arms(self.shape, self._rows.count, self._columns.count)

    def _entry_name(self, i: int) -> str:
        row, column = divmod(i, self._columns.count)
        return f"row {self._rows.name(row)}, column {self._columns.name(column)}"

    def _by_number(self, solution: object) -> object:
        if hasattr(solution, "columns"):
            solution = solution.to_dict("index")  # type: ignore[attr-defined]
        rows = solution.tolist() if isinstance(solution, np.ndarray) else solution
        if is_list(rows) and all(map(is_integer, rows)):  # as it is stored
            return rows
        rows = list(rows) if is_list(rows) else rows
        if isinstance(rows, Mapping):
            refuse_transposed(rows, self._rows, self._columns)
        elif isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows):
            rows = rows_of(rows, self._rows, self._columns)
        given: dict[int, object] = {}
        for row, cells in _by_number(self._rows, rows, "rows").items():
            with within(f"row {self._rows.name(row)}"):
                own = _by_number(self._columns, {} if cells is None else cells, "cells")
            given |= {row * self._columns.count + column: value for column, value in own.items()}
        return list(map(self._numbered(given).get, range(self.size)))

    def _numbered(self, cells: dict[int, object]) -> dict[int, int | None]:
        """Replace the cells' values by their numbers. The error for an unknown value names its cell."""
        try:
            return dict(zip(cells, self._values.numbers(cells.values()), strict=True))
        except InputError:
            for place, value in cells.items():
                with within(self._entry_name(place)):
                    self._values.number_or_gap(value)
            raise

    def _table(self, allowed: object) -> Array:
        axes = [self._rows, self._columns, self._values]
        needs = "the shape ({}, {}, {}), for rows, columns and values".format(*(axis.count for axis in axes))
        table = read_allowed(allowed, axes, needs).reshape(self.size, -1)
        for (i,) in without_choice(table):
            raise InputError(f"allowed leaves no value for {self._entry_name(i)}")
        return table


def _by_number(names: Names, given: object, things: str) -> dict[int, object]:
    if isinstance(given, Mapping):
        return names.by_number(given)
    if not is_list(given):
        raise InputError(f"expected {names.count} {things}, as a list or a dict, not {shown(given)}")
    if len(items := list(given)) != names.count:
        raise InputError(f"expected {names.count} {things}, not {len(items):,}; only those given by name may be fewer")
    return dict(enumerate(items))
