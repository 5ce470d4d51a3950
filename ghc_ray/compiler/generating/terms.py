"""Many terms of one formula, and the loops that go through all of them or through those that have changed."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ghc_ray.compiler.generating.code import Cells, Code, Value
from ghc_ray.compiler.generating.operations import computed, held_as, narrowed
from ghc_ray.compiler.generating.rows import Cursor, TermRows
from ghc_ray.compiler.generating.store import ALL, CellStore
from ghc_ray.compiler.tracing.graph import LOOKUP, READ, Node

MAX_SLOTS = 24  # beyond which a formula is always worked out in full, since its code grows with their square


@dataclass(eq=False)
class Slot:
    """A slot is one place that each term of a formula reads."""

    code: Code
    store: CellStore
    leaf: Node

    @functools.cached_property
    def rows(self) -> TermRows:
        """The terms, grouped by the place that they read through this slot."""
        return TermRows(self.code, np.broadcast_to(self.leaf.array, self.leaf.shape), self.store.size)


class FormulaTerms:
    """This holds all terms of one formula, and writes the loops that evaluate them."""

    def __init__(self, code: Code, stores: Mapping[object, CellStore], term: Node, group: Node) -> None:
        """`term` and `group` are flat, and equally long."""
        self.code, self.term, self.group, self.count = code, term, group, term.size
        self.slots: list[Slot] = []
        self._slot_of: dict[Node, Slot] = {}
        for leaf in (leaf for node in (term, group) for leaf in node.leaves() if leaf.operation is READ):
            alike = (s for s in self.slots if s.leaf.source is leaf.source and np.array_equal(s.leaf.array, leaf.array))
            if (slot := next(alike, None)) is None:
                self.slots.append(slot := Slot(code, stores[leaf.source], leaf))
            self._slot_of[leaf] = slot
        is_few = len(self.slots) <= MAX_SLOTS and self.count > 2
        self.followed = [slot for slot in self.slots if slot.store.is_listed and is_few]

    def visits(self, places: float = 1) -> float:
        """Estimate the terms that are worked out when this many places of the solution change."""
        if len(self.followed) < len(self.slots):
            return self.count
        return min(self.count, places * self.count * sum(slot.store.touched / slot.store.size for slot in self.slots))

    def choose(self, in_full: Callable[[], None], by_changes: Callable[[], None], forced: Value | None = None) -> None:
        """Write both ways, and the test of which has less to do. Neither runs if nothing has changed."""
        code = self.code
        work = code.value(0) if forced is None else forced * ALL
        for slot in self.slots:
            visited = 2 * round(slot.rows.mean_length) + 2 if slot in self.followed else 2**24
            work = work + slot.store.count[0] * min(visited, 2**24)
        with code.either(work > self.count + 16 if self.followed else work.truth()) as (whole, changes):
            with whole:
                in_full()
            with changes:
                if self.followed:
                    by_changes()

    def changed_rows(self) -> Iterator[tuple[Slot, Value]]:
        """Write a loop over each slot's changed places, and yield inside it."""
        for slot in self.followed:
            with slot.store.changed() as place:
                yield slot, place

    def value(self, node: Node, rows: TermRows, cursor: Cursor, old_from: int = MAX_SLOTS * 100) -> Value:
        """Write the code for one term.

        The slots from `old_from` on read the current solution, and those before it the candidate.
        """

        @functools.cache
        def of(part: Node) -> Value:
            if part.is_constant:
                return rows.read(part, cursor)
            if part.operation is READ:
                slot = self._slot_of[part]
                cells = slot.store.new if self.slots.index(slot) < old_from else slot.store.old
                value = cells[0][rows.read(slot.leaf, cursor)]
            elif part.operation is LOOKUP:
                value = self._table(part)[of(part.arguments[0])]
            else:
                return computed(part, list(map(of, part.arguments)))
            return held_as(part.span, value)

        return narrowed(of(node), node.span)

    def quickest(self, *others: TermRows) -> TermRows:
        """Choose the order for a pass over all terms: long rows, and few arrays that are read out of order."""
        leaves = [leaf for leaf in self.term.leaves() if leaf.operation is READ] + list(self.group.leaves())

        def effort(rows: TermRows) -> float:
            scattered = sum(rows.stride(leaf) not in (0, 1) for leaf in leaves) + 2 * (not self.is_in_order(rows))
            return scattered + 8 * rows.count / self.count

        return min([*others, *(slot.rows for slot in self.followed)], key=effort)

    def is_in_order(self, rows: TermRows) -> bool:
        """Tell whether each row goes to one group, or to consecutive ones."""
        return self.group.is_constant and rows.stride(self.group) in (0, 1)

    @functools.cached_property
    def flat(self) -> TermRows:
        """All terms as one row."""
        return TermRows(self.code, np.zeros(self.count, np.int64), 1)

    @functools.cached_property
    def _table(self) -> Callable[[Node], Cells]:
        return functools.cache(lambda node: self.code.table(node.array, node.span.is_integer))
