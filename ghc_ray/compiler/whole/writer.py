"""The target that writes a program, with real branches, loops and calls."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.flow import Label, Variables, current, fail
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.tables import ValueTable, derived_from, even_step, looked_up
from ghc_ray.compiler.evaluating.target import Merge, Operation, Place, Target, Unreachable
from ghc_ray.compiler.evaluating.values import (
    INT,
    NUMBER_KINDS,
    UNBOUND,
    WHOLE_KINDS,
    Kinds,
    Number,
    OwnObject,
    Picked,
    Row,
    Value,
    options_of,
    row,
)
from ghc_ray.compiler.generating.code import narrowest
from ghc_ray.compiler.library.arrays import NdArray
from ghc_ray.compiler.library.stores import ItemStore, KeyedStore
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.whole import heap
from ghc_ray.compiler.whole.assembler import MEMORY, REAL, WORD, Assembler, BasicBlock
from ghc_ray.compiler.whole.heap import Arena, Buffer, HeapObject
from ghc_ray.compiler.whole.holders import Holder, Region
from ghc_ray.compiler.whole.numbers import Calculator, Register, register_of

MAX_RECURSION = 250  # calls inside each other, which is well below Python's own limit
MAX_INSTRUCTIONS = 150_000
_LONGEST = 2**31 - 1


@dataclass
class Types:
    """This holds the types that the evaluations of one function have found so far, by site."""

    regions: dict[int, Region] = field(default_factory=lambda: defaultdict(Region))
    holders: dict[int, dict[Any, Holder]] = field(default_factory=lambda: defaultdict(dict))


class ProgramWriter(Target):
    """This target writes a function as a program in LLVM's assembly language."""

    unrolls_everything = False

    def __init__(self, types: Types) -> None:
        self.code, self._types = Assembler(), types
        self.has_widened = self.has_float32 = False
        self.reasons: dict[str, int] = {}  # why the program may fail, with the number that it then returns
        self.calculator, self.arena = Calculator(self.code, self._fail_at), Arena(self.code, self._fail_at)
        self._routines: dict[object, tuple[str, int, dict[object, Holder]]] = {}  # that are being written

    def compute(self, operation: Operation, operands: Sequence[Value], kinds: Kinds) -> Value | None:
        self.has_float32 |= np.float32 in kinds
        return self.calculator.compute(operation, operands, kinds)

    def lookup(self, table: Array, index: Number, kinds: Kinds) -> Number:
        code, position = self.code, register_of(index)
        (low, high), step = derived_from(table, _extent), derived_from(table, even_step)
        if step is not None and kinds <= WHOLE_KINDS:
            name = code.value(f"add i64 {code.value(f'mul i64 {position.name}, {step}')}, {int(table[0])}")
            return index if (step, low, kinds) == (1, 0, index.kinds) else Register(name, kinds, low, high)
        dtype = narrowest(low, high) if kinds <= WHOLE_KINDS else np.dtype(float)
        start, kind = (
            code.lasting(table.size * dtype.itemsize, id(table), lambda: table.astype(dtype)),
            heap.llvm_type(dtype),
        )
        word = code.load(kind, code.after(code.after(MEMORY, start), position.name, kind), "tables")
        return Register(word if kind in (WORD, REAL) else code.value(f"sext {kind} {word} to i64"), kinds, low, high)

    def within(self, number: Number, low: int, high: int) -> Value:
        own = register_of(number)
        if low <= own.low and own.high <= high:
            return number
        if max(low, own.low) > min(high, own.high):
            fail("a number is out of range")
        return Register(own.name, own.kinds, max(low, own.low), min(high, own.high), own.is_computed)

    def widened(self, number: Value, low: int, high: int) -> Register:
        return Register(register_of(number).name, INT, low, high)

    def select(self, flag: Value, kind: str, yes: str, no: str) -> str:
        """Write `yes if flag else no` for two words of one type."""
        return self.code.value(f"select i1 {self.calculator.bit(register_of(flag))}, {kind} {yes}, {kind} {no}")

    def fail_if(self, flag: Number | bool, reason: str) -> None:
        self._fail_at(self.calculator.bit(register_of(flag)), reason)

    def _fail_at(self, bit: str, reason: str) -> None:
        reason = str(current().located(Obstacle(reason)))
        self.code.fail_if(bit, self.reasons.setdefault(reason, len(self.reasons) + 1))

    def give_up(self, reason: str) -> NoReturn:
        fail(reason)

    def switch(self, flags: Sequence[Number | None]) -> Iterator[None]:
        if self.code.length > MAX_INSTRUCTIONS:
            raise Obstacle(f"its program has more than {MAX_INSTRUCTIONS:,} instructions")
        for flag in flags[:-1]:
            self.code.block, rest = self.code.fork(self.calculator.bit(register_of(flag)))
            yield
            self.code.block = rest
        yield

    def place(self) -> BasicBlock:
        return self.code.block

    def join(self, start: Place, ends: Sequence[Place], is_complete: bool) -> Merge:
        code = self.code
        blocks: list[BasicBlock] = list(ends)  # type: ignore[arg-type]
        code.block = after = blocks[0] if len(blocks) == 1 else code.new_block()
        for block in blocks if len(blocks) > 1 else ():
            block.successor = after

        def merge(values: Sequence[Value]) -> Value:
            holder = Holder(is_lasting=False)
            for i, value in enumerate(values):
                code.block = blocks[i]
                holder.widen(value)
                blocks[i] = code.block
            address = code.variable(len(holder.layout()))
            for i, value in enumerate(values):
                code.block, blocks[i].successor = blocks[i], None
                heap.store(holder, value, address)
                blocks[i], code.block.successor = code.block, after
            code.block = after
            return heap.load(holder, address)

        return merge

    def repeat(self, count: Value | None, turn: Callable[[Value], object]) -> None:
        """Write a loop. A variable is carried from turn to turn once an evaluation has seen a turn change it."""
        code, run = self.code, current()
        frames, carried = run.frames[:], self._types.holders[run.here()]
        most = _LONGEST if count is None else register_of(count).high
        if most < 1:
            return

        def carry() -> None:
            for (depth, name), address in addresses.items():
                heap.store(carried[depth, name], frames[depth].variables.get(name, UNBOUND), address)

        addresses = {
            key: code.variable(len(holder.layout())) for key, holder in carried.items() if key[0] < len(frames)
        }
        counter, head = code.variable(1), code.new_block()
        code.store(WORD, "0", counter)
        carry()
        code.block.successor, code.block = head, head
        for (depth, name), address in addresses.items():
            frames[depth].variables = frames[depth].variables | {name: heap.load(carried[depth, name], address)}
        before, number = [frame.variables for frame in frames], code.load(WORD, counter)
        limit = _LONGEST if count is None else register_of(count).name
        code.block, end = code.fork(code.value(f"icmp slt i64 {number}, {limit}"))
        with contextlib.suppress(Unreachable), self.arena.for_one_turn():
            (turned := Label()).follow(turn, Register(number, INT, 0, min(most, _LONGEST) - 1))
            turned.land()
            _note_changes(carried, before, [frame.variables for frame in frames])
            carry()
            code.store(WORD, code.value(f"add nsw i64 {number}, 1"), counter)
            code.block.successor = head
        code.block = end
        for frame, variables in zip(frames, before, strict=True):
            frame.variables = variables
        if count is None:
            fail("a loop does not end")

    def new_instance(self, kind: type) -> OwnObject:
        return HeapObject.new(kind, self._types.regions[current().marked(kind, current().here)])

    def new_buffer(self, length: Value) -> Buffer:
        return Buffer.new(self._types.regions[current().here()], length)

    def new_store(self, is_keyed: bool) -> Value:
        return call(KeyedStore if is_keyed else ItemStore, [])

    def array(self, constant: Value) -> Value:
        arrays = options_of(constant)
        sample, starts, shapes = derived_from(arrays if isinstance(constant, Picked) else constant, _arrays_in_a_row)
        buffer = Buffer.of_constants(self._types.regions[current().marked(id(starts), current().here)], arrays, sample)
        index = constant.index if isinstance(constant, Picked) else 0
        shape, strides = (row(tuple, [column.at(index) for column in each]) for each in shapes)
        return Row(NdArray, (buffer.after(looked_up(starts, index, INT)), shape, strides, arrays[0].dtype, constant))

    def once(self, work: Callable[[], Value]) -> Value:
        code, holder = self.code, self._types.holders[current().here()].setdefault(None, Holder())
        is_done = code.after(MEMORY, code.lasting(8 + 8 * len(holder.layout())))
        address = code.after(is_done, 8)
        after, code.block = code.fork(code.value(f"icmp ne i64 {code.load(WORD, is_done, 'once')}, 0"))
        heap.store(holder, work(), address, holder)
        self.arena.keep_all()
        code.store(WORD, "1", is_done, "once")
        code.block.successor, code.block = after, after
        return heap.load(holder, address, holder)

    def call_recursively(self, function: object, inputs: Value, work: Callable[[Value], Value]) -> Value:
        """Write a real call. Inputs and results pass through one place in the memory, which each side reads at once."""
        code, is_new = self.code, function not in self._routines
        if is_new:
            holders = self._types.holders[current().here()]
            room = sum(len(holders.setdefault(name, Holder()).layout()) for name in ("inputs", "results"))
            self._routines[function] = f"recursive{len(code.routines)}", code.lasting(8 * room + 8), holders
        name, start, holders = self._routines[function]
        heap.store(holders["inputs"], inputs, code.after(MEMORY, start), "calls")
        if is_new:
            self._write_routine(name, start, holders, work)
            del self._routines[function]
        depth = code.value(f"add i64 {'%depth' if code.routine is not code.routines[0] else 0}, 1")
        self._fail_at(
            code.value(f"icmp sgt i64 {depth}, {MAX_RECURSION}"), f"its calls go more than {MAX_RECURSION} deep"
        )
        failure = code.value(f"call i64 @{name}(ptr {MEMORY}, i64 {depth})")
        code.block, rest = code.fork(code.value(f"icmp ne i64 {failure}, 0"))
        code.do(f"ret i64 {failure}")
        code.block = rest
        return heap.load(holders["results"], code.after(MEMORY, start), "calls")

    def _write_routine(
        self, name: str, start: int, holders: dict[object, Holder], work: Callable[[Value], Value]
    ) -> None:
        code, frames = self.code, [(frame, frame.variables) for frame in current().frames]
        outer = code.routine, code.block
        code.begin(name, "i64 %depth")
        (end := Label()).follow(lambda: work(heap.load(holders["inputs"], code.after(MEMORY, start), "calls")))
        try:
            heap.store(holders["results"], end.land(), code.after(MEMORY, start), "calls")
            code.do("ret i64 0")
        except Unreachable:
            pass
        code.routine, code.block = outer
        for frame, variables in frames:
            frame.variables = variables


