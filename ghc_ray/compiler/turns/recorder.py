"""Recording a graph in which some turns are programs.

Every turn is first tried in the graph. Where an obstacle or a long formula comes, the turns around it that can run
apart are marked, and the recording starts again. It ends when each program has been compiled for just the turns that
were met.
"""

import ast
import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ghc_ray.compiler.evaluating.closures import Closure
from ghc_ray.compiler.evaluating.constants import StartAgain
from ghc_ray.compiler.evaluating.flow import Frame, Variables, branch, current, fail_if
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.scopes import own_nodes
from ghc_ray.compiler.evaluating.statements import execute, execute_body
from ghc_ray.compiler.evaluating.values import BOOL, Row, Value
from ghc_ray.compiler.library import ends
from ghc_ray.compiler.library.sequences import List
from ghc_ray.compiler.obstacle import Obstacle, SideEffect
from ghc_ray.compiler.tracing.graph import read
from ghc_ray.compiler.tracing.recorder import GraphRecorder
from ghc_ray.compiler.tracing.spans import FLAG
from ghc_ray.compiler.tracing.sums import number_of
from ghc_ray.compiler.tracing.tape import Tape
from ghc_ray.compiler.tracing.tracer import TracedFunction, recorded
from ghc_ray.compiler.turns.inputs import InputForm, Inputs, UnseenItems, scope_with
from ghc_ray.compiler.turns.planning import Planner, TurnPlan
from ghc_ray.compiler.turns.programs import TurnProgram
from ghc_ray.compiler.turns.splitting import OUTPUTS, GuardedStatement, Split
from ghc_ray.compiler.user_function import UserFunction
from ghc_ray.spaces.description import Ragged, leaves

MAX_RECORDINGS = 40
MAX_PROGRAMS = 16  # of one function
LARGEST_SHARE = 0.5  # of the solution, that a turn may read

Turn = ast.stmt | None  # a block, by its first statement; None for the length of a list


@dataclass
class _Findings:
    """What holds from one recording to the next."""

    most: float  # integers that a turn may read
    marked: set[Turn] = field(default_factory=set)
    refused: set[Turn] = field(default_factory=set)
    weighed: set[Turn] = field(default_factory=set)  # that have made long formulas
    splits: dict[object, Split] = field(default_factory=dict)
    programs: dict[object, TurnProgram] = field(default_factory=dict)


def trace(function: UserFunction) -> TracedFunction:
    """Return the graph of a function. Raises an Obstacle if it has none."""
    findings = _Findings(LARGEST_SHARE * sum(leaf.size for leaf in leaves(function.outline) if leaf))
    for _ in range(MAX_RECORDINGS):
        marked, recorder, outcome = len(findings.marked), *_record_once(function, findings)
        if len(findings.marked) > marked or _compile_new(recorder, findings, function):
            continue
        if isinstance(outcome, TracedFunction):
            return outcome
        if not recorder.failed:
            raise outcome
        findings.refused.add(recorder.failed[0])
    raise Obstacle("its turns do not settle")


def _record_once(function: UserFunction, findings: _Findings) -> tuple["TurnRecorder", TracedFunction | Obstacle]:
    while True:
        recorder = TurnRecorder(Tape(), findings)
        try:
            return recorder, recorded(function, recorder)
        except StartAgain:
            continue
        except SideEffect:
            raise
        except Obstacle as obstacle:
            return recorder, obstacle


def _compile_new(recorder: "TurnRecorder", findings: _Findings, function: UserFunction) -> bool:
    """Gives whether there were any."""
    new = [(key, turns) for key, turns in recorder.met.items() if not key[1].is_compiled_for(turns)]
    for (turn, program), turns in new:
        changed = len(function.knowledge.changed)
        try:
            program.compile(turns, function)
        except Obstacle:
            if len(function.knowledge.changed) == changed:  # or else an input is no constant after all
                findings.refused.add(turn)
            break
    return bool(new)


