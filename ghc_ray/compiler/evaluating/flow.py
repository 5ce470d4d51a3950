"""The state of an evaluation, and how its paths split and meet.

Every side of a branch that depends on the solution is run, one after another and each from the same variables.
A jump such as `break` or `return` leaves its variables at a `Label`, and they are merged there.
"""

import ast
import contextlib
import contextvars
import types
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ghc_ray.compiler.evaluating.scopes import Scope
from ghc_ray.compiler.evaluating.source import SourceTexts
from ghc_ray.compiler.evaluating.target import Merge, Place, Target, Unreachable
from ghc_ray.compiler.evaluating.values import BOOL, UNBOUND, Either, Lazy, Number, Value, Visit
from ghc_ray.compiler.obstacle import Obstacle

Variables = dict[str, Value]


@dataclass(eq=False, slots=True)
class Frame:
    """A frame is one call of a function, with its variables."""

    scope: Scope
    home: types.FunctionType  # the real function that it is, or is defined in, which has the globals
    parent: "Frame | None"  # the call that it is defined in
    caller: "Frame | None"
    is_library: bool
    variables: Variables
    node: ast.AST  # what it is doing now
    end: "Label" = field(init=False)
    loops: list[tuple[ast.stmt, "Label", "Label"]] = field(default_factory=list)  # with where break and continue go
    visit: Visit | None = None  # where a generator's items go
    # What a program has worked out already: an expression's value, or a function to call in place of a statement.
    given: dict[ast.AST, Value] = field(default_factory=dict)

    def keep_only(self, names: Set[str]) -> None:
        """Forget all variables but these, so that the others need not be merged where paths meet."""
        if not self.variables.keys() <= names:
            self.variables = {name: value for name, value in self.variables.items() if name in names}


@dataclass
class Knowledge:
    """This is what stays true from one evaluation of a function to the next."""

    sources: SourceTexts
    packages: set[str] = field(default_factory=set)  # installed ones that count as the user's own
    changed: set[object] = field(default_factory=set)  # expressions whose list, dict, set or array is later changed
    made: dict[int, Value] = field(default_factory=dict)  # the call that made each such constant, by its id
    memo: dict[object, Value] = field(default_factory=dict)
    sites: dict[tuple[int, object], int] = field(default_factory=dict)


@dataclass
class Evaluation:
    """This is the state of one pass of the evaluator through a function, for one target."""

    target: Target
    knowledge: Knowledge
    as_callable: Callable[[Value], Value]  # what evaluates a real function
    frame: Frame | None = None
    frames: list[Frame] = field(default_factory=list)  # all that are running, generators included
    labels: list["Label"] = field(default_factory=list)  # that are still to be reached
    site: int = 0  # a number for the calls and unrolled turns that led here
    proxied: int = 0  # steps of functions without source
    branches: int = 0  # that the current path is inside
    loops: int = 0  # that are running
    unordered: int = 0  # how many of those go through items whose order is not known

    def users_frame(self) -> Frame | None:
        """Return the innermost call that is in the user's code, and not in our library."""
        frame = self.frame
        while frame and frame.is_library:
            frame = frame.caller
        return frame

    def located(self, obstacle: Obstacle) -> Obstacle:
        """Add the user's current file and line to an obstacle."""
        frame = self.users_frame()
        return obstacle.at(frame.home.__code__.co_filename, frame.node.lineno) if frame else obstacle  # type: ignore[attr-defined]

    def site_of(self, mark: object) -> int:
        """Return the number of the site that this mark leads to from the current one."""
        return self.knowledge.sites.setdefault((self.site, mark), len(self.knowledge.sites) + 1)

    def here(self) -> int:
        """Return a number for this step, which is the same in every evaluation of the function."""
        return self.site_of(self.frame and self.frame.node)

    def marked(self, mark: object, work: Callable[..., Value], *arguments: Value) -> Value:
        """Call `work` at a site of its own."""
        before, self.site = self.site, self.site_of(mark)
        try:
            return work(*arguments)
        finally:
            self.site = before


EVALUATION = contextvars.ContextVar[Evaluation]("evaluation")
current = EVALUATION.get


_Arrival = tuple[Place, list[Variables], Value]  # with the variables of each frame


