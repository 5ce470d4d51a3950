"""The result columns that hold the settings. They are built from the manifest alone, so old folders get them all."""

import copy
import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.parts import ROWS_AT_ONCE
from ghc_ray.results.storage.schema import KEY, TYPES

LONGEST_TEXT = 4000  # characters of a list as text, since every row of its configuration repeats it


class Column(NamedTuple):
    setting: str
    kind: str
    as_json: bool = False  # an extra column, for a setting whose own column cannot tell its values apart

    def cell(self, value: object) -> object:
        """Convert a setting's value to this column's type, or to None if it does not fit."""
        if value is None:
            return None
        if self.kind == "text":
            return _shortened(json.dumps(value)) if self.as_json else as_text(value)
        if self.kind == "float" and type(value) is int:
            return float(value) if abs(value) <= 2**53 else None
        return value if type(value).__name__ == self.kind else None


class SettingColumns:
    """This chooses a typed column for each setting, and adds those columns to rows."""

    def __init__(self, manifest: Manifest) -> None:
        self._settings = {entry.config: entry.settings for entry in manifest.configurations}
        distinct: dict[str, dict[object, object]] = defaultdict(dict)
        for settings in self._settings.values():
            for name, value in settings.items():
                distinct[name][repr(value) if isinstance(value, list | dict) else (type(value), value)] = value
        self.columns: dict[str, Column] = {}
        for name, kind in manifest.columns.items():
            values = [value for value in distinct[name].values() if value is not None]
            fits = not values or any(Column(name, kind).cell(value) is not None for value in values)
            column = self.columns[name] = Column(name, kind if fits else "text")
            if len({column.cell(value) for value in values} - {None}) < len(values):
                self.columns[_unused(f"{name}_json", manifest.columns.__contains__)] = Column(name, "text", True)

    @property
    def configs(self) -> list[str]:
        """The ids of the configurations."""
        return list(self._settings)

    def of(self, configs: Sequence[str]) -> pa.Table:
        """Return a table of the settings, with a row for each of these configurations."""
        settings = [self._settings[config] for config in configs]
        return pa.table(
            {
                name: pa.array([column.cell(each.get(column.setting)) for each in settings], TYPES[column.kind])
                for name, column in self.columns.items()
            }
        )

    def added_to(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Add the setting columns between the key and the measurements, and yield the rows in pieces."""
        for start in range(0, max(1, len(rows)), ROWS_AT_ONCE):
            piece = rows.slice(start, ROWS_AT_ONCE)
            configs = pc.unique(piece["config"])
            settings = self.of(configs.to_pylist()).take(pc.index_in(piece["config"], configs))
            key, measured = piece.select(KEY.names), piece.drop_columns(KEY.names)
            names = [*key.column_names, *settings.column_names, *measured.column_names]
            yield pa.table([*key.columns, *settings.columns, *measured.columns], names)

    def only(self, configs: Iterable[str]) -> "SettingColumns":
        """Return the same columns for fewer configurations, to be sent elsewhere."""
        fewer = copy.copy(self)
        fewer._settings = {config: self._settings[config] for config in configs}
        return fewer

    def mixed(self) -> Iterable[tuple[str, dict[str, object]]]:
        """Yield each setting that mixes numbers with other values, and its number or text by configuration."""
        for setting in (column.setting for column in self.columns.values() if column.as_json):
            values = {config: each[setting] for config, each in self._settings.items() if setting in each}
            cells = {config: self.columns[setting].cell(value) for config, value in values.items()}
            if None in cells.values():
                yield setting, {c: as_text(values[c]) if cell is None else cell for c, cell in cells.items()}


def kind_of(value: object) -> str:
    """Choose the column type for a user's parameter. Integers are stored as floats, since a study may add a 0.5."""
    return "bool" if isinstance(value, bool) else "float" if isinstance(value, int | float) else "text"


def as_text(value: object) -> str:
    """Format a value for a text column: text as it is, and anything else as JSON, such as [0.1, 0.1, 0]."""
    text = value if isinstance(value, str) else _shortened(json.dumps(_plainly(value), ensure_ascii=False))
    return text.encode(errors="backslashreplace").decode()


def _plainly(value: object) -> object:
    if isinstance(value, list):
        return [_plainly(item) for item in value]
    if isinstance(value, dict):
        return {key: _plainly(item) for key, item in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _shortened(text: str) -> str:
    if len(text) <= LONGEST_TEXT:
        return text
    return f"{text[:100]}... {hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:16]}"


def _unused(name: str, is_taken: Callable[[str], bool]) -> str:
    return _unused(f"{name}_", is_taken) if is_taken(name) else name