class TurnRecorder(GraphRecorder):
    """This records a graph in which the marked turns are calls of programs."""

    def __init__(self, tape: Tape, findings: _Findings) -> None:
        super().__init__(tape)
        self._findings, self._is_planning = findings, False
        self._lengths: dict[UnseenItems, Value] = {}
        self.met: dict[tuple[Turn, TurnProgram], list[Inputs]] = defaultdict(list)
        self.failed: list[Turn] = []  # that were running apart when an obstacle came, the innermost first

    def lists(self, start: int, outline: Ragged) -> Value:
        stores = (UnseenItems(outline, start, number, self._length_of) for number in range(outline.k))
        return call(list, [Row(tuple, tuple(Row(List, (store,)) for store in stores))])

    def run_turn(self, block: list[ast.stmt], frame: Frame, run: Callable[[], Value]) -> Value:
        findings, turn, before = self._findings, block[0], frame.variables
        if frame.is_library or frame.given or turn in findings.refused:
            return run()
        plan = self._planned(block, frame) if turn in findings.marked else None
        long_formulas = self.tape.long_formulas
        try:
            found = self._run_apart(turn, plan, frame, run) if plan else run()
        except Obstacle:
            frame.variables, current().frame = before, frame
            if plan:
                self.failed.append(turn)
            elif self._planned(block, frame):
                findings.marked.add(turn)
            raise
        if self.tape.long_formulas > long_formulas and turn not in findings.weighed:
            self._mark_if_it_loops(block, frame, before)
        return found

    def _mark_if_it_loops(self, block: list[ast.stmt], frame: Frame, before: Variables) -> None:
        """Mark a block with a loop in it to become a program.

        A loop that carries a value along, such as a streak of days, makes a longer formula in each of its turns.

        A program for the whole block compiles far sooner than those, and runs faster.
        """
        self._findings.weighed.add(turn := block[0])
        has_loop = any(isinstance(node, ast.For) for node in own_nodes(block))
        is_whole_cost = not (frame.caller or frame.loops)
        if has_loop and not is_whole_cost and turn not in self._findings.marked:
            frame.variables = before
            if self._planned(block, frame):
                self._findings.marked.add(turn)
            raise StartAgain  # in either case, since planning has read things out of turn

    def _planned(self, block: list[ast.stmt], frame: Frame) -> TurnPlan | None:
        before, self._is_planning = frame.variables, True
        try:
            plan = Planner(block, frame, self._findings.most).plan(self._findings.splits)
        finally:
            self._is_planning = False
        frame.variables = frame.variables if plan else before
        return plan

    def _run_apart(self, turn: Turn, plan: TurnPlan, frame: Frame, run: Callable[[], Value]) -> Value:
        split = plan.split

        def function() -> Closure:
            scope = scope_with([*plan.forms, OUTPUTS], split.program, frame.scope)
            return Closure(scope, frame.home, None, {}, execute_body)

        def take(steps: Sequence[GuardedStatement]) -> None:
            for statement, condition in steps:
                branch(condition is None or outputs[condition], functools.partial(execute, [statement]), lambda: None)

        key = split, frame.home, *plan.forms
        outputs = self._outputs(turn, key, function, list(plan.forms.values()), split.flags, plan.inputs)
        frame.keep_only(frame.variables.keys() - split.locals)
        frame.given = {node: outputs[number] for node, number in split.given.items()}
        for statement, steps in (dict.fromkeys(plan.done, ()) | split.steps).items():
            frame.given[statement] = functools.partial(take, steps)
        try:
            return run()
        finally:
            frame.given = {}
            if not all(check() for check in plan.inputs.checks):
                raise Obstacle("a turn changes what it reads")

    def _length_of(self, items: UnseenItems) -> Value:
        if self._is_planning or None in self._findings.refused:
            raise Obstacle("the length of a list depends on x")
        if items not in self._lengths:
            form = (inputs := Inputs()).take(items)
            (length,) = self._outputs(None, (), lambda: ends.write_length, [form], [False], inputs)
            self._lengths[items] = self.within(length, 0, items.n)
        return self._lengths[items]

    def _outputs(
        self,
        turn: Turn,
        key: tuple[object, ...],
        function: Callable[[], Value],
        forms: list[InputForm],
        flags: list[bool],
        inputs: Inputs,
    ) -> list[Value]:
        """Return the numbers that a turn's program gives. Turns with equal keys and forms share one."""
        programs = self._findings.programs
        if (key := (*key, *forms)) not in programs:
            programs[key] = TurnProgram(function(), forms, flags)
        program = programs[key]
        (turns := self.met[turn, program]).append(inputs)
        if len(self.met) > MAX_PROGRAMS:
            self.met.clear()
            raise Obstacle(f"its turns are of more than {MAX_PROGRAMS} kinds")
        self.tape.elements += round(inputs.size)
        place, columns = np.array(len(turns) - 1), program.turns.spans
        fail_if(number_of(read((program.turns, len(columns)), place, FLAG), BOOL), "a turn fails")
        return [
            number_of(read((program.turns, column), place, span), kinds)
            for column, (span, kinds) in enumerate(zip(columns, program.kinds, strict=True))
        ]
