"""Combinations of settings as points, so that a model can tell which are near each other."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.results.tables import value_text
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.ranges import is_number

LONGEST_VECTOR = 20  # a longer list is one value, like a text
NUMBER, ABSENT = object(), object()

Column = float | str


def columns_of(drawn: Settings) -> dict[str, Column]:
    """Return a number or a text for each setting, and a number for each entry of a vector, as in switch[1]."""
    columns: dict[str, Column] = {}
    for name, value in drawn.items():
        if isinstance(value, list) and len(value) <= LONGEST_VECTOR and all(map(is_number, value)):
            columns |= {name: "a vector"} | {f"{name}[{place}]": each for place, each in enumerate(value, 1)}
        else:
            columns[name] = value if is_number(value) else value_text(value)
    return columns


def setting_of(column: str) -> str:
    """Return the setting that a column such as switch[1] belongs to."""
    return column.partition("[")[0]


class Coordinates:
    """This maps combinations to points. Numbers run from 0 to 1 over the known ones, and two texts are 1 apart."""

    def __init__(self, known: Sequence[Settings], logarithmic: Collection[str]) -> None:
        self._logarithmic, rows = logarithmic, list(map(columns_of, known))
        self._spans: dict[str, tuple[float, float]] = {}
        self._kinds: list[tuple[str, object]] = []
        for name in dict.fromkeys(name for row in rows for name in row):
            values = [row.get(name, ABSENT) for row in rows]
            if len(numbers := {self._scaled(name, each) for each in values if isinstance(each, int | float)}) > 1:
                self._spans[name] = min(numbers), max(numbers)
            kinds = list(dict.fromkeys(map(_kind, values)))
            # Another setting usually says whether a number applies.
            is_telling = len(kinds) > 1 and not (name in self._spans and set(kinds) == {NUMBER, ABSENT})
            self._kinds += [(name, kind) for kind in kinds if is_telling and name == setting_of(name)]
        self.columns = [*self._spans, *(name for name, _ in self._kinds)]  # for each coordinate

    def of(self, combinations: Sequence[Settings]) -> Array:
        """Return the point of each combination, as a row."""
        points = [
            [self._share(name, row.get(name)) for name in self._spans]
            + [math.sqrt(0.5) * (_kind(row.get(name, ABSENT)) == kind) for name, kind in self._kinds]
            for row in map(columns_of, combinations)
        ]
        return np.array(points, float).reshape(len(combinations), len(self.columns))

    def _share(self, name: str, value: Column | None) -> float:
        low, high = self._spans[name]
        return (self._scaled(name, value) - low) / (high - low) if isinstance(value, int | float) else 0.5

    def _scaled(self, name: str, value: float) -> float:
        return math.log(value) if name in self._logarithmic else value


def _kind(value: object) -> object:
    return NUMBER if is_number(value) else value
