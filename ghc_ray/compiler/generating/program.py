"""One follower for all of a problem's functions: the graphs of those that were derived, and calls of the others."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.generating import machine
from ghc_ray.compiler.generating.code import Code, Value, narrowest
from ghc_ray.compiler.generating.operations import greater
from ghc_ray.compiler.generating.reducing import Reducing
from ghc_ray.compiler.generating.rows import Cursor, TermRows
from ghc_ray.compiler.generating.store import ALL, CellStore
from ghc_ray.compiler.generating.terms import FormulaTerms
from ghc_ray.compiler.generating.turns import ChangedLists, TurnCells
from ghc_ray.compiler.tracing.graph import SOLUTION, apply, by_form, constant, merged
from ghc_ray.compiler.tracing.maxima import terms_of_extreme
from ghc_ray.compiler.tracing.tracer import TracedFunction
from ghc_ray.search.follower import CLOSE_CALL, SPARED, SURE, UNKNOWN, Follower
from ghc_ray.spaces.description import Ragged

ATTEMPT = 100  # terms that take about as long as an attempt's own steps
LONG_MOVE = 250  # places that a move of lists may write, and still be followed by its changes


class WholeFunction(NamedTuple):
    """This is a compiled function that is called in full, as (memory, y, room for its values). It gives a verdict."""

    address: int
    memory: int
    size: int
    has_float32: bool
    margin: Array  # one number: a constraint whose greatest entry is nearer to zero is a close call
    latest_failure: Callable[[], str]  # why it last handed a solution to Python
    keeps_alive: object

    def hands_back(self, x: Array) -> bool:
        """Tell whether it leaves this solution to the user's own function."""
        room, entry = np.zeros(self.size), ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(self.address)
        return entry(self.memory, x.ctypes.data, room.ctypes.data) == UNKNOWN


class PythonFunction(NamedTuple):
    """This stands for a function whose values the code leaves for Python to fill in."""

    size: int


Part = TracedFunction | WholeFunction | PythonFunction


class Linked(NamedTuple):
    """This is a finished follower, with the cells through which Python steers it."""

    follower: Follower
    changed: Array  # how many of the constraints' entries the last attempt may have changed, and which
    always_asks: Array  # one number; if it is 1, every verdict is UNKNOWN
    own_verdict: Array  # one number: what the last verdict would have been otherwise
    keeps_alive: object


class _GraphCells(NamedTuple):
    """What is kept up to date for one derived function, in this order."""

    turns: list[TurnCells]
    reductions: list[Reducing]
    results: list[FormulaTerms]


