"""The code that keeps the results of turns up to date. A turn runs again only if what it reads has changed."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.generating.code import Cells, Code, Value, narrowest
from ghc_ray.compiler.generating.rows import TermRows
from ghc_ray.compiler.generating.store import ALL, CellStore
from ghc_ray.compiler.tracing.graph import constant
from ghc_ray.compiler.tracing.spans import FLAG, INF, MINUS_INF, Span
from ghc_ray.compiler.tracing.tape import Turns
from ghc_ray.search.follower import SURE
from ghc_ray.spaces.description import Ragged


class _Agenda:
    """An agenda is a list of numbers, each of which is put on it at most once in an attempt."""

    def __init__(self, code: Code, size: int, attempts: Cells) -> None:
        self._code, self._attempts = code, attempts
        self._numbers, self._listed_at, self.count = code.cells(size + 1, np.int32), code.cells(size), code.cells(1)

    def add(self, number: Value, is_wanted: Value | None = None) -> None:
        """Write the code that lists a number, unless this attempt has listed it already."""
        count, is_new = self.count[0], self._listed_at[number].compare("!=", self._attempts[0])
        self._numbers[count], self.count[0] = number, count + (is_new if is_wanted is None else is_new & is_wanted)
        self._listed_at[number] = self._attempts[0]

    @contextlib.contextmanager
    def each(self) -> Iterator[Value]:
        """Write a loop over the listed numbers, and give the current one to its body."""
        with self._code.loop(self.count[0], is_short=True) as i:
            yield self._numbers[i]


class ChangedLists:
    """This finds which of the solution's lists a move has changed.

    A list has changed only if it now holds a node whose successor has. Each is known by its anchor's successor.
    """

    def __init__(self, code: Code, x: CellStore, parts: Sequence[tuple[int, Ragged]], attempts: Cells) -> None:
        """`parts` are the solution's lists, each with the place where it starts."""
        self._code, self._x, self.agenda = code, x, _Agenda(code, x.size, attempts)
        self._homes, self._anchors = np.zeros(x.size, np.int64), np.zeros(x.size, np.int64)
        for start, lists in parts:
            afters = slice(start + lists.nodes, start + 2 * lists.nodes)
            self._homes[afters], self._anchors[afters] = start + np.arange(lists.nodes), afters.start + lists.n

    def attempt(self) -> None:
        """Write the code that puts each changed list on the agenda."""
        code, x = self._code, self._x
        self.agenda.count[0] = 0
        with code.when(x.count[0] < ALL), x.changed() as place:
            first = code.table(self._anchors, True)[place]
            self.agenda.add(first.pick(first + x.new[0][code.table(self._homes, True)[place]], 0), first)


class TurnCells:
    """This stores the results of a loop's turns.

    `stores` has one for each output of the turns, and a last one that says which turns have failed.
    """

    def __init__(self, code: Code, turns: Turns, x: CellStore, lists: ChangedLists | None, attempts: Cells) -> None:
        self._code, self.turns, self._x, self._lists = code, turns, x, lists
        self._due, self._room = _Agenda(code, turns.count, attempts), code.cells(1 + len(turns.spans), float)
        self.addresses = code.cells(2)
        self.stores = [
            CellStore(code, turns.count, narrowest(span.low, span.high) if span.is_integer else float, 1, 1)
            for span in (*turns.spans, FLAG)
        ]

    def attempt(self, y: Cells) -> None:
        """Write the code that runs again each turn whose inputs have changed, and stores its results."""
        code, x = self._code, self._x
        is_listed, self._due.count[0] = x.count[0] < ALL, 0
        with code.either(is_listed) as (listed, whole):
            with listed:
                if self._lists:
                    anchors = [np.array([sum(ends) for ends in each], int) for each in self.turns.lists]
                    self._add_readers(anchors, self._lists.agenda.each)
                self._add_readers(self.turns.places, x.changed)
            with whole, code.loop(self.turns.count) as turn:
                self._due.add(turn)
        with self._due.each() as turn:
            for store, value in zip(self.stores, self._results(turn, y), strict=True):
                store.note(turn, value.compare("!=", store.new[0][turn]) & is_listed)
                store.new[0][turn] = value
        for store in self.stores:
            store.count[0] = is_listed.pick(store.count[0] if store.is_listed else self._due.count[0].pick(ALL, 0), ALL)

    def _add_readers(self, read: list[Array], changes: Callable[[], AbstractContextManager[Value]]) -> None:
        """`read` holds the places that each turn reads."""
        if len(places := np.concatenate(read)):
            rows = TermRows(self._code, places, self._x.size)
            turns = constant(np.repeat(np.arange(len(read)), list(map(len, read))))
            with changes() as place, rows.along(place) as cursor:
                self._due.add(rows.read(turns, cursor))

    def _results(self, turn: Value, y: Cells) -> list[Value]:
        """Write the code that runs a turn's program, and return its results.

        A turn whose result lies outside its span counts as failed, since the graph relies on that.
        """
        code, room, spans = self._code, self._room, self.turns.spans
        room[0] = turn
        for output in range(len(spans)):
            room[output + 1] = 0
        is_sure = code.call_program(self.addresses, 0, y, room, 0).compare("==", SURE)
        values = [room[output + 1] for output in range(len(spans))]
        is_sure = functools.reduce(Value.__and__, map(_is_within, values, spans), is_sure)
        values = [is_sure.pick(value, 0) for value in values]
        values = [value.integer() if span.is_integer else value for value, span in zip(values, spans, strict=True)]
        return [*values, is_sure.pick(0, 1)]


def _is_within(value: Value, span: Span) -> Value:
    is_finite = value.compare(">=", float(span.low)) & value.compare("<=", float(span.high))
    infinities = [number for bit, number in ((INF, math.inf), (MINUS_INF, -math.inf)) if span.odd & bit]
    return functools.reduce(Value.__or__, (value.compare("==", number) for number in infinities), is_finite)
