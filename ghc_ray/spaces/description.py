"""What the integers of a solution stand for. A space says that once, and every other view of a solution follows.

argument    what a plain Python cost receives; `arguments` and `compiled_argument` are the same for other costs
outline     the form of the argument, which the compiler traces
legend      the names of places and values, which are stored with the results
axes        which solutions lie near each other, for the guided search

A solution of another form, such as a tree, is one more subclass of `Description`.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.spaces import ranges, records
from ghc_ray.spaces.legend import Legend, unlinked
from ghc_ray.spaces.ranges import Range, Values
from ghc_ray.spaces.records import RecordLayout


class Axis(NamedTuple):
    """An Axis tells the guided search what is known of one place in a solution."""

    values: int  # how many; 0 if that is not known
    order: Sequence[int] = ()  # if they are numbers: their indices, from the lowest up
    is_free: bool = False  # any of them is valid, whatever the other places hold
    needs: int = -1  # the place that must not be 0 for this one to matter, if there is one
    span: Range | None = None  # if its values are those of one


class Choice(NamedTuple):
    """In an outline, this stands for the one of `values` whose index is the solution's next entry."""

    values: Values
    size: int = 1

    @property
    def counts(self) -> Array:
        """The number of values that the one place can take."""
        return np.array([len(self.values)])


@dataclass
class Description:
    """This describes integers of which nothing more is known. A subclass overrides what it knows better."""

    size: int

    def argument(self, x: Array) -> object:
        """Return what a plain Python cost receives for x. The cost may keep or change it."""
        return x.copy()

    def arguments(self, rows: Array) -> Array:
        """Return what a vectorized cost receives for these solutions."""
        return rows.copy()

    def suits_numba(self) -> bool:
        """Return whether a Numba cost can take it. If not, the cost is run as plain Python."""
        return True

    def layout(self) -> RecordLayout:
        """Return what a Numba cost receives, as a field of a record."""
        return records.of_integers(self.size)

    def compiled_argument(self) -> tuple[Function, object]:
        """Return a fused function (x, data) that gives what a Numba cost receives, and its data."""
        return _itself, None

    def outline(self) -> "Outline":
        """Return the form of the cost's argument for the compiler, or None if it cannot be traced."""
        return None

    def legend(self) -> Legend:
        """Return the names of the places and values, as plain data."""
        return {}

    def axes(self) -> list[Axis]:
        """Return an Axis for each place."""
        return [Axis(0)] * self.size


@dataclass
class Vector(Description):
    """A solution is an array of integers from 0 to `values` - 1, or of any if that is None."""

    values: int | None = None
    place_names: list[Any] | None = None
    value_names: list[Any] | None = None
    is_unordered: bool = False  # the order of the entries means nothing
    repeats: int = 1  # in an order, how often each value comes

    @property
    def counts(self) -> Array:
        """How many values each place can hold."""
        return np.full(self.size, self.values)

    def outline(self) -> "Outline":
        return self

    def legend(self) -> Legend:
        repeats = self.repeats if self.repeats > 1 else None
        said = {"entries": self.place_names, "names": self.value_names, "unordered": self.is_unordered}
        return {key: value for key, value in (said | {"repeats": repeats}).items() if value}

    def axes(self) -> list[Axis]:
        return [Axis(self.values or 0)] * self.size


@dataclass(kw_only=True)
class CellTable(Vector):
    """A solution is a Vector that the cost gets as an array of rows."""

    shape: tuple[int, int]
    row_names: list[Any] | None = None
    column_names: list[Any] | None = None

    def argument(self, x: Array) -> object:
        return x.reshape(self.shape).copy()

    def arguments(self, rows: Array) -> Array:
        return rows.reshape(len(rows), *self.shape).copy()

    def layout(self) -> RecordLayout:
        return records.of_integers(*self.shape)

    def compiled_argument(self) -> tuple[Function, object]:
        return _as_rows, np.zeros(self.shape, np.int64)

    def legend(self) -> Legend:
        said = {"table": list(self.shape), "rows": self.row_names, "columns": self.column_names}
        return super().legend() | {key: value for key, value in said.items() if value}


@dataclass
class Ragged(Description):
    """A solution puts items into k lists, which are held as lists/links.py describes."""

    k: int
    item_names: list[Any] | None = None
    list_names: list[Any] | None = None

    @property
    def nodes(self) -> int:
        """The number of items and lists together, since each list has a node as its anchor."""
        return self.size // 3

    @property
    def n(self) -> int:
        """The number of items."""
        return self.nodes - self.k

    @property
    def counts(self) -> Array:
        """How many values each place can hold."""
        return np.repeat([self.k, self.nodes], [self.nodes, 2 * self.nodes])

    def sample(self, crowding: float, rng: np.random.Generator) -> Array:
        """Return random lists that are this many times as long as the mean. Only the successors are filled in."""
        y, homes = np.zeros(self.size, np.int64), self.n + rng.permutation(self.k)[: math.ceil(self.k / crowding)]
        afters = y[self.nodes : 2 * self.nodes]
        afters[:] = np.arange(self.nodes)
        items = rng.permutation(self.n)[: math.ceil(self.n * crowding)]
        for item, home in zip(items, rng.choice(homes, len(items)), strict=True):
            afters[item], afters[home] = afters[home], item
        return y

    def argument(self, x: Array) -> object:
        return unlinked(x.tolist(), self.k)

    def arguments(self, rows: Array) -> Array:
        return np.fromiter(map(self.argument, rows), object, len(rows))

    def suits_numba(self) -> bool:
        return False

    def outline(self) -> "Outline":
        return self

    def legend(self) -> Legend:
        said = {"lists": self.k, "names": self.item_names, "entries": self.list_names}
        return {key: value for key, value in said.items() if value}

    def axes(self) -> list[Axis]:
        """Solutions are near if their items have the same lists and the same successors."""
        homes = [Axis(self.k)] * self.n + [Axis(1)] * self.k
        return homes + [Axis(self.nodes)] * self.nodes + [Axis(1)] * self.nodes


