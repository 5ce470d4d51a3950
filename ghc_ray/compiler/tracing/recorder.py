"""The target that records a graph. It has no loops: each turn is written out, and equal formulas are joined later."""

import collections
import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import lookups, operations
from ghc_ray.compiler.evaluating.changing import in_place, set_item
from ghc_ray.compiler.evaluating.flow import branch, current
from ghc_ray.compiler.evaluating.tables import derived_from, even_step
from ghc_ray.compiler.evaluating.target import Merge, Operation, Place, Target
from ghc_ray.compiler.evaluating.values import (
    FLOAT,
    INT,
    UNBOUND,
    WHOLE_KINDS,
    Kinds,
    Number,
    OwnObject,
    Row,
    Symbolic,
    Value,
    bounds_of,
    is_number,
    kinds_of,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import choices, numpy_calls, sums, tensors
from ghc_ray.compiler.tracing.choices import Guard
from ghc_ray.compiler.tracing.containers import GraphObject, GuardedItems
from ghc_ray.compiler.tracing.elementwise import RULES, clipped
from ghc_ray.compiler.tracing.entries import GuardedEntries
from ghc_ray.compiler.tracing.graph import SOLUTION, apply, constant, lookup, read
from ghc_ray.compiler.tracing.reductions import is_nan
from ghc_ray.compiler.tracing.spans import Span
from ghc_ray.compiler.tracing.sums import Accumulation, Formula, accumulation_of, node_of_number, number_of
from ghc_ray.compiler.tracing.tape import Tape
from ghc_ray.spaces.description import Ragged, Vector

MAX_TURNS = 300  # of a loop whose end depends on the solution
TRIAL_TURNS = 8  # after which a loop that is far too long is given up
FLAGS_OF_A_FAULT = 8  # beyond which Python is also asked on some paths that would not have failed
_WIDE = INT | FLOAT | {np.int64, np.float64}  # types in which only the whole of a sum must fit, not each step


class GraphRecorder(Target):
    """This target records a function as a graph, and also reads the solution for it."""

    unrolls_everything = True

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._guard: Guard | None = None
        self._guarded = 0, 0  # how many of the tape's faults and close calls have their guards
        self._objects = itertools.count()
        self.reason = ""  # of the latest failure

    def entry(self, place: int, values: int) -> Value:
        """Return the solution's entry at this place, which is below `values`."""
        return number_of(read(SOLUTION, np.array(place), Span(0, values - 1)), INT)

    def entries(self, start: int, outline: Vector) -> Value:
        """Return a stretch of the solution as an array."""
        if outline.values is None:
            raise Obstacle("the space is your own, so the range of its entries is not known")
        node = read(SOLUTION, np.arange(start, start + outline.size), Span(0, outline.values - 1))
        return tensors.new_tensor(node, np.dtype(np.int64))

    def lists(self, start: int, outline: Ragged) -> Value:
        """Refuse a solution of lists, since a graph has arrays of fixed lengths only."""
        raise Obstacle("the lengths of its lists depend on x")

    def compute(self, operation: Operation, operands: Sequence[Value], kinds: Kinds) -> Value | None:
        self.tape.spend(1)
        self.tape.elements += 1
        if operation in (min, max):
            return self._extreme(np.minimum if operation is min else np.maximum, operands, kinds)
        if operation is np.add and kinds <= _WIDE:
            return Formula(sums.extended(np.add, *map(accumulation_of, operands)), kinds)
        if operation is np.subtract and kinds <= _WIDE and accumulation_of(operands[0]).length > 2:
            negative = Accumulation(apply(np.multiply, node_of_number(operands[1]), -1))
            return Formula(sums.extended(np.add, accumulation_of(operands[0]), negative), kinds)
        if any(np.float32 in kinds_of(each) for each in operands):
            operands = [np.float32(each) if type(each) is float else each for each in operands]
        nodes = list(map(node_of_number, operands))
        if operation is np.isnan and not nodes[0].span.odd:
            return min(kinds, key=str)(False)
        if operation not in RULES or (operation is np.power and kinds <= WHOLE_KINDS and nodes[1].span.low < 0):
            return None
        try:
            node = RULES[operation](*nodes)
        except Obstacle:
            return None  # a table may serve
        return number_of(sums.fitted(node, kinds), kinds)

    def _extreme(self, operation: np.ufunc, operands: Sequence[Value], kinds: Kinds) -> Value:
        parts = list(map(accumulation_of, operands))
        # A NaN would win or lose by its place among the items.
        self.tape.faults += [is_nan(each.node()) for each in parts if each.operation is not operation]
        if not kinds <= _WIDE:
            return number_of(apply(operation, *map(node_of_number, operands)), kinds)
        return Formula(sums.extended(operation, *parts), kinds)

    def lookup(self, table: Array, index: Number, kinds: Kinds) -> Number:
        self.tape.spend(1)
        self.tape.elements += 1
        node, position = derived_from(table, constant), node_of_number(index)
        if (step := derived_from(table, even_step)) is None:
            return Formula(Accumulation(lookup(node, node_of_number(self.within(index, 0, len(table) - 1)))), kinds)
        if (step, table[0], kinds) == (1, 0, index.kinds):
            return index
        scaled = position if step == 1 else apply(np.multiply, position, step)
        return Formula(Accumulation(apply(np.add, scaled, int(table[0])) if table[0] else scaled), kinds)

    def within(self, number: Number, low: int, high: int) -> Value:
        """Clip a number to a range.

        The graph also computes it on paths that are not taken, so it must really be in range.
        """
        own_low, own_high = number.bounds()
        if low <= own_low and own_high <= high:
            return number
        node = clipped(node_of_number(number), low if own_low < low else None, high if own_high > high else None)
        return Formula(Accumulation(node), number.kinds)

    def fail_if(self, flag: Number | bool, reason: str) -> None:
        self.tape.faults.append(node_of_number(flag))
        self.reason = str(current().located(Obstacle(reason))) if flag is True else self.reason

    def give_up(self, reason: str) -> NoReturn:
        raise Obstacle(reason)

    def switch(self, flags: Sequence[Number | None]) -> Iterator[None]:
        start = self._guard
        self.tape.fan_out(len(flags) * (len(flags) > 2))
        for flag in flags:
            self._enter(
                choices.under(start, node_of_number(flags[0] if flag is None else flag), is_opposite=flag is None)
            )
            yield

    def place(self) -> Guard | None:
        return self._guard

    def join(self, start: Place, ends: Sequence[Place], is_complete: bool) -> Merge:
        before: Guard | None = start  # type: ignore[assignment]
        guards: list[Guard | None] = list(ends)  # type: ignore[arg-type]
        if is_complete or len(guards) == 1:
            self._enter(before if is_complete else guards[0])
        else:
            self._enter(choices.under(before, choices.any_path(guards, before)))
        return lambda values: choices.merged(values, guards, before)

    def finish(self) -> None:
        """Put the last faults and close calls under their guard. Call it when the function has returned."""
        self._enter(None)

    def _enter(self, guard: Guard | None) -> None:
        """Go on under another guard. What could fail since the last change counts only under the old one."""
        tape = self.tape
        if guard is self._guard:
            return
        if self._guarded != (len(tape.faults), len(tape.close_calls)):
            flag = choices.all_of(choices.last_flags(self._guard, FLAGS_OF_A_FAULT))
            for noted, first in zip((tape.faults, tape.close_calls), self._guarded, strict=True):
                new = [each for each in noted[first:] if not each.span.is_zero]
                noted[first:] = [sums.chosen(flag, each, constant(0)) for each in new] if flag else new
            self._guarded = len(tape.faults), len(tape.close_calls)
        self._guard = guard

    def repeat(self, count: Value | None, turn: Callable[[Value], object]) -> None:
        start, most = self._guard, None if count is None else bounds_of(count)[1]
        if isinstance(count, Number):
            self.tape.fan_out(most or 0)
        steps = self.tape.steps
        for i in itertools.count() if most is None else range(most):
            if most and i == TRIAL_TURNS:  # at half this pace, as when an inner loop gets shorter
                self.tape.expect((self.tape.steps - steps) * (most - i) // (2 * i))
            self.tape.spend(1)
            if most is None and choices.depth_of(self._guard) - choices.depth_of(start) > MAX_TURNS:
                raise Obstacle("the end of a loop depends on x")
            if isinstance(count, Number):
                branch(lookups.calculate(operator.lt, i, count), functools.partial(turn, i), lambda: None)
            else:
                turn(i)

    def new_instance(self, kind: type) -> OwnObject:
        return GraphObject(kind, next(self._objects))

    def new_store(self, is_keyed: bool) -> Value:
        return GuardedEntries() if is_keyed else GuardedItems()

    def array(self, constant: Value) -> Value:
        return tensors.from_outside(constant)

    def apply(self, function: object, arguments: Sequence[Value], options: dict[str, Value]) -> Value:
        return numpy_calls.applied(function, arguments, options)

    def add_at(self, container: Value, key: Value, term: Callable[[], Value], start: Value = UNBOUND) -> bool:
        store = container.items[0] if isinstance(container, Row) and container.items else container
        if not isinstance(key, Symbolic) or not isinstance(store, GuardedItems | GuardedEntries | tensors.Tensor):
            return False
        changeable = store.window.storage if isinstance(store, tensors.Tensor) else store
        version, number = changeable.version, term()
        if changeable.version != version:
            raise Obstacle("it changes a container while it works out what to add to it")
        if not self._scatter(container, store, key, number, start):
            old = (
                operations.get_item(container, key)
                if start is UNBOUND
                else operations.call_method(container, "get", [key, start])
            )
            set_item(container, key, in_place(operator.add, old, number))
        return True

    def _scatter(self, container: Value, store: Value, key: Value, number: Value, start: Value) -> bool:
        if not is_number(number):
            return False
        if isinstance(store, GuardedEntries):
            kind = container.kind.stands_for
            factory = (
                container.items[1] if kind is collections.defaultdict else int if kind is collections.Counter else None
            )
            if start is UNBOUND and factory is not None:
                if factory not in (int, float):
                    return False
                start = 0 if factory is int else _ZERO
            return kind is not set and store.scatter(key, number, True, start)
        if isinstance(store, GuardedItems):
            is_list = container.kind.stands_for is list and isinstance(key, Number)
            return is_list and store.scatter(lookups.checked_index(key, store.count()), number, True)
        parts = tensors.parts_of(key)
        is_exact = store.dtype.kind == "f" or (store.dtype.kind != "b" and kinds_of(number) <= WHOLE_KINDS)
        if is_one_element := is_exact and len(parts) == len(store.shape) and all(map(is_number, parts)):
            store.scatter(parts, node_of_number(number), is_adding=True)
        return is_one_element


_ZERO = 0.0
