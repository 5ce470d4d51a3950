"""The part of pandas that costs use: arithmetic on a Series, and the rows of a DataFrame that x picks.

Labels are never aligned. Where two operands may have different ones, the function stays in Python.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from ghc_ray.compiler.evaluating.flow import by_cases
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.registry import primitive, replaces, stands_for
from ghc_ray.compiler.evaluating.values import OwnObject, Replica
from ghc_ray.compiler.library.arrays import COMPARISONS, OPERATORS
from ghc_ray.compiler.library.primitives import (
    each,
    for_real,
    give_up,
    is_constant,
    is_from_outside,
    is_one_value,
    is_scalar,
    refuse,
    replica_of,
)


@stands_for(pd.Index)
@dataclass(eq=False)
class Labels(Replica):
    """These are the labels of a Series: a constant index, or the positions in one that x picks."""

    everything: Any
    positions: Any

    def __len__(self) -> int:
        return len(self.everything if self.positions is None else self.positions)

    def __iter__(self) -> Iterator[Any]:
        names = tuple(self.everything)
        for position in positions_of(self):
            yield names[position]

    def __getitem__(self, key: Any) -> Any:
        own = Labels(self, None) if is_from_outside(self) else self
        return tuple(own.everything)[positions_of(own)[key]] if is_scalar(key) else own.narrowed(key)

    def narrowed(self, key: Any) -> "Labels":
        return Labels(self.everything, positions_of(self)[key])


def labels_of(table: Any) -> Labels:
    """Return the labels of a Series or a DataFrame, whether it is a constant or a replica."""
    return Labels(table.index, None) if is_from_outside(table) else table.index


def _check_labels(a: Labels, b: Labels) -> None:
    if not (is_one_value(a.positions, b.positions) and for_real(_are_equal, a.everything, b.everything)):
        refuse("pandas would align labels that may differ")


def _are_equal(a: Any, b: Any) -> bool:
    return bool(a.equals(b))


def values_of(table: Any) -> Any:
    """Return a Series as an array. pandas leaves out NaN where NumPy would not, so none may be there."""
    values = table.to_numpy()
    if values.dtype.kind not in "biuf":
        refuse("there is no rule for arithmetic on a column of text or objects")
    if values.dtype.kind == "f" and np.isnan(values).any():
        give_up("a Series holds NaN")
    return values


@stands_for(pd.Series)
@dataclass(eq=False)
class Series(Replica):
    """This stands for a Series.

    `column` is an array of numbers; or a constant one of other things, from which the labels' positions pick.
    """

    column: Any
    index: Labels

    @property
    def values(self) -> Any:
        return self.to_numpy()

    @property
    def iloc(self) -> "ByPosition":
        return ByPosition(self)

    @property
    def loc(self) -> Any:
        return self

    def to_numpy(self) -> Any:
        return self.column if holds_numbers(self) else refuse("there is no rule for an array of text or objects")

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator[Any]:
        if holds_numbers(self):
            yield from self.column.tolist()
        else:
            yield from Labels(self.column, self.index.positions)

    def tolist(self) -> list[Any]:
        return list(self)

    def items(self) -> Any:
        return zip(self.index, self, strict=False)

    def __getitem__(self, key: Any) -> Any:
        if is_scalar(key) or isinstance(key, str):
            if labels_of(self).positions is not None:
                refuse("it looks up a label among those that x has picked")
            return self.to_numpy()[for_real(_numbers_by_label, labels_of(self).everything)[key]]
        return rows_of(self, _positions_by_label(self, key))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, pd.Series | pd.DataFrame):
            _check_labels(labels_of(self), labels_of(other))
        found = self.to_numpy() @ (other.to_numpy() if isinstance(other, pd.Series | pd.DataFrame) else other)
        return Series(found, Labels(other.columns, None)) if isinstance(other, pd.DataFrame) else found

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return other @ self.to_numpy()

    def through(self, function: np.ufunc, others: tuple[Any, ...]) -> "Series":
        if False in each(is_scalar, others):
            refuse(f"there is no rule for {function.__name__} of a Series and an array")
        return Series(function(self.to_numpy(), *others), self.index)

    def map(self, arg: Any) -> "Series":
        return Series(
            np.array([arg[item] if isinstance(arg, dict | pd.Series) else arg(item) for item in self]), self.index
        )

    def isin(self, values: Any) -> "Series":
        return _by_column(self, lambda column: pd.Series(column).isin(values), lambda a: np.isin(a, list(values)))

    def abs(self) -> "Series":
        return abs(self)  # type: ignore[arg-type]

    def astype(self, dtype: Any) -> "Series":
        return Series(values_of(self).astype(dtype), self.index)

    def clip(self, lower: Any = None, upper: Any = None) -> "Series":
        return Series(np.clip(values_of(self), lower, upper), self.index)

    def cumsum(self) -> "Series":
        return Series(np.cumsum(values_of(self)), self.index)

    def std(self, ddof: int = 1) -> Any:
        return np.std(values_of(self), ddof=ddof)

    def var(self, ddof: int = 1) -> Any:
        return np.var(values_of(self), ddof=ddof)

    def nunique(self) -> int:
        return len(set(self))

    def fillna(self, value: float) -> "Series":
        return Series(np.where(np.isnan(self.to_numpy()), value, self.to_numpy()), labels_of(self))

    def to_dict(self) -> dict[Any, Any]:
        return dict(self.items())

    def reindex(self, index: Any, *, fill_value: float = np.nan) -> "Series":
        if not is_constant(index):
            refuse("there is no rule for reindex by labels that depend on x")
        own, values, wanted = labels_of(self), self.to_numpy(), pd.Index(index)
        if np.bincount(positions_of(own), minlength=len(own.everything)).max() > 1:
            raise ValueError
        everyones = np.full(len(own.everything), fill_value, np.result_type(values.dtype, fill_value))
        everyones[positions_of(own)] = values
        places = own.everything.get_indexer(wanted)  # -1 for a label that it lacks
        return Series(np.where(places < 0, fill_value, everyones[places]), Labels(wanted, None))

    def groupby(self, by: Any) -> Any:
        return grouped(self, by)


def grouped(table: Any, by: Any) -> Any:
    """`by` has a key for each row."""
    own = labels_of(table)
    if isinstance(by, pd.Series):
        _check_labels(own, labels_of(by))
        keys = rows_at(by, own) if is_from_outside(by) else by
    elif not isinstance(by, np.ndarray):
        keys = refuse("there is no rule for groupby with several keys or a function")
    elif by.ndim == 1 and len(by) == len(own):
        keys = Series(by, own)
    else:
        raise ValueError
    return replica_of(SeriesGroupBy)(table, keys)


def holds_numbers(series: Any) -> bool:
    """Tell whether a Series can be computed with as an array."""
    return is_from_outside(series) or series.column.dtype.kind in "biuf"


def _by_column(series: Series, on_constants: Callable[[Any], Any], on_numbers: Callable[[Any], Any]) -> Series:
    """Apply a test to each item of a Series. For text, the test is made once for the whole column."""
    if holds_numbers(series):
        return Series(on_numbers(series.to_numpy()), labels_of(series))
    return Series(on_constants(series.column).to_numpy()[positions_of(series.index)], series.index)


def _numbers_by_label(index: Any) -> dict[Any, int]:
    return {label: number for number, label in enumerate(index)} if index.is_unique else {}


def _positions_by_label(table: Any, key: Any) -> Any:
    """Turn a key that `loc` takes into one that `iloc` takes."""
    if isinstance(key, pd.Series):
        _check_labels(labels_of(table), labels_of(key))
        key = key.to_numpy()
    if isinstance(key, np.ndarray) and key.dtype == bool:
        return key
    if labels_of(table).positions is not None or isinstance(key, slice):
        refuse("it looks up labels among those that x has picked")
    numbers = for_real(_numbers_by_label, labels_of(table).everything)
    return np.array([numbers[label] for label in key], int)


def rows_of(table: Any, key: Any) -> Any:
    index = labels_of(table).narrowed(key)
    if isinstance(table, pd.DataFrame):
        if is_from_outside(table):
            return PickedRows(table, index, None)
        added = table.added and AddedColumns(table.added, key)
        return PickedRows(table.frame, index, added)
    column = table.to_numpy() if is_from_outside(table) else table.column
    return Series(column[key] if column.dtype.kind in "biuf" else column, index)


@stands_for(pd.DataFrame)
@dataclass(eq=False)
class PickedRows(Replica):
    """This stands for the rows of a constant DataFrame that x picks, or for all of them."""

    frame: Any
    index: Labels
    added: Any  # an object whose attributes are the columns that the function has set

    @property
    def iloc(self) -> "ByPosition":
        return ByPosition(self)

    @property
    def loc(self) -> "ByLabel":
        return ByLabel(self)

    def __len__(self) -> int:
        return len(self.index)

    def __getattr__(self, name: str) -> Any:
        return refuse(f"there is no rule for {name} of a DataFrame") if hasattr(pd.DataFrame, name) else self[name]

    def __setitem__(self, name: str, values: Any) -> None:
        if not isinstance(self.added, NewColumns) or not is_constant(name):
            refuse("there is no rule for setting this column")
        if isinstance(values, pd.Series):
            _check_labels(self.index, labels_of(values))
        column = (
            np.full(len(self), values)
            if is_scalar(values)
            else np.array(values_of(values) if isinstance(values, pd.Series) else values)
        )
        if column.shape != (len(self),):
            raise ValueError
        set_column(self.added, name, column)

    def copy(self) -> "PickedRows":
        if not is_from_outside(self) and self.added:
            refuse("there is no rule for copying a DataFrame that has new columns")
        return PickedRows(self if is_from_outside(self) else self.frame, labels_of(self), NewColumns())

    def assign(self, **columns: Any) -> "PickedRows":
        found = PickedRows.copy(self)
        for name, values in columns.items():
            found[name] = values
        return found

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, pd.Series | np.ndarray) and np.asarray(key).dtype == bool:
            return rows_of(self, _positions_by_label(self, key))
        if not is_constant(key):
            refuse("x picks a column of rows that x has picked")
        if self.added and isinstance(key, str):
            return self.added.column(
                key, lambda values: Series(values, self.index), lambda: rows_at(self.frame[key], self.index)
            )
        part = _original(self)[key]
        return PickedRows(part, self.index, None) if isinstance(part, pd.DataFrame) else rows_at(part, self.index)

    def to_numpy(self) -> Any:
        return _original(self).to_numpy()[positions_of(self.index)]

    values = property(to_numpy)

    def __matmul__(self, other: Any) -> Series:
        if not is_from_outside(self):
            refuse("there is no rule for @ of rows that x has picked")
        if isinstance(other, pd.Series):
            _check_labels(Labels(self.columns, None), labels_of(other))
        return Series(self.to_numpy() @ (other.to_numpy() if isinstance(other, pd.Series) else other), labels_of(self))

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Series:
        return Series(other @ self.to_numpy(), Labels(self.columns, None))

    def itertuples(self) -> Iterator[Any]:
        rows = tuple(_original(self).itertuples())
        for position in positions_of(self.index):
            yield rows[position]

    def groupby(self, by: Any) -> Any:
        return grouped(self, self[by] if isinstance(by, str) else by)


class NewColumns:
    def column(self, name: str, use: Callable[[Any], Any], otherwise: Callable[[], Any]) -> Any:
        return read_column(self, name, use, otherwise)


@dataclass(eq=False)
class AddedColumns(Replica):
    """These are the columns that the function has set, for some of the rows."""

    whole: Any
    key: Any

    def column(self, name: str, use: Callable[[Any], Any], otherwise: Callable[[], Any]) -> Any:
        return self.whole.column(name, lambda values: use(values[self.key]), otherwise)


@primitive
def set_column(columns: OwnObject, name: str, values: Any) -> None:
    columns.write(name, values)


@primitive
def read_column(columns: Any, name: str, use: Any, otherwise: Any) -> Any:
    return by_cases(
        columns.read(name, lambda: None), lambda found: call(otherwise, []) if found is None else call(use, [found])
    )


def _original(rows: PickedRows) -> Any:
    return refuse("there is no rule for all the columns of a DataFrame that has new ones") if rows.added else rows.frame


def positions_of(labels: Labels) -> Any:
    """Return the positions of these labels in their whole index."""
    return np.arange(len(labels.everything)) if labels.positions is None else labels.positions


def rows_at(series: Any, index: Labels) -> Series:
    """Return the rows of a constant Series that have these labels."""
    column = series.to_numpy()
    return Series(column[positions_of(index)] if column.dtype.kind in "biuf" else column, index)


@stands_for(type(pd.Series().iloc))
@dataclass(eq=False)
class ByPosition(Replica):
    obj: Any

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) or is_scalar(key):
            return (
                self.obj.to_numpy()[key] if is_one_number(self.obj, key) else refuse("there is no rule for this iloc")
            )
        return rows_of(self.obj, key if isinstance(key, slice) else np.asarray(key))


def is_one_number(table: Any, key: Any) -> bool:
    if isinstance(table, pd.Series):
        return is_scalar(key)
    is_pair = isinstance(key, tuple) and len(key) == 2 and is_scalar(key[0]) and is_scalar(key[1])
    return is_pair and is_constant(table) and table.dtypes.nunique() == 1


@stands_for(type(pd.Series().loc), type(pd.Series().at))
@dataclass(eq=False)
class ByLabel(Replica):
    obj: Any

    def __getitem__(self, key: Any) -> Any:
        if isinstance(self.obj, pd.Series):
            return Series.__getitem__(self.obj, key)
        rows, column = key if isinstance(key, tuple) else (key, None)
        if not (is_scalar(rows) or isinstance(rows, str)):
            found = rows_of(self.obj, _positions_by_label(self.obj, rows))
            return found if column is None else found[column]
        if not is_one_number(self.obj, (0, 0)):
            refuse("there is no rule for this loc")
        down, across = for_real(_numbers_by_label, self.obj.index), for_real(_numbers_by_label, self.obj.columns)
        return self.obj.to_numpy()[down[rows], across[column]]


@replaces(pd.Series)
def new_series(data: Any, index: Any = None) -> Series:
    if isinstance(data, dict | pd.Series) or not is_constant(index):
        refuse("there is no rule for a Series of these arguments")
    column = np.array(data)
    if index is None and not is_constant(len(column)):
        refuse("there is no rule for a Series whose length depends on x")
    labels = pd.RangeIndex(len(column)) if index is None else pd.Index(index)
    if column.ndim != 1 or len(column) != len(labels):
        raise ValueError
    return Series(column, Labels(labels, None))


def _add_methods() -> None:
    def define(name: str, function: Callable[[Any, Any], Any]) -> None:
        def forward(a: Any, b: Any) -> Series:
            if isinstance(b, pd.Series):
                _check_labels(labels_of(a), labels_of(b))
            other = b.to_numpy() if isinstance(b, pd.Series) else b
            return _by_column(a, lambda column: function(pd.Series(column), other), lambda own: function(own, other))

        def backward(a: Any, b: Any) -> Series:
            return Series(function(b, a.to_numpy()), labels_of(a))

        setattr(Series, f"__{name}__", forward)
        if name in OPERATORS:
            setattr(Series, f"__r{name}__", backward)

    def define_unary(name: str, function: Callable[[Any], Any]) -> None:
        setattr(Series, f"__{name}__", lambda a: Series(function(a.to_numpy()), a.index))

    def define_summary(name: str, function: Callable[[Any], Any]) -> None:
        setattr(Series, name, lambda a: function(values_of(a)))

    for name in (*OPERATORS, *COMPARISONS):
        if name not in ("floordiv", "mod"):  # by zero, pandas differs from NumPy
            define(name, getattr(operator, f"__{name}__"))
    for name in ("neg", "abs", "invert"):
        define_unary(name, getattr(operator, name))
    for name in ("sum", "mean", "min", "max", "any", "all", "prod", "median"):
        define_summary(name, getattr(np, name))


_add_methods()
