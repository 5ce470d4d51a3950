"""Things that a space counts, which users may give as a number or as a list of names."""

import datetime
import functools
import numbers
import re
from collections import Counter
from collections.abc import Iterable, KeysView, Mapping, Set
from typing import Any, TypeGuard, TypeVar

import numpy as np

from ghc_ray.errors import InputError, shown, suggestion
from ghc_ray.settings.setting import MAX_SIZE
from ghc_ray.spaces.legend import as_key, restored, without_midnight

T = TypeVar("T")
Counted = int | Iterable[Any]  # how many things there are, or their names


class Names:
    """This numbers some things from 0, and translates between those numbers and the things' names, if they have any."""

    def __init__(self, space: str, given: Counted) -> None:
        self.names = listed(space, given) if is_list(given) else None
        count = given if self.names is None else len(self.names)
        if not is_integer(count) or not 1 <= count <= MAX_SIZE:
            raise InputError(
                f"{space}({shown(given)}): the size must be a whole number from 1 to {MAX_SIZE:,}, "
                "or a list of as many names"
            )
        self.count = int(count)

    def __repr__(self) -> str:
        return shown(list(map(_as_written, self.names[:20])) if self.names else self.count)

    def name(self, number: int) -> str:
        """Return a thing's name, or else its number, as a message shows it."""
        return shown(_as_written(self.names[number]) if self.names else number)

    def find(self, name: object) -> int | None:
        """Return the number of a name, which may be spelt as a file would hold it.

        Without names, a number is its own.
        """
        if self.names is None:
            name = int(name) if isinstance(name, str) and name.isdecimal() else name
            is_whole = isinstance(name, int | float) and 0 <= name < self.count and name == int(name)
            return int(name) if is_whole else None  # type: ignore[call-overload]
        try:
            number = self._numbers.get(restored(name), self._spelt.get(as_key(name)))
        except TypeError:  # it cannot be hashed
            return None
        return self._spelt.get(_day(as_key(name))) if number is None else number

    def number(self, name: object) -> int:
        """Return the number of a name, or raise an error that suggests a near one."""
        if (number := self.find(name)) is not None:
            return number
        if self.names is None:
            raise InputError(f"{shown(name)} is not a number from 0 to {self.count - 1}")
        hint = "" if isinstance(name, datetime.date) else suggestion(as_key(name), self._spelt)  # all days look alike
        raise InputError(f"{shown(_as_written(name))} is not among {self!r}.{hint}")

    def number_or_gap(self, name: object) -> int | None:
        """Return the number of a name. None stands for a gap and stays None, unless it is one of the names."""
        return self.find(None) if name is None else self.number(name)

    def numbers(self, given: Iterable[object]) -> list[Any]:
        """Read a list of names and gaps. A list of whole numbers that are not all names is taken as it is."""
        items = list(given)
        present = [item for item in items if item is not None]
        if all(map(is_integer, present)) and None in map(self.find, present):
            return items
        return [self.number_or_gap(item) for item in items]

    def by_number(self, table: Mapping[Any, T]) -> dict[int, T]:
        """Return the table with its keys, which are names of these things, replaced by their numbers."""
        return {self.number(name): value for name, value in table.items()}

    def in_order(self, table: Mapping[object, object]) -> list[object]:
        """Return the values of a table that must have every one of these things as a key, in the things' order."""
        by_number = self.by_number(table)
        for missing in (number for number in range(self.count) if number not in by_number):
            raise InputError(f"the solution has no value for {self.name(missing)}")
        return [by_number[number] for number in range(self.count)]

    @functools.cached_property
    def _numbers(self) -> dict[object, int]:
        return {name: number for number, name in enumerate(self.names or ())}

    @functools.cached_property
    def _spelt(self) -> dict[str, int]:
        spelt = {as_key(name): number for name, number in self._numbers.items()}
        return {_day(name): number for name, number in spelt.items()} | spelt


def _day(name: str) -> str:
    """Drop the midnight that pandas, NumPy or a workbook has added to a day."""
    return re.sub(r"^(\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?$", r"\1", name)


def _as_written(name: object) -> object:
    return without_midnight(str(name)) if isinstance(name, datetime.date) else name


def is_integer(value: object) -> TypeGuard[int]:
    """Return whether the value is a Python or NumPy integer, and not a boolean."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_list(values: object) -> TypeGuard[Iterable[Any]]:
    """Return whether this holds values in an order of its own. Text, sets and tables do not count."""
    is_refused = isinstance(values, str | bytes | Set | Mapping) and not isinstance(values, KeysView)
    return isinstance(values, Iterable) and not is_refused and getattr(values, "ndim", 1) == 1


def listed(owner: str, values: Any) -> list[Any]:
    """Return the values as a list of Python's own types. They must be distinct and hashable."""
    if hasattr(values, "__len__") and len(values) > MAX_SIZE:
        raise InputError(f"{owner} has {len(values):,} values; the limit is {MAX_SIZE:,}")
    plain = [_plain(value) for value in values]
    try:
        counts = Counter(plain)
        is_missing = any(value != value for value in plain)
    except TypeError:
        raise InputError(
            f"{owner} needs values that can be hashed, such as numbers, text, None or tuples, not {shown(plain)}"
        ) from None
    if is_missing:
        raise InputError(f"{owner} has a missing value (NaN): {shown(plain)}")
    if len(counts) < len(plain):
        raise InputError(f"{owner} lists a value twice: {shown(counts.most_common(1)[0][0])}")
    return plain


def _plain(value: object) -> object:
    if type(value) is tuple:
        return tuple(map(_plain, value))
    is_time = isinstance(value, np.datetime64 | np.timedelta64)  # whose item() may be a bare number
    return value.item() if isinstance(value, np.generic) and not is_time else value
