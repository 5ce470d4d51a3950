"""One program for all the turns of a loop, and what the graph may assume of its results."""

import ctypes
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.values import BOOL, FLOAT, INT, WHOLE_KINDS, Kinds, Native, Value, is_number, kinds_of
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import spans
from ghc_ray.compiler.tracing.spans import Span
from ghc_ray.compiler.tracing.tape import Turns
from ghc_ray.compiler.turns.inputs import Details, InputForm, Inputs
from ghc_ray.compiler.user_function import UserFunction
from ghc_ray.compiler.whole.assembler import REAL
from ghc_ray.compiler.whole.compiling import ProgramResults, ProgramSolution, linked, written
from ghc_ray.compiler.whole.numbers import Register
from ghc_ray.compiler.whole.writer import ProgramWriter
from ghc_ray.search.follower import SURE
from ghc_ray.spaces.description import Outline, Ragged, leaves

HEADROOM = 1024  # a result may be so many times the largest that was seen; beyond that, Python is asked
CROWDING = (1, 1, 4, 4, 4, 1 / 4, 1 / 16)  # the lengths of the sampled lists, as multiples of the mean
_GUESS = Span(-1e6, 1e6, is_whole=False)


class TurnProgram:
    """This is the program for a loop's turns, which calls `function(*inputs, outputs)`.

    Until it has been compiled, its outputs' types and ranges are guesses.
    """

    def __init__(self, function: Value, forms: Sequence[InputForm], flags: list[bool]) -> None:
        self._function, self._forms, self._flags = function, forms, flags
        self.kinds: list[Kinds] = [BOOL if is_flag else INT | FLOAT for is_flag in flags]
        self.turns = Turns([spans.FLAG if is_flag else _GUESS for is_flag in flags])
        self._compiled_for: list[object] = []

    def is_compiled_for(self, turns: list[Inputs]) -> bool:
        """Tell whether it was compiled for exactly these turns."""
        return self._compiled_for == [each.key() for each in turns]

    def compile(self, turns: list[Inputs], owner: UserFunction) -> None:
        """Compile it for these turns, and set its outputs' ranges from a few random solutions."""
        columns, kinds = list(zip(*(each.details for each in turns), strict=True)), [set[type]() for _ in self._flags]
        writer = written(owner.knowledge, functools.partial(self._write, columns, len(turns), kinds))
        program = linked(writer, len(self._flags))
        seen = np.array(list(_results(program.address, program.memory, len(turns), len(kinds), owner.outline)))
        if 2 * len(seen) < len(turns) * len(CROWDING):
            raise Obstacle(program.latest_failure())
        self.kinds = [frozenset(each) or BOOL for each in kinds]  # an output that is never reached stays 0
        own = self.turns
        own.count, own.address, own.memory, own.keeps_alive = len(turns), program.address, program.memory, program
        own.spans = [_span(values, each) for values, each in zip(seen.T, self.kinds, strict=True)]
        own.places = [each.all_places() for each in turns]
        own.lists = [sorted({(items.afters, items.anchor) for items in each.lists}) for each in turns]
        self._compiled_for, self._keeps_alive = [each.key() for each in turns], turns

    def _write(self, columns: Sequence[object], count: int, kinds: list[set[type]], writer: ProgramWriter) -> None:
        code = writer.code
        number = code.value(f"fptosi double {code.load(REAL, '%values', 'values')} to i64")
        details = Details(
            ProgramSolution(writer), Register(number, INT, 0, count - 1) if count > 1 else 0, iter(columns)
        )
        inputs = [_made(place, form, details) for place, form in enumerate(self._forms)]
        call(self._function, [*inputs, _Outputs(ProgramResults(writer), kinds)])
        code.do(f"ret i64 {SURE}")


def _made(place: int, form: InputForm, details: Details) -> Value:
    return current().marked(place, form.made, details)


class _Outputs(Native):
    """These are the outputs of a turn's program, which lie after the turn's number."""

    def __init__(self, results: ProgramResults, kinds: list[set[type]]) -> None:
        self._results, self._kinds = results, kinds

    def __setitem__(self, output: int, value: Value) -> None:
        if not is_number(value):
            raise Obstacle("a turn leaves something other than a number")
        self._kinds[output] |= kinds_of(value)
        self._results[output + 1] = value


def _results(address: int, memory: int, count: int, outputs: int, outline: Outline) -> Iterator[Array]:
    """Yield the results of each turn that does not fail, on a few random solutions."""
    program, rng = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(address), np.random.default_rng(0)
    for crowding in CROWDING:
        y = np.concatenate([_sample(leaf, crowding, rng) for leaf in leaves(outline)])
        for turn in range(count):
            room = np.array([turn, *[0.0] * outputs])
            if program(memory, y.ctypes.data, room.ctypes.data) == SURE:
                yield room[1:]


def _sample(leaf: Any, crowding: float, rng: np.random.Generator) -> Array:
    return leaf.sample(crowding, rng) if isinstance(leaf, Ragged) else rng.integers(leaf.counts)


def _span(seen: Array, kinds: Kinds) -> Span:
    if kinds <= {bool, np.bool_}:
        return spans.FLAG
    own, is_whole = spans.of_values(seen), kinds <= WHOLE_KINDS
    narrowest = min(np.dtype(kind).itemsize for kind in kinds - {bool, np.bool_})
    size = max(own.size, HEADROOM) * (HEADROOM if narrowest == 8 else math.isqrt(HEADROOM))  # sums must fit their type
    size, typical = min(size, spans.EXACT if is_whole else 1e300), own.typical if own.size else 1.0
    return Span(-size, size, is_whole, own.odd & ~spans.NAN, typical)
