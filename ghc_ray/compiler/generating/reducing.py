"""The code that keeps one reduction up to date.

A term that reads several changed places passes from its old value to its new one in steps, a slot at a time. The
steps add up exactly, so no term needs to be marked as seen.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from ghc_ray.compiler.generating.code import Code, Value
from ghc_ray.compiler.generating.keeping import State, keeping_for
from ghc_ray.compiler.generating.rows import Cursor, TermRows
from ghc_ray.compiler.generating.store import ALL, CellStore
from ghc_ray.compiler.generating.tabulating import tabulated
from ghc_ray.compiler.generating.terms import FormulaTerms, Slot
from ghc_ray.compiler.tracing.graph import merged
from ghc_ray.compiler.tracing.tape import Reduction

Step = Callable[[State, Cursor], State]


class Reducing:
    """This writes the code that keeps one reduction's cells up to date."""

    def __init__(self, code: Code, stores: Mapping[object, CellStore], reduction: Reduction) -> None:
        shapes = [term.shape for term in reduction.terms]
        self.code, self.keeping = code, keeping_for(reduction)
        term = tabulated(merged(reduction.terms))
        self.terms = terms = FormulaTerms(code, stores, term, merged(reduction.groups, shapes))
        if self.keeping.can_lose and not terms.group.is_constant:  # a cell's terms could not be found again
            terms.followed = []
        self.store = CellStore(
            code, reduction.size, self.keeping.dtype, len(self.keeping.empty), self._touched(reduction)
        )

    def attempt(self) -> None:
        """Write the code that updates the cells for a candidate, by its changes or in full."""
        self.terms.choose(self._in_full, self._by_changes)

    def undo(self) -> None:
        """Write the code that gives the cells their old values back."""
        self.store.settle(self.store.old, self.store.new)

    def keep(self) -> None:
        """Write the code that makes the candidate's values the current ones."""
        if len(self.keeping.empty) > 1 and self.terms.followed:
            self._find_lost(part=1)
        self.store.settle(self.store.new, self.store.old)

    def _touched(self, reduction: Reduction) -> float:
        terms = self.terms
        if len(terms.followed) < len(terms.slots) or reduction.size < 3:
            return reduction.size
        if not terms.group.is_constant:
            return 2 * terms.visits()
        is_gathering = all(slot.rows.stride(terms.group) == 0 for slot in terms.slots)
        return min(terms.visits(), sum(slot.store.touched for slot in terms.slots) if is_gathering else reduction.size)

    def _in_full(self) -> None:
        terms, store = self.terms, self.store
        with self.code.loop(store.size) as group:
            self._put(group, list(map(self.code.value, self.keeping.empty)))
        if not terms.group.is_constant:
            rows = terms.flat
        else:
            rows = terms.quickest(self._by_group) if self.keeping.is_exact else self._by_group
        with self.code.loop(rows.count) as row:
            self._update(rows, row, self._adding(rows), is_noted=False)
        store.count[0] = ALL

    def _by_changes(self) -> None:
        for slot, place in self.terms.changed_rows():
            self._exchange(slot, place)
        if not self.store.is_listed:
            has_changed = functools.reduce(Value.__or__, (slot.store.count[0] for slot in self.terms.followed))
            self.store.count[0] = has_changed.pick(ALL, 0)
        if self.keeping.can_lose:
            self._find_lost(part=0)

    def _exchange(self, slot: Slot, place: Value) -> None:
        terms, rows, number = self.terms, slot.rows, self.terms.slots.index(slot)

        def exchange(state: State, cursor: Cursor) -> State:
            before, after = (terms.value(terms.term, rows, cursor, old_from) for old_from in (number, number + 1))
            return self.keeping.exchange(state, before, after)

        if terms.group.is_constant:
            self._update(rows, place, exchange, is_noted=True)
            return
        with rows.along(place) as cursor:
            for old_from, change in ((number, self.keeping.remove), (number + 1, self.keeping.add)):
                group, term = (terms.value(node, rows, cursor, old_from) for node in (terms.group, terms.term))
                self._put(group, change(self._get(group), term))
                self.store.note(group, self.code.value(1))

    def _update(self, rows: TermRows, row: Value, step: Step, is_noted: bool) -> None:
        """Take a step for each term of a row. If they are all of one group, its cell stays in registers meanwhile."""
        terms, code = self.terms, self.code

        def write(group: Value, after: Callable[[State], State]) -> None:
            self._put(group, new := after(old := self._get(group)))
            if is_noted:
                self.store.note(group, functools.reduce(Value.__or__, map(Value.compare, new, ["!="] * 2, old)))

        if terms.group.is_constant and rows.stride(terms.group) == 0:
            with rows.if_filled(row):
                write(
                    rows.read(terms.group, Cursor(row, code.value(0), code.value(0))),
                    lambda state: self._folded(rows, row, state, step),
                )
            return
        with rows.along(row) as cursor:
            write(terms.value(terms.group, rows, cursor), lambda state: step(state, cursor))

    def _folded(self, rows: TermRows, row: Value, state: State, step: Step) -> State:
        variables = [self.code.variable(part, self.keeping.dtype) for part in state]
        with rows.along(row) as cursor:
            for variable, part in zip(variables, step([each[0] for each in variables], cursor), strict=True):
                variable[0] = part
        return [variable[0] for variable in variables]

    def _find_lost(self, part: int) -> None:
        code, store, rows = self.code, self.store, self._by_group
        is_any_lost = code.variable(0, np.int8)

        def look(group: Value, is_listed: bool) -> None:
            is_any_lost[0] = is_any_lost[0] | self.keeping.is_lost(store.new[part][group])

        def find(group: Value, is_listed: bool) -> None:
            with code.when(self.keeping.is_lost(store.new[part][group])):
                empty = list(map(code.value, self.keeping.empty))
                self._put(group, self._folded(rows, group, empty, self._adding(rows)))

        store.for_each_changed(look)  # which vectorises, and as a rule finds nothing
        with code.when(is_any_lost[0]):
            store.for_each_changed(find)

    def _adding(self, rows: TermRows) -> Step:
        return lambda state, cursor: self.keeping.add(state, self.terms.value(self.terms.term, rows, cursor))

    @functools.cached_property
    def _by_group(self) -> TermRows:
        return TermRows(self.code, np.broadcast_to(self.terms.group.array, self.terms.count), self.store.size)

    def _get(self, group: Value) -> State:
        return [cells[group] for cells in self.store.new]

    def _put(self, group: Value, state: State) -> None:
        for cells, part in zip(self.store.new, state, strict=True):
            cells[group] = part