class Program:
    """This writes the follower of one problem: its functions `attempt`, `undo` and `keep`."""

    def __init__(
        self, size: int, counts: Array, parts: Sequence[Part], lists: Sequence[tuple[int, Ragged]], most_terms: int
    ) -> None:
        """`counts` has each place's possible values, if they are known. The first part is the cost.

        `lists` are the parts of the solution that are lists, each with the place where it starts. If the cost is the
        greatest of up to `most_terms` terms, each attempt also writes those.
        """
        code = self._code = Code()
        self._parts, self._counts = parts, counts
        self._starts = np.cumsum([0, *(part.size for part in parts)]).tolist()
        self._y, self._log = code.cells(size), code.cells(1 << (size // 8 + 4 + LONG_MOVE * bool(lists)).bit_length())
        self._noise, self._values = code.cells(1, np.uint64), code.cells(self._starts[-1], float)
        self._changed, self._attempts = code.cells(self._starts[-1] + 1), code.cells(1)
        self._verdicts = code.cells(2)  # of the last attempt, and of the current solution
        self._always_asks, self._own_verdict = code.cells(1), code.cells(1)
        self._ceiling, self._left_out = code.cells(1, float), code.cells(len(parts))
        self._addresses = code.cells(2 * len(parts))
        self._x = CellStore(code, size, narrowest(0, counts.max()) if len(counts) else np.int64, 1, 1)
        self._stores: dict[object, CellStore] = {SOLUTION: self._x}
        self._graphs = [part for part in parts if isinstance(part, TracedFunction)]
        self._has_doubts = any(graph.has_doubts for graph in self._graphs)
        self._lists = ChangedLists(code, self._x, lists, self._attempts) if lists and self._graphs else None
        self._cells = {
            number: self._cells_of(part, self._starts[number])
            for number, part in enumerate(parts)
            if isinstance(part, TracedFunction)
        }
        self._turns = [each for cells in self._cells.values() for each in cells.turns]
        self._reductions = [each for cells in self._cells.values() for each in cells.reductions]
        self._results = [each for cells in self._cells.values() for each in cells.results]
        self._terms = self._terms_of_cost(most_terms)
        self._term_values = code.cells(sum(each.count for each in self._terms), float)

    def _terms_of_cost(self, most: int) -> list[FormulaTerms]:
        cost = self._parts[0]
        nodes = terms_of_extreme(cost.results[0][0]) if most and isinstance(cost, TracedFunction) else []
        nodes = [node for node in nodes if not node.is_constant]
        if not 2 <= sum(node.size for node in nodes) <= most:
            return []
        return [FormulaTerms(self._code, self._stores, node, constant(places)) for node, places in by_form(nodes)]

    def _cells_of(self, graph: TracedFunction, start: int) -> _GraphCells:
        code, cells = self._code, _GraphCells([], [], [])
        all_turns, reductions = graph.used_sources(self._has_doubts)
        for turns in all_turns:
            cells.turns.append(TurnCells(code, turns, self._x, self._lists, self._attempts))
            self._stores |= {(turns, output): store for output, store in enumerate(cells.turns[-1].stores)}
        for reduction in reductions:
            cells.reductions.append(Reducing(code, self._stores, reduction))
            self._stores[reduction] = cells.reductions[-1].store
        cells.results.extend(FormulaTerms(code, self._stores, node, constant(start + at)) for node, at in graph.results)
        return cells

    def visits(self, places: float) -> float:
        """Estimate the terms that are worked out when this many places of the solution change."""
        return sum(terms.visits(places) for terms in (*(each.terms for each in self._reductions), *self._results))

    @property
    def work(self) -> float:
        """Roughly the time of an attempt with one place changed, in terms. A program goes through all places."""
        return ATTEMPT + self.visits(1) + 2 * self._y.size * sum(isinstance(p, WholeFunction) for p in self._parts)

    def follower(self, ask: int) -> Linked:
        """Write and compile the code. `ask` is the address through which it hands a solution to Python."""
        self._write_attempt()
        self._write_endings()
        engine, memory = machine.compiled(str(self._code.module)), self._code.memory()
        addresses = [(part.address, part.memory) if isinstance(part, WholeFunction) else (0, 0) for part in self._parts]
        self._addresses.view(memory)[:] = np.ravel(addresses)
        for each in self._turns:
            each.addresses.view(memory)[:] = each.turns.address, each.turns.memory
        attempt, undo, keep = map(engine.get_function_address, ("attempt", "undo", "keep"))
        y, log, noise, values = (cells.view(memory) for cells in (self._y, self._log, self._noise, self._values))
        y[:] = np.iinfo(y.dtype).min  # no solution, so that the first one is worked out
        ceiling, left_out = self._ceiling.view(memory), self._left_out.view(memory)[1:]
        ceiling[0], for_moves = math.inf, (ceiling, left_out, np.zeros(2, np.int64), self._term_values.view(memory))
        functions = memory.ctypes.data, attempt, undo, keep
        follower = Follower(*functions, y, log, self._counts, noise, values, ask, *for_moves)
        changed, asks, own = (cells.view(memory) for cells in (self._changed, self._always_asks, self._own_verdict))
        programs = [*(p for p in self._parts if isinstance(p, WholeFunction)), *(each.turns for each in self._turns)]
        return Linked(follower, changed, asks, own, (engine, programs))

    def _write_attempt(self) -> None:
        code = self._code
        with code.function("attempt") as (written, is_whole, verdict):
            self._read_log(written)
            self._changed[0], self._attempts[0] = 0, self._attempts[0] + 1
            if self._lists:
                self._lists.attempt()
            is_whole |= self._verdicts[1].compare("==", UNKNOWN)  # Python's values may differ
            verdict[0] = self._work_out(0, is_whole)
            for terms in self._terms:
                with terms.flat.along(code.value(0)) as cursor:
                    place = terms.flat.read(terms.group, cursor)
                    self._term_values[place] = terms.value(terms.term, terms.flat, cursor)
            faults = self._total("faults", [part for part in self._parts[:1] if isinstance(part, TracedFunction)])
            is_too_dear = self._values[0].compare(">", self._ceiling[0]) & ((faults | verdict[0]) < 1)
            self._ceiling[0] = math.inf
            self._changed[0] = is_too_dear.pick(SPARED, 0)
            with code.when(is_too_dear < 1):
                for number in range(1, len(self._parts)):
                    verdict[0] = greater(verdict[0], self._work_out(number, is_whole))
                verdict[0] = greater(verdict[0], self._verdict())
            self._own_verdict[0] = verdict[0]
            self._verdicts[0] = verdict[0] = self._always_asks[0].pick(UNKNOWN, verdict[0])

    def _work_out(self, number: int, is_whole: Value) -> Value:
        """Write the values of one function. Gives its verdict, if it is a program; that of the graphs comes last."""
        if isinstance(part := self._parts[number], WholeFunction):
            return self._call(number, part)
        if cells := self._cells.get(number):
            for turns in cells.turns:
                turns.attempt(self._y)
            for reduction in cells.reductions:
                reduction.attempt()
            for terms in cells.results:
                self._write_results(terms, is_whole)
        return self._code.value(SURE)

    def _write_endings(self) -> None:
        turn_stores = [store for turns in self._turns for store in turns.stores]
        with self._code.function("undo"):
            self._x.settle(self._x.old, self._x.new, also=self._y)
            for reduction in self._reductions:
                reduction.undo()
            for store in turn_stores:
                store.settle(store.old, store.new)
        with self._code.function("keep"):
            for reduction in self._reductions:
                reduction.keep()
            for store in (*turn_stores, self._x):
                store.settle(store.new, store.old)
            self._verdicts[1] = self._verdicts[0]

    def _read_log(self, written: Value) -> None:
        """Write the code that finds the changed places.

        The first attempt counts all places as changed, which fills every store.
        """
        code, x = self._code, self._x
        is_listed = (written < self._log.size) & self._attempts[0] if x.is_listed else code.value(0)
        with code.either(is_listed) as (listed, whole):
            with listed, code.loop(written if x.is_listed else 0, is_short=True) as i:
                place = self._log[i]
                with code.when(self._y[place].compare("!=", x.new[0][place])):
                    x.append(place)
                    x.new[0][place] = self._y[place]
            with whole:
                with code.loop(x.size) as place:
                    x.new[0][place] = self._y[place]
                x.count[0] = ALL

    def _write_results(self, terms: FormulaTerms, is_whole: Value) -> None:
        """Write the code that stores the cost, and those entries of a constraint that may have changed."""
        code, is_cost = self._code, terms.group.span.low == 0
        listed_at = code.cells(self._values.size) if len(terms.followed) > 1 else None

        def write(rows: TermRows, cursor: Cursor, may_repeat: bool) -> None:
            place, count = rows.read(terms.group, cursor), self._changed[0]
            self._values[place] = terms.value(terms.term, rows, cursor)
            if not is_cost:
                is_new = listed_at[place].compare("!=", self._attempts[0]) if listed_at and may_repeat else 1
                self._changed[count + 1], self._changed[0] = place - 1, count + is_new
            if listed_at and may_repeat:
                listed_at[place] = self._attempts[0]

        def in_full() -> None:
            with terms.flat.along(code.value(0)) as cursor:
                write(terms.flat, cursor, False)

        def by_changes() -> None:
            for slot, place in terms.changed_rows():
                with slot.rows.along(place) as cursor:
                    write(slot.rows, cursor, True)

        if is_cost:
            in_full()
        else:
            terms.choose(in_full, by_changes, forced=is_whole)

    def _verdict(self) -> Value:
        """Write the code that says how sure the result is.

        A close call that the move brings goes to Python at once. One that only persists can wait for a new best.
        """
        total = functools.partial(self._total, graphs=self._graphs)
        if not self._has_doubts:
            return total("faults").pick(UNKNOWN, SURE)
        is_close = (total("close_calls") | total("near_zero")) & (total("surely_broken") < 1)
        is_unknown = total("faults") | (is_close & (total("close_calls") > total("close_calls", old_from=0)))
        return is_unknown.pick(UNKNOWN, is_close.pick(CLOSE_CALL, SURE))

    def _total(self, name: str, graphs: list[TracedFunction], **options: int) -> Value:
        counts = [getattr(graph, name) for graph in graphs]
        node = merged([functools.reduce(functools.partial(apply, np.add), counts, constant(0))])
        terms, zero = FormulaTerms(self._code, self._stores, node, node), self._code.value(0)
        return terms.value(node, terms.flat, Cursor(zero, zero, zero), **options)

    def _call(self, number: int, part: WholeFunction) -> Value:
        code, start = self._code, self._starts[number]
        verdict = code.variable(SURE, np.int64)
        with code.when(self._left_out[number] < 1):
            verdict[0] = code.call_program(self._addresses, 2 * number, self._y, self._values, start)
            count = self._changed[0]
            with code.loop(part.size * (number > 0)) as i:
                self._changed[count + i + 1], self._changed[0] = i + start - 1, count + part.size
        return verdict[0]
