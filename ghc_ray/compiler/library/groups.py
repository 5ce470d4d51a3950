"""pandas' `groupby`, with one key and one column."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from ghc_ray.compiler.evaluating.registry import primitive, stands_for
from ghc_ray.compiler.evaluating.values import Replica, Value, bounds_of
from ghc_ray.compiler.library.frames import (
    Labels,
    Series,
    holds_numbers,
    labels_of,
    positions_of,
    rows_at,
    values_of,
)
from ghc_ray.compiler.library.primitives import give_up, hand_back, is_constant, is_from_outside, refuse

MOST_GROUPS = 1000


@stands_for(SeriesGroupBy)
@dataclass(eq=False)
class GroupBy(Replica):
    table: Any
    keys: Series

    def __getitem__(self, name: str) -> "GroupBy":
        return GroupBy(self.table[name], self.keys)

    def __getattr__(self, name: str) -> "GroupBy":
        return refuse(f"there is no rule for {name} of groups") if hasattr(SeriesGroupBy, name) else self[name]

    def agg(self, func: Any) -> Series:
        return getattr(self, func)() if isinstance(func, str) else refuse("there is no rule for agg but by a name")

    def size(self) -> Series:
        codes, names = _numbered(self.keys)
        return _of_the_present(np.bincount(codes, minlength=len(names)), codes, names)

    def count(self) -> Series:
        values_of(_column(self))  # which holds no NaN
        return self.size()

    def sum(self) -> Series:
        values, (codes, names) = values_of(_column(self)), _numbered(self.keys)
        totals = np.bincount(codes, values, len(names))
        return _of_the_present(totals if values.dtype.kind == "f" else totals.astype(int), codes, names)

    def mean(self) -> Series:
        totals = self.sum()
        return Series(totals.column / self.size().column, totals.index)

    def min(self) -> Series:
        return _extremes(self, np.minimum)

    def max(self) -> Series:
        return _extremes(self, np.maximum)

    def nunique(self) -> Series:
        (codes, names), (items, kinds) = _numbered(self.keys), _numbered(_column(self))
        pairs = np.bincount(codes * len(kinds) + items, minlength=len(names) * len(kinds))
        return _of_the_present((pairs.reshape(len(names), len(kinds)) > 0).sum(axis=1), codes, names)


def _column(groups: GroupBy) -> Any:
    if not isinstance(groups.table, pd.Series):
        refuse("there is no rule for the groups of several columns")
    return rows_at(groups.table, labels_of(groups.table)) if is_from_outside(groups.table) else groups.table


def _extremes(groups: GroupBy, choose: np.ufunc) -> Series:
    values, (codes, names) = values_of(_column(groups)), _numbered(groups.keys)
    found = np.zeros(len(names), values.dtype)
    found[codes] = values  # each group begins with one of its own
    choose.at(found, codes, values)
    return _of_the_present(found, codes, names)


def _numbered(series: Any) -> tuple[Any, Any]:
    """Return the number of each item, and the labels that those numbers stand for, in rising order."""
    if is_constant(series.column):
        codes, names = pd.factorize(series.column, sort=True)
        if (codes < 0).any():
            refuse("a column that it groups has gaps")
        return codes if holds_numbers(series) else codes[positions_of(series.index)], pd.Index(names)
    if series.column.dtype.kind != "i":
        give_up("it groups by numbers that are not whole")
    count = min(_greatest(series.column.max(initial=0)) + 1, MOST_GROUPS)
    if ((series.column < 0) | (series.column >= count)).any():
        hand_back("it groups by numbers that are not small")
    return series.column, pd.RangeIndex(count)


@primitive
def _greatest(number: Value) -> int:
    return bounds_of(number)[1]


def _of_the_present(results: Any, codes: Any, names: Any) -> Series:
    """pandas leaves out the groups that have no rows."""
    is_present = np.bincount(codes, minlength=len(names)) > 0
    return Series(results[is_present], Labels(names, np.flatnonzero(is_present)))