def _note_changes(carried: dict[Any, Holder], before: list[Variables], after: list[Variables]) -> None:
    """Give a holder to each variable that a turn has changed, by its frame's depth and its name."""
    for depth, (old, new) in enumerate(zip(before, after, strict=True)):
        for name in new | old:
            first, last = old.get(name, UNBOUND), new.get(name, UNBOUND)
            if first is not last and (depth, name) not in carried:
                carried[depth, name] = Holder()
                carried[depth, name].admit(first)
                carried[depth, name].admit(last)


def _extent(table: Array) -> tuple[int, int]:
    return (0, 0) if table.dtype.kind == "f" else (int(table.min()), int(table.max()))


def _arrays_in_a_row(constant: Value) -> tuple[Register, Array, list[list[ValueTable]]]:
    """Lay arrays out one after another.

    Return a number with their elements' type and range, where each starts, and tables of their shapes and strides.
    """
    arrays = constant if isinstance(constant, tuple) else (constant,)
    if len({(type(each), getattr(each, "dtype", None), np.ndim(each)) for each in arrays}) > 1:
        raise Obstacle("x picks among arrays of different types or dimensions")
    dtype, filled = arrays[0].dtype, [each for each in arrays if each.size] or [np.zeros(1)]
    ends = (
        (min(int(each.min()) for each in filled), max(int(each.max()) for each in filled)) if dtype.kind != "f" else ()
    )
    if dtype.type not in NUMBER_KINDS or (ends and ends[1] >= 2**63):
        raise Obstacle(f"there is no rule for arrays of the type {dtype}")
    shapes = [each.shape for each in arrays]
    strides = [[int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))] for shape in shapes]
    tables = [[ValueTable(column) for column in zip(*each, strict=True)] for each in (shapes, strides)]
    return Register("0", frozenset({dtype.type}), *ends), np.cumsum([0, *(each.size for each in arrays[:-1])]), tables
