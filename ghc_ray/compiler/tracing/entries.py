"""A graph's dicts and sets. Each key that may be there has an entry, with a flag that says whether it is."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import tables
from ghc_ray.compiler.evaluating.flow import branch, by_cases, current, fail_if, lazy
from ghc_ray.compiler.evaluating.values import (
    BOOL,
    INT,
    UNBOUND,
    Either,
    Lazy,
    Native,
    Picked,
    Symbolic,
    Value,
    Visit,
    is_number,
    kinds_of,
    row,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.changes import Changeable, Scatter
from ghc_ray.compiler.tracing.choices import flag_of, select
from ghc_ray.compiler.tracing.containers import number_of_flags, one_of, plus, unordered, visit_if
from ghc_ray.compiler.tracing.elementwise import negation, truth
from ghc_ray.compiler.tracing.graph import Node, apply, element
from ghc_ray.compiler.tracing.sums import Formula, node_of_number
from ghc_ray.compiler.tracing.tape import TAPE


@dataclass(slots=True)
class _Entry:
    number: int
    flag: Node | None  # whether it is there
    value: Value  # UNBOUND if it never is


class GuardedEntries(Changeable, Native):
    """This holds a dict's or a set's entries in a graph, and has the methods of the library's `KeyedStore`.

    A key that depends on x stands for each that it may be.
    """

    def __init__(self) -> None:
        super().__init__()
        self._entries: dict[object, _Entry] = {}
        self._is_shuffled = False
        self._unordered = current().unordered
        self._scatter: Scatter | None = None
        self._start: Value = UNBOUND  # what the scatter takes a missing key's value to be
        self._scattered: dict[int, tuple[Array, Array]] = {}  # for each key's options: their entries, and if missing

    def count(self) -> Value:
        """Return the number of keys that are present, which may depend on the solution."""
        return number_of_flags([entry.flag for _, entry in self._present()])

    def has(self, key: Value) -> Value:
        """Return whether a key is present, which may depend on the solution."""

        def has(known: object) -> Value:
            entry = self._entry(known)
            return entry.value is not UNBOUND and (entry.flag is None or flag_of(entry.flag))

        return self._for_key(key, has)

    def get(self, key: Value, otherwise: Value) -> Value:
        """Return a key's value, or the result of calling `otherwise` where the key is absent."""

        def get(known: object) -> Value:
            entry = self._entry(known)
            if entry.value is UNBOUND or entry.flag is None:
                return otherwise.call([], {}) if entry.value is UNBOUND else entry.value
            value = entry.value
            return branch(flag_of(entry.flag), lambda: value, lambda: otherwise.call([], {}))

        return self._for_key(key, get)

    def set(self, key: Value, value: Value, outer: int = 0) -> None:
        """Store a value under a key, within the branch that is being traced."""

        def put(known: object) -> None:
            entry, flag = self._entry(known), self.condition_of_write()
            if entry.value is UNBOUND:
                self._entries[known] = self._entries.pop(known)  # it comes last
                self._is_shuffled |= current().unordered > self._unordered
                entry.flag, entry.value = flag, value
            else:
                self._is_shuffled |= entry.flag is not None
                entry.flag = apply(np.maximum, entry.flag, flag) if entry.flag and flag else None
                entry.value = select(flag, value, entry.value)

        if isinstance(key, Symbolic):
            self._is_shuffled = True
            if value is None and self.scatter(key, 1, is_adding=False):  # as for a set
                return
        self._for_key(key, put)

    def scatter(self, key: Value, number: Value, is_adding: bool, start: Value = UNBOUND) -> bool:
        """Write or add at a key that depends on the solution, and tell whether that could be done.

        A key that is missing counts as `start`, and without that it is an error.
        """
        if isinstance(key, Either) or not is_number(number) or not isinstance(boxes := _boxed(key), Picked):
            return False
        if not self._scatter or self._scatter.is_adding != is_adding or start is not self._start:
            self._settle()
            present = [entry for _, entry in self._present()]
            if not all(is_number(each.value) if is_adding else each.value is None for each in present):
                return False
            if is_adding and start is UNBOUND and any(each.flag for each in present):
                return False
            self._scatter, self._start = Scatter(is_adding), start
        if id(boxes.options) not in self._scattered:
            entries = [
                self._entries.setdefault(box.key, _Entry(len(self._entries), None, UNBOUND)) for box in boxes.options
            ]
            self._scattered[id(boxes.options)] = (
                np.array([each.number for each in entries]),
                np.array([each.value is UNBOUND for each in entries]),
            )
        numbers, is_missing = self._scattered[id(boxes.options)]
        if is_adding and start is UNBOUND and is_missing.any():
            fail_if(tables.looked_up(is_missing, boxes.index, BOOL), "a key is missing")
        self._scatter.kinds |= kinds_of(number)
        place = node_of_number(tables.looked_up(numbers, boxes.index, INT))
        self._scatter.write(place, node_of_number(number), self.condition_of_write())
        return True

    def remove(self, key: Value) -> None:
        """Remove a key, within the branch that is being traced."""

        def remove(known: object) -> None:
            entry, flag = self._entry(known), self.condition_of_write()
            if flag is None:
                entry.value = UNBOUND
            else:
                entry.flag = apply(np.minimum, entry.flag, negation(flag)) if entry.flag else negation(flag)

        self._for_key(key, remove)

    def entries(self, is_ordered: bool) -> Lazy:
        """Return an iterator that visits each key and its value under the key's flag."""

        def run(visit: Visit) -> None:
            before = [(key, entry, entry.flag) for key, entry in self._present()]
            for key, entry, flag in before:
                self._settle()
                visit_if(flag, visit, row(tuple, (key, entry.value)))
            if [(key, flag) for key, _, flag in before] != [(key, entry.flag) for key, entry in self._present()]:
                raise Obstacle("it changes a dict or a set while it goes through it")

        self._settle()
        return lazy(run if is_ordered and not self._is_shuffled else unordered(run))

    def _for_key(self, key: Value, work: Callable[[object], Value]) -> Value:
        if not isinstance(key, Symbolic):
            return work(key)
        if isinstance(key, Either):
            return by_cases(key, lambda case: self._for_key(case, work))
        if not isinstance(boxes := _boxed(key), Picked):
            return work(boxes.key)
        return one_of(boxes.index, len(boxes.options), lambda i: work(boxes.options[i].key))

    def _entry(self, key: object) -> _Entry:
        self._settle()
        return self._entries.setdefault(key, _Entry(len(self._entries), None, UNBOUND))

    def _present(self) -> list[tuple[object, _Entry]]:
        self._settle()
        return [(key, entry) for key, entry in self._entries.items() if entry.value is not UNBOUND]

    def _settle(self) -> None:
        if not (scatter := self._scatter):
            return
        reached = {number for numbers, _ in self._scattered.values() for number in numbers.tolist()}
        self._scatter, self._scattered = None, {}
        entries = sorted(self._entries.values(), key=operator.attrgetter("number"))
        may_insert = not scatter.is_adding or self._start is not UNBOUND
        counts = scatter.counts(len(entries)) if may_insert else None
        totals = scatter.totals(len(entries)) if scatter.is_adding else None
        TAPE.get().spend(len(reached))
        for entry in (each for each in entries if each.number in reached):
            was_missing = entry.value is UNBOUND
            if was_missing and not may_insert:
                continue
            if totals is not None:
                old = self._start if was_missing else select(entry.flag, entry.value, self._start)
                entry.value = plus(old, element(totals, entry.number), scatter)
            elif was_missing:
                entry.value = None
            if counts is not None and (was_missing or entry.flag):
                is_written, self._is_shuffled = truth(element(counts, entry.number)), True
                entry.flag = is_written if was_missing else apply(np.maximum, entry.flag, is_written)  # type: ignore[arg-type]
                if was_missing and isinstance(entry.value, Formula):
                    entry.value.zero_unless = entry.flag


class _Box:
    """A box wraps a key, so that a table does not take the key for a number."""

    def __init__(self, key: object) -> None:
        self.key = key


def _boxed(key: Value) -> Value:
    """Return a box that holds the key, or a pick among such boxes."""
    if (boxes := tables.tabulate(_box, [key])) is NotImplemented:
        raise Obstacle("a key can have too many values")
    return boxes


def _box(key: object) -> _Box:
    return current().knowledge.memo.setdefault((_Box, key), _Box(key))