@dataclass
class _Record(Description):
    """This is a solution whose parts a cost reads by name."""

    size: int = field(init=False)

    def compiled_argument(self) -> tuple[Function, RecordLayout]:
        return records.record_of, self.layout()


@dataclass
class Parameters(_Record):
    """Each entry of a solution is the index of one of a parameter's values."""

    values: dict[str, Values]
    columns: dict[str, Array]  # those that are listed, as a vectorized cost gets them

    def __post_init__(self) -> None:
        self.size = len(self.values)

    def argument(self, x: Array) -> dict[str, object]:
        return {name: values[i] for (name, values), i in zip(self.values.items(), x.tolist(), strict=True)}

    def arguments(self, rows: Array) -> Array:
        def column(name: str, indices: Array) -> Array:
            if name in self.columns:
                return self.columns[name][indices]
            return np.array([self.values[name][i] for i in indices.tolist()], type(self.values[name][0]))

        return records.of_columns({name: column(name, rows[:, p]) for p, name in enumerate(self.values)})

    def layout(self) -> RecordLayout:
        return records.joined({name: records.of_values(name, each.values) for name, each in self.outline().items()})

    def outline(self) -> dict[str, Any]:
        return {
            name: Choice(values if ranges.is_fine(values) else records.of_one_type(ranges.as_list(values)))
            for name, values in self.values.items()
        }

    def legend(self) -> Legend:
        return {"parameters": {name: ranges.stored(values) for name, values in self.values.items()}}

    def axes(self) -> list[Axis]:
        return [
            Axis(len(values), range(len(values)), is_free=True, span=values)
            if isinstance(values, Range)
            else Axis(len(values), _order(values), is_free=True)
            for values in self.values.values()
        ]


@dataclass
class Parts(_Record):
    """A solution is those of several other descriptions, one after another."""

    parts: Mapping[str, Description]

    def __post_init__(self) -> None:
        ends = list(itertools.accumulate(part.size for part in self.parts.values()))
        self._each = list(zip(self.parts, self.parts.values(), map(slice, [0, *ends], ends), strict=True))
        self.size = ends[-1]

    def argument(self, x: Array) -> dict[str, object]:
        return {name: part.argument(x[place]) for name, part, place in self._each}

    def arguments(self, rows: Array) -> Array:
        return records.of_columns({name: part.arguments(rows[:, place]) for name, part, place in self._each})

    def suits_numba(self) -> bool:
        return all(part.suits_numba() for part in self.parts.values())

    def layout(self) -> RecordLayout:
        return records.joined({name: part.layout() for name, part in self.parts.items()})

    def outline(self) -> "Outline":
        return {name: part.outline() for name, part in self.parts.items()}

    def legend(self) -> Legend:
        return {"parts": {name: [part.size, part.legend()] for name, part in self.parts.items()}}

    def axes(self) -> list[Axis]:
        return [
            axis._replace(needs=axis.needs + place.start * (axis.needs >= 0))
            for _, part, place in self._each
            for axis in part.axes()
        ]


class Amended(Description):
    """This is another description with a user's own legend, and perhaps their own argument, which cannot be traced."""

    def __init__(self, plain: Description, legend: Legend, argument: Callable[[Array], object] | None) -> None:
        self.size, self._plain, self._legend, self._argument = plain.size, plain, legend, argument

    def argument(self, x: Array) -> object:
        return (self._argument or self._plain.argument)(x)

    def arguments(self, rows: Array) -> Array:
        return self._plain.arguments(rows)

    def suits_numba(self) -> bool:
        return self._plain.suits_numba()

    def layout(self) -> RecordLayout:
        return self._plain.layout()

    def compiled_argument(self) -> tuple[Function, object]:
        return self._plain.compiled_argument()

    def outline(self) -> "Outline":
        return None if self._argument else self._plain.outline()

    def legend(self) -> Legend:
        return self._legend

    def axes(self) -> list[Axis]:
        return self._plain.axes()


Outline = Vector | Ragged | Choice | dict[str, "Outline"] | None  # None where nothing is known of the argument


def leaves(outline: Outline) -> list[Vector | Ragged | Choice | None]:
    """Return the parts of an outline that have no parts themselves, in the solution's order."""
    return [leaf for part in outline.values() for leaf in leaves(part)] if isinstance(outline, dict) else [outline]


def _order(values: Sequence[object]) -> list[int]:
    """Return the places of the values in rising order, or none if they are not ordered.

    Among numbers, any other value, such as None, comes first.
    """
    numbers = {i: value for i, value in enumerate(values) if isinstance(value, int | float)}
    if len(numbers) < max(3, len(values) - 1):
        return []
    return [i for i in range(len(values)) if i not in numbers] + sorted(numbers, key=numbers.__getitem__)


@fuse
def _itself(x: Array, data: None) -> Array:
    return x


@fuse
def _as_rows(x: Array, rows: Array) -> Array:
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[row, column] = x[row * rows.shape[1] + column]
    return rows
