"""A function as a program behind one address."""

import functools
from collections.abc import Callable

import numpy as np

from ghc_ray.compiler.evaluating.constants import StartAgain
from ghc_ray.compiler.evaluating.flow import Knowledge
from ghc_ray.compiler.evaluating.functions import argument_for, evaluated
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.target import Unreachable
from ghc_ray.compiler.evaluating.values import FLOAT, Native, Value
from ghc_ray.compiler.generating import machine
from ghc_ray.compiler.generating.program import WholeFunction
from ghc_ray.compiler.library import ends
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.user_function import UserFunction
from ghc_ray.compiler.whole.assembler import MARGIN, MEMORY, REAL, REASON, WORD
from ghc_ray.compiler.whole.heap import ARENA_BYTES
from ghc_ray.compiler.whole.numbers import Register, register_of
from ghc_ray.compiler.whole.writer import ProgramWriter, Types
from ghc_ray.search.follower import CLOSE_CALL, SURE
from ghc_ray.spaces.description import Ragged, Vector

MAX_EVALUATIONS = 80


def compile_whole(function: UserFunction) -> WholeFunction:
    """Compile a function as one program, which works out all of it for each solution."""
    return linked(written(function.knowledge, functools.partial(_write, function)), function.size)


def linked(writer: ProgramWriter, size: int) -> WholeFunction:
    """Compile a written program, which gives this many numbers, to machine code."""
    engine, memory = machine.compiled(writer.code.text()), writer.code.memory(ARENA_BYTES)
    writer.arena.prepare(memory)
    return WholeFunction(
        engine.get_function_address("evaluate"),
        memory.ctypes.data,
        size,
        writer.has_float32,
        memory[MARGIN : MARGIN + 8].view(np.float64),
        lambda: ["", *writer.reasons][memory[REASON : REASON + 8].view(np.int64)[0]],
        (engine, memory),
    )


def written(knowledge: Knowledge, write: Callable[[ProgramWriter], None]) -> ProgramWriter:
    """Evaluate the function until the types of its variables hold all that is stored in them."""
    types, writer = Types(), None
    for _ in range(MAX_EVALUATIONS):
        writer = ProgramWriter(types)
        try:
            evaluated(writer, knowledge, functools.partial(write, writer))
        except StartAgain:
            types = Types()
            continue
        except Unreachable:
            if not writer.has_widened:
                raise Obstacle(list(writer.reasons)[-1]) from None
        if not writer.has_widened:
            return writer
    raise Obstacle("the types of its variables do not settle")


def _write(function: UserFunction, writer: ProgramWriter) -> None:
    value = function.value_at(argument_for(function.outline, ProgramSolution(writer)))
    code = writer.code
    margin = Register(code.load(REAL, code.after(MEMORY, MARGIN)), FLOAT) if function.is_constraint else 0
    is_close = call(ends.write_results, [value, ProgramResults(writer), function.size, function.labels, margin])
    code.do(f"ret i64 {writer.select(register_of(is_close), WORD, str(CLOSE_CALL), str(SURE))}")


class ProgramSolution(Native):
    """This reads the solution's integers, which a program is called with."""

    def __init__(self, writer: ProgramWriter) -> None:
        self._code = writer.code

    def entry(self, place: Value, values: int) -> Value:
        """Return the solution's entry at this place, which is below `values`."""
        return call(ends.entry, [self, place, values])

    def entries(self, start: int, outline: Vector) -> Value:
        """Return a stretch of the solution as an array."""
        return call(ends.entries, [self, start, outline.size, outline.values])

    def lists(self, start: int, outline: Ragged) -> Value:
        """Return a stretch of the solution as a list of lists."""
        return call(ends.linked_lists, [self, start + outline.nodes, outline.n, outline.k])

    def __getitem__(self, place: Value) -> Value:
        word = self._code.load(WORD, self._code.after("%y", register_of(place).name, WORD), "y")
        return Register(word, frozenset({np.int64}))


class ProgramResults(Native):
    """This writes the numbers that a program gives back."""

    def __init__(self, writer: ProgramWriter) -> None:
        self._writer = writer

    def __setitem__(self, place: Value, number: Value) -> None:
        code, real = self._writer.code, self._writer.calculator.real(register_of(number))
        code.store(REAL, real, code.after("%values", register_of(place).name, REAL), "values")
