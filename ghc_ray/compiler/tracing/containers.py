"""A graph's lists and objects. Each item is known, and has a flag that says whether it is there."""

import operator
from collections.abc import Callable, Sequence

import numpy as np

from ghc_ray.compiler.evaluating import lookups, tables
from ghc_ray.compiler.evaluating.arithmetic import extreme
from ghc_ray.compiler.evaluating.flow import branch, by_cases, current, fail, lazy, one_more, switch
from ghc_ray.compiler.evaluating.lookups import calculate
from ghc_ray.compiler.evaluating.operations import iterate
from ghc_ray.compiler.evaluating.values import (
    UNBOUND,
    Lazy,
    NativeItems,
    Number,
    OwnObject,
    Symbolic,
    Value,
    Visit,
    bounds_of,
    is_number,
    kinds_of,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.changes import Changeable, Scatter
from ghc_ray.compiler.tracing.choices import flag_of, select
from ghc_ray.compiler.tracing.elementwise import truth
from ghc_ray.compiler.tracing.graph import Node, element, joined
from ghc_ray.compiler.tracing.indexing import indexed
from ghc_ray.compiler.tracing.sums import Accumulation, Formula, combined, fitted, node_of_number, number_of
from ghc_ray.compiler.tracing.tape import TAPE


class GraphObject(Changeable, OwnObject):
    """This is an object that the function made in a graph.

    Each attribute is a choice among the values written to it.
    """

    def __init__(self, kind: type, number: int) -> None:
        super().__init__()
        self.kind, self._number = kind, number
        self._attributes: dict[str, Value] = {}

    def read(self, name: str, otherwise: Callable[[], Value]) -> Value:
        return by_cases(self._attributes.get(name, UNBOUND), lambda value: otherwise() if value is UNBOUND else value)

    def write(self, name: str, value: Value) -> None:
        self._attributes[name] = select(self.condition_of_write(), value, self._attributes.get(name, UNBOUND))

    def address(self) -> Value:
        return self._number


def one_of(index: Number, count: int, work: Callable[[int], Value]) -> Value:
    """Give `work(index)`, by going through all that the index may be."""
    low, high = index.bounds()
    numbers = range(max(0, low), min(count, high + 1))
    return switch([calculate(operator.eq, index, i) for i in numbers], lambda i: work(numbers[i]))


def visit_if(flag: Node | None, visit: Visit, item: Value) -> None:
    """Visit an item on the paths where its flag is true, or always if it has none."""
    if flag is None:
        visit(item)
    else:
        branch(flag_of(flag), lambda: visit(item), lambda: None)


def number_of_flags(flags: Sequence[Node | None]) -> Value:
    """Count the flags that are true, where None is always true."""
    total = flags.count(None)
    for flag in filter(None, flags):
        total = calculate(operator.add, total, flag_of(flag))
    return total


class GuardedItems(Changeable, NativeItems):
    """This holds a list's items in a graph, and has the methods of the library's `ItemStore`."""

    def __init__(self) -> None:
        super().__init__()
        self._items: list[Value] = []
        self._flags: list[Node | None] = []
        self._has_gaps = self._is_shuffled = False
        self._scatter: Scatter | None = None
        self._unordered = current().unordered
        self._table: tuple[int, Value] = -1, None

    def fill(self, items: Value) -> None:
        """Append all of these items."""
        iterate(items, self.append)

    def append(self, item: Value) -> None:
        """Append an item, with the flag of the branch that is being traced."""
        self._settle()
        self._items.append(item)
        self._flags.append(flag := self.condition_of_write())
        self._has_gaps |= flag is not None
        self._is_shuffled |= current().unordered > self._unordered

    def count(self) -> Value:
        """Return the number of items that are present, which may depend on the solution."""
        return number_of_flags(self._flags) if self._has_gaps else len(self._items)

    def items(self) -> Lazy:
        """Return an iterator that visits each item under its flag."""

        def run(visit: Visit) -> None:
            position = 0
            while position < len(self._items):  # which may grow meanwhile
                self._settle()
                visit_if(self._flags[position], visit, self._items[position])
                position += 1
                TAPE.get().spend(1)

        return lazy(unordered(run) if self._is_shuffled else run)

    def fixed_items(self) -> list[Value] | None:
        self._settle()
        return None if self._has_gaps or self._is_shuffled else self._items

    def flagged_items(self) -> tuple[list[Value], list[Node | None]]:
        """Return all items that may be there, and the flag of each."""
        self._settle()
        return self._items, self._flags

    def get(self, position: Value) -> Value:
        """Return the item at a position, which may depend on the solution."""
        items, position = self._in_one_piece(), self._inside(position)
        if not isinstance(position, Number):
            return items[position]
        if self._table[0] != self.version:
            self._table = self.version, _as_table(items)
        if isinstance(table := self._table[1], tables.ValueTable):
            return table.at(position)
        if table is None:
            return one_of(position, len(items), items.__getitem__)
        TAPE.get().fan_out(len(items) // 8)
        return number_of(indexed(table[0], (node_of_number(position),)), table[1])

    def set(self, position: Value, item: Value) -> None:
        """Replace the item at a position, which may depend on the solution."""
        if not isinstance(position := self._inside(position), Number):
            items = self._in_one_piece()
            items[position] = select(self.condition_of_write(), item, items[position])
        elif not self.scatter(position, item, is_adding=False):
            one_of(position, len(self._in_one_piece()), lambda i: self.set(i, item))

    def scatter(self, position: Number, number: Value, is_adding: bool) -> bool:
        """Write or add at a position that depends on the solution, and tell whether that could be done."""
        if not self._scatter or self._scatter.is_adding != is_adding:
            if not all(map(is_number, [number, *self._in_one_piece()])):
                return False
            self._scatter = Scatter(is_adding)
        if not is_number(number):
            return False
        self._scatter.kinds |= kinds_of(number)
        self._scatter.write(node_of_number(position), node_of_number(number), self.condition_of_write())
        return True

    def shorten(self, length: Value) -> None:
        """Drop the items beyond this length, which must not depend on the solution."""
        if self.condition_of_write() or isinstance(length, Number):
            raise Obstacle("what a list loses depends on x")
        del self._in_one_piece()[length:], self._flags[length:]

    def drop_first(self) -> None:
        """Drop the first item. Whether that happens must not depend on the solution."""
        if self.condition_of_write():
            raise Obstacle("what a list loses depends on x")
        del self._in_one_piece()[0], self._flags[0]

    def sort(self, key: Value, reverse: Value) -> None:
        """Sort a pair of numbers. Any other list is an obstacle."""
        items = self._in_one_piece()
        is_pair = len(items) == 2 and all(map(is_number, items)) and kinds_of(items[0]) == kinds_of(items[1])
        if self.condition_of_write() or key is not None or not is_pair or isinstance(reverse, Symbolic):
            raise Obstacle("it sorts what depends on x")
        items[:] = [extreme(choose, *items) for choose in ((max, min) if reverse else (min, max))]

    def _inside(self, position: Value) -> Value:
        """Return the position, kept within the list. On a path that is never taken, a position may be out of range."""
        if bounds_of(position)[0] >= len(self._items):
            fail(lookups.OUT_OF_RANGE)
        return lookups.within(position, 0, len(self._items) - 1)

    def _in_one_piece(self) -> list[Value]:
        if (items := self.fixed_items()) is None:
            raise Obstacle("it indexes a list whose length or order depends on x")
        return items

    def _settle(self) -> None:
        if scatter := self._scatter:
            self._scatter = None
            self._items[:] = _scattered(scatter, self._items)


def _as_table(items: list[Value]) -> Value:
    """Return a table if the items are constants, a node with their types if they are numbers, and else None."""
    if not any(isinstance(item, Symbolic) for item in items):
        return tables.table_of(tables.interned(tuple(items)))
    if len(items) > 3 and all(map(is_number, items)):
        return joined(list(map(node_of_number, items))), frozenset().union(*map(kinds_of, items))
    return None


def _scattered(scatter: Scatter, numbers: Sequence[Value]) -> list[Value]:
    """Return the numbers as they are after the scattered writes."""
    TAPE.get().spend(size := len(numbers))
    if scatter.is_adding:
        totals = scatter.totals(size)
        return [plus(old, element(totals, i), scatter) for i, old in enumerate(numbers)]
    values = scatter.values(counts := scatter.counts(size))
    return [
        select(truth(element(counts, i)), number_of(element(values, i), scatter.kinds), old)
        for i, old in enumerate(numbers)
    ]


def plus(old: Value, total: Node, scatter: Scatter) -> Formula:
    """Add what a scatter has collected to a number. A number to which nothing is added keeps its type."""
    kinds = frozenset(type(a(0) + b(0)) for a in kinds_of(old) for b in scatter.kinds) | kinds_of(old)
    return Formula(Accumulation(fitted(combined(np.add, [node_of_number(old), total]), kinds)), kinds)


def unordered(run: Callable[[Visit], None]) -> Callable[[Visit], None]:
    """Mark a loop as one whose order is not Python's."""

    def in_any_order(visit: Visit) -> None:
        with one_more("unordered"):
            run(visit)

    return in_any_order
