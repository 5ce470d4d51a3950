"""Tabulating: a call whose arguments can have few values is made for real with each combination of them.

That covers text, records, None and any library's functions, with no rule for any, and with Python's own meaning.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import constants, purity
from ghc_ray.compiler.evaluating.constants import Failed, Made
from ghc_ray.compiler.evaluating.flow import current, fail, fail_if, negated
from ghc_ray.compiler.evaluating.values import (
    BOOL,
    EXACT,
    INT,
    NUMBER_KINDS,
    WHOLE_KINDS,
    Either,
    Kinds,
    NativeItems,
    Number,
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    identity,
    row,
)
from ghc_ray.compiler.obstacle import Obstacle

MAX_CELLS = 1_000_000  # of a table that Python's own operations fill
MAX_LIBRARY_CELLS = 50_000  # of one that takes another library
MAX_RANGE = 20_000  # values of one number

Build = Callable[[Array], Sequence[object]]  # an argument in each cell, from the cells' positions along each axis


class ValueTable:
    """A value table holds constants, of which an index picks one."""

    def __init__(self, cells: Sequence[object]) -> None:
        self.kinds: Kinds = frozenset(map(type, cells))
        self.failure = next((cell for cell in cells if type(cell) is Failed), None) if Failed in self.kinds else None
        if self.failure and len(self.kinds) > 1:
            self._is_failed = np.array([type(cell) is Failed for cell in cells])
            cells = _filled(cells, ~self._is_failed)
            self.kinds -= {Failed}
        self.cells = cells

    def at(self, index: Value) -> Value:
        """Return the cell at this index: a constant, a number, a pick, or an `Either` of the last two."""
        if self.kinds == {Failed} or not self.cells:
            fail(self.failure.reason if self.failure else "an index is out of range")
        if self.failure:
            fail_if(looked_up(self._is_failed, index, BOOL), self.failure.reason)
        if not isinstance(index, Number):
            return self.cells[index]
        if self.kinds <= NUMBER_KINDS:
            return self._number(index)
        if not self.kinds.isdisjoint(NUMBER_KINDS):
            is_number, numbers, others = self._parts
            flag = looked_up(is_number, index, BOOL)
            return Either([(flag, numbers.at(index)), (negated(flag), others.at(index))])
        options, codes = self._options
        return options[0] if len(options) == 1 else Picked(options, looked_up(codes, index, INT))

    def _number(self, index: Number) -> Value:
        if self._is_one_number:
            return self.cells[0]
        found = current().target.lookup(self._numbers, index, self.kinds)
        found.origin = Picked(self._cells, index)
        return found

    @functools.cached_property
    def _cells(self) -> tuple[object, ...]:
        return tuple(self.cells)

    @functools.cached_property
    def _is_one_number(self) -> bool:
        return len(self.kinds) == 1 and bool((self._numbers.view(np.int64) == self._numbers.view(np.int64)[0]).all())

    @functools.cached_property
    def _numbers(self) -> Array:
        is_whole = self.kinds <= WHOLE_KINDS
        if not self.kinds.isdisjoint(WHOLE_KINDS):
            wholes: Any = self.cells if is_whole else [cell for cell in self.cells if type(cell) in WHOLE_KINDS]
            if max(-int(min(wholes)), int(max(wholes))) >= (2**63 if is_whole else EXACT):
                raise Obstacle("a whole number may overflow")
        return np.array(self.cells, np.int64 if is_whole else np.float64)

    @functools.cached_property
    def _parts(self) -> tuple[Array, "ValueTable", "ValueTable"]:
        is_number = np.array([type(cell) in NUMBER_KINDS for cell in self.cells])
        return is_number, ValueTable(_filled(self.cells, is_number)), ValueTable(_filled(self.cells, ~is_number))

    @functools.cached_property
    def _options(self) -> tuple[tuple[object, ...], Array]:
        """The distinct cells, and the number of each cell among them."""
        keys = list(map(identity, self.cells))
        distinct = dict(zip(keys, self.cells, strict=True))
        numbers = {key: number for number, key in enumerate(distinct)}
        return interned(tuple(distinct.values())), np.array([numbers[key] for key in keys])


def interned(constants: tuple[object, ...]) -> tuple[object, ...]:
    """Return the one tuple that stands for all with these items. A long tuple is known to the memo by its id."""
    return current().knowledge.memo.setdefault((interned, *map(identity, constants)), constants)


def looked_up(numbers: Array, index: Value, kinds: Kinds) -> Value:
    """Return the entry of a table of numbers at an index that may depend on the solution."""
    if not isinstance(index, Number):
        return numbers[index].item()
    return current().target.lookup(numbers, index, kinds)


def even_step(table: Array) -> int | None:
    """Return the step between the whole numbers of a table, if it is the same throughout.

    Such a table need not be read.
    """
    if table.dtype.kind == "f" or len(table) < 2:
        return None
    steps = np.diff(table.astype(np.int64))
    return int(steps[0]) if (steps == steps[0]).all() and abs(int(steps[0])) < 2**31 else None


def table_of(cells: Sequence[object]) -> ValueTable:
    """Return the table of a list or a tuple that stays alive and never changes."""
    return derived_from(cells, ValueTable)


def derived_from(constant: Any, make: Callable[[Any], Any]) -> Any:
    """Give `make(constant)`, which is worked out only once."""
    memo = current().knowledge.memo
    if (found := memo.get((id(constant), make))) is None:
        found = memo[id(constant), make] = make(constant), constant
    return found[0]


def tabulate(function: Callable[..., object], arguments: Sequence[Value], options: Mapping[str, Value] = {}) -> Value:
    """Call a function that has no effects. Gives NotImplemented if its arguments can have too many values."""
    axes = _Axes()
    try:
        parts = [axes.add(each) for each in (*arguments, *options.values())]
    except _TooMany:
        return NotImplemented
    memo, key = current().knowledge.memo, (function, tuple(options), *(each for each, _ in parts), *axes.values)
    if key not in memo:
        if math.prod(map(len, axes.values)) > (MAX_CELLS if axes.is_plain else MAX_LIBRARY_CELLS):
            return NotImplemented
        memo[key] = *_fill(function, [build for _, build in parts], list(options), axes.values), axes.kept
    table, made, _ = memo[key]
    found = table.at(axes.index())
    return made.result(found) if made else found


def _fill(
    function: Callable[..., object], builds: list[Build], names: list[str], axes: list[range]
) -> tuple[ValueTable, Made | None]:
    positions = np.indices(list(map(len, axes))).reshape(len(axes), -1) if axes else np.zeros((0, 1), int)
    columns, count = [build(positions) for build in builds], len(builds) - len(names)

    def call(*given: object) -> object:
        return function(*given[:count], **dict(zip(names, given[count:], strict=True)))

    cells = constants.run_for_each(call if names else function, columns)
    kinds = set(map(type, cells))
    if any(issubclass(kind, Iterator) for kind in kinds):
        raise Obstacle(f"there is no rule for {getattr(function, '__name__', function)} of what depends on x")
    may_make = any(issubclass(kind, (*constants.CHANGEABLE, tuple)) for kind in kinds - {Failed})
    made = constants.made_by_call(cells, constants.run_for_each(call, columns)) if may_make else []
    return ValueTable(cells), Made(made) if made else None


def _picking(values: Sequence[object], axis: int | None) -> Build:
    def build(positions: Array) -> Sequence[object]:
        own = constants.protected(values)
        return own * positions.shape[1] if axis is None else list(map(own.__getitem__, positions[axis].tolist()))

    return build


class _TooMany(Exception):
    pass


class _Axes:
    """What varies in a call's arguments. Values that are picked by the same index share an axis."""

    def __init__(self) -> None:
        self.indices: list[Number] = []
        self.values: list[range] = []  # of each axis
        self.kept: list[object] = []  # alive, since keys hold their ids
        self.is_plain = True

    def add(self, value: Value) -> tuple[object, Build]:
        """Add an argument of the call. Return a key for it, and a function that builds its value for a cell."""
        if isinstance(value, Number):
            if value.origin and not (value.is_whole and _count(value) <= len(value.origin.options) and _is_one(value)):
                return self.add(value.origin)
            if not value.is_whole or not _is_one(value) or _count(value) > MAX_RANGE:
                return self._recomputed(value)
            axis, (kind, *_) = self._axis(value, *value.bounds()), sorted(value.kinds, key=str)
            return (axis, kind), lambda positions: _picking(list(map(kind, self.values[axis])), axis)(positions)
        if isinstance(value, Picked):
            axis, options = self._axis(value.index, 0, len(value.options) - 1), self._checked(value.options)
            return (axis, id(options)), _picking(options, axis)
        if isinstance(value, Row):
            make, items = _taken_apart(value)
            if not items:
                return (value.kind,), _picking([make(())], None)
            keys, builds = zip(*map(self.add, items), strict=True)
            return (value.kind, *keys), lambda at: list(map(make, zip(*(each(at) for each in builds), strict=True)))
        if isinstance(value, Symbolic):
            raise _TooMany
        self._checked((value,))
        return (identity(value),), _picking([value], None)

    def _recomputed(self, number: Number) -> tuple[object, Build]:
        if not (recipe := number.recipe):
            raise _TooMany
        keys, builds = zip(*map(self.add, recipe.operands), strict=True)
        return (recipe.function, *keys), lambda at: constants.run_for_each(
            recipe.function, [each(at) for each in builds]
        )

    def index(self) -> Value:
        """Return the place in the flat table that the arguments pick."""
        target, total = current().target, 0
        for own, values in zip(self.indices, self.values, strict=True):
            index: Value = target.within(own, values[0], values[-1])
            if values[0]:
                index = target.compute(np.subtract, [index, values[0]], INT)
            if isinstance(total, Number) or total:
                index = target.compute(np.add, [target.compute(np.multiply, [total, len(values)], INT), index], INT)
            total = index
        return total

    def _axis(self, index: Number, low: int, high: int) -> int:
        key = range(low, high + 1)
        for axis, other in enumerate(self.indices):
            if other is index and self.values[axis] == key:
                return axis
        self.indices.append(index)
        self.values.append(key)
        return len(self.values) - 1

    def _checked(self, options: tuple[object, ...]) -> tuple[object, ...]:
        self.kept.append(options)
        self.is_plain &= derived_from(options, _are_plain) if len(options) > 1 else _are_plain(options)
        return options