class Label:
    """A label is a point that paths jump to, and where their variables are merged."""

    __slots__ = ("_arrivals", "_depth", "_frames", "_run", "_start", "is_complete")

    def __init__(self) -> None:
        run = self._run = current()
        self._frames, self._depth, self._start = run.frames[:], len(run.labels), run.target.place()
        self._arrivals: list[_Arrival] = []
        self.is_complete = True  # no path has jumped past it
        run.labels.append(self)

    def arrive(self, value: Value = None) -> None:
        """Record that the current path reaches this label with a value."""
        for passed in self._run.labels[self._depth + 1 :]:
            passed.is_complete = False
        self._arrivals.append((self._run.target.place(), [each.variables for each in self._frames], value))

    def jump(self, value: Value = None) -> NoReturn:
        """Arrive at this label, and end the current path."""
        self.arrive(value)
        raise Unreachable

    def follow(self, work: Callable[..., Value], *arguments: Value) -> None:
        """Run a path, which arrives with what `work` returns unless it ends earlier."""
        try:
            value = work(*arguments)
        except Unreachable:
            return
        finally:
            del self._run.labels[self._depth + 1 :]
        self.arrive(value)

    def land(self) -> Value:
        """Go on from here, with the merged value of all that have arrived."""
        del self._run.labels[self._depth :]
        if not self._arrivals:
            raise Unreachable
        places, variables, values = zip(*self._arrivals, strict=True)
        merge = self._run.target.join(self._start, places, self.is_complete)
        for frame, states in zip(self._frames, zip(*variables, strict=True), strict=True):
            frame.variables = states[0] if _are_one(states) else _merged_variables(states, merge)
        return values[0] if _are_one(values) else merge(values)


def _merged_variables(states: Sequence[Variables], merge: Merge) -> Variables:
    merged: Variables = {}
    for state in states:
        merged |= state
    for name in merged:
        if not _are_one(values := [state.get(name, UNBOUND) for state in states]):
            merged[name] = merge(values)
    return merged


def _are_one(values: Sequence[object]) -> bool:
    return values[0] is values[-1] and (len(values) < 3 or all(value is values[0] for value in values))


def set_variable(frame: Frame, name: str, value: Value) -> None:
    """Set a variable.

    A frame's dict of variables is replaced and never changed, so a path can keep it without a copy.
    """
    frame.variables = {**frame.variables, name: value}


def switch(flags: Sequence[Value], work: Callable[[int], Value]) -> Value:
    """Give `work(i)`, for the one i whose flag is true."""
    possible = [i for i, flag in enumerate(flags) if flag is None or isinstance(flag, Number) or flag]
    if len(possible) == 1:
        return work(possible[0])
    run, end = current(), Label()
    before = [(frame, frame.variables) for frame in run.frames]
    for _, number in zip(run.target.switch([flags[i] for i in possible]), possible, strict=True):
        for frame, variables in before:
            frame.variables = variables
        run.branches += 1
        end.follow(work, number)
        run.branches -= 1
    return end.land()


def branch(flag: Value, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
    """Give `yes()` where the flag is true, and `no()` where it is not."""
    if not isinstance(flag, Number):
        return yes() if flag else no()
    return switch([flag, None], lambda number: no() if number else yes())


def negated(flag: Value) -> Value:
    """Return the opposite of a flag or of a truth value."""
    return current().target.compute(np.logical_not, [flag], BOOL) if isinstance(flag, Number) else not flag


def by_cases(value: Value, work: Callable[[Value], Value]) -> Value:
    """Give `work(value)`. For an `Either`, that is done for each of its cases."""
    if not isinstance(value, Either):
        return work(value)
    flags, cases = zip(*value.cases, strict=True)
    return switch(flags, lambda number: current().marked(number, work, cases[number]))


def fail(reason: str) -> NoReturn:
    """End the current path where Python would raise an error, or might. Such a solution goes to the user's function."""
    current().target.fail_if(True, reason)
    raise Unreachable


def fail_if(flag: Value, reason: str) -> None:
    """Hand the solution to the user's function where the flag is true, and go on where it is not."""
    if isinstance(flag, Number):
        current().target.fail_if(flag, reason)
    elif flag:
        fail(reason)


def certain_items(run: Callable[[Visit], object]) -> list[Value]:
    """Return the items that `run` visits, if it does so for every solution."""
    state, items = current(), list[Value]()
    before, labels = (state.loops, state.branches), len(state.labels)

    def collect(item: Value) -> None:
        if (state.loops, state.branches) != before or not all(each.is_complete for each in state.labels[labels:]):
            raise Obstacle("it unpacks a number of values that depends on x")
        items.append(item)

    run(collect)
    return items


def lazy(run: Callable[[Visit], object], items: Value = None) -> Lazy:
    """Make an iterator, which calls `run` with a visitor once it is gone through."""
    return Lazy(run, current().loops, items)


def use_up(iterator: Lazy) -> None:
    """Mark an iterator as gone through, and refuse it if that may happen twice."""
    if iterator.is_used or iterator.loops < current().loops:
        raise Obstacle("it goes through an iterator or a generator more than once")
    iterator.is_used = True


@contextlib.contextmanager
def one_more(counter: str) -> Iterator[None]:
    """Raise `loops` or `unordered` for a while."""
    run = current()
    setattr(run, counter, getattr(run, counter) + 1)
    try:
        yield
    finally:
        setattr(run, counter, getattr(run, counter) - 1)