def _are_plain(options: tuple[object, ...]) -> bool:
    """Tell whether operations on these constants are quick. Raises if reading one may have an effect."""
    kinds = {type(each): each for each in options}
    for each in kinds.values():
        if type(each).__module__ != "builtins" or hasattr(each, "__next__"):
            purity.check_value(each)
    return not any(kind.__module__.startswith(("pandas", "scipy", "networkx")) for kind in kinds)


def _count(number: Number) -> int:
    low, high = number.bounds()
    return high - low + 1


def _is_one(number: Number) -> bool:
    """Tell whether the number has one known type.

    Python's and NumPy's integers differ only in their text, which is let pass.
    """
    return len(number.kinds) == 1 or number.kinds == {int, np.int64}


def _taken_apart(value: Row) -> tuple[Callable[[Sequence[Any]], object], Sequence[Value]]:
    """Return a function that makes the real object of a row, and the items to make it from."""
    if not issubclass(value.kind, Replica):
        return tuple if value.kind is tuple else functools.partial(row, value.kind), value.items
    store, kind = value.items[0], value.kind.stands_for
    items = store.fixed_items() if isinstance(store, NativeItems) and kind in (list, tuple, str) else None
    if items is None or len(items) > 20:
        raise _TooMany
    return ("".join if kind is str else kind), items


def _filled(cells: Sequence[object], is_kept: Array) -> list[object]:
    """Return the cells, with a kept one in the place of each that is not kept."""
    filler = cells[int(is_kept.argmax())]
    return [cell if kept else filler for cell, kept in zip(cells, is_kept.tolist(), strict=True)]
