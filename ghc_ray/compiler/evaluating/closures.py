"""Calling a function whose source is known, and finding the variables that it names."""

import builtins
import functools
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ghc_ray.compiler.evaluating import ordering, purity
from ghc_ray.compiler.evaluating.constants import StartAgain
from ghc_ray.compiler.evaluating.flow import Frame, Label, Variables, by_cases, current, fail, lazy, set_variable
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.registry import REPLICAS
from ghc_ray.compiler.evaluating.scopes import Scope
from ghc_ray.compiler.evaluating.values import UNBOUND, Either, Row, Symbolic, Value, Visit, row
from ghc_ray.compiler.obstacle import Obstacle, OutsideChange

MAX_DEPTH = 60  # calls inside each other that are written out


@dataclass(eq=False)
class Closure(Symbolic):
    """A closure is a function whose source is known, with the call that it was defined in."""

    scope: Scope
    home: types.FunctionType
    parent: Frame | None
    defaults: Variables
    execute: Callable[[Frame], Value]  # runs the body

    @functools.cached_property
    def is_library(self) -> bool:
        """Whether the function is one of the compiler's own library, and not the user's."""
        return purity.is_library(self.home)

    def call(self, arguments: Sequence[Value], options: Mapping[str, Value], may_recur: bool = True) -> Value:
        """Evaluate the function's body with these arguments. A generator's body waits until it is iterated."""
        run, scope, variables = current(), self.scope, self._bind(arguments, options)
        if run.unordered and not self.is_library and scope.name != "__init__" and not ordering.changes_nothing(scope):
            run.target.give_up(f"it calls {scope.name}, which changes something, in the order of a set")
        if len(run.frames) > MAX_DEPTH:
            raise Obstacle(f"its calls go more than {MAX_DEPTH} deep")
        if scope.is_generator:
            return lazy(lambda visit: self._run(variables, visit))
        if not self.is_library and any(frame.scope is scope for frame in run.frames):
            if not may_recur:
                raise Obstacle(f"{scope.name} calls itself through a cache")
            return self._run(variables) if run.target.unrolls_everything else self._recur(variables)
        return self._run(variables)

    def _bind(self, arguments: Sequence[Value], options: Mapping[str, Value]) -> Variables:
        scope, given = self.scope, self.scope.arguments
        if not options and len(arguments) == len(scope.positional) == len(scope.signature.parameters):
            return dict(zip(scope.positional, arguments, strict=True))
        try:
            variables = self.defaults | scope.signature.bind_partial(*arguments, **options).arguments
        except TypeError:
            variables = None
        if variables is not None and given.vararg:
            variables[given.vararg.arg] = row(tuple, variables.get(given.vararg.arg, ()))
        if variables is not None and given.kwarg:
            variables[given.kwarg.arg] = record(variables.get(given.kwarg.arg, {}))
        if variables is None or len(variables) < len(scope.signature.parameters):
            raise Obstacle(f"there is no rule for {scope.name.strip('_')} with these arguments")
        return variables

    def _run(self, variables: Variables, visit: Visit | None = None) -> Value:
        run, scope = current(), self.scope
        caller, site = run.frame, run.site
        frame = Frame(scope, self.home, self.parent, caller, self.is_library, variables, scope.node, visit=visit)
        run.site = run.site_of((caller and caller.node, scope))
        run.frames.append(frame)
        run.frame = frame
        try:
            if not scope.returns_early:
                return self.execute(frame)
            frame.end = Label()
            frame.end.follow(self.execute, frame)
            return frame.end.land()
        except Obstacle as obstacle:
            raise run.located(obstacle) from None
        finally:
            run.frames.pop()
            run.frame, run.site = caller, site

    def _recur(self, variables: Variables) -> Value:
        """Evaluate a recursive call.

        The call gets its arguments and the variables around it as one value, and gives back those that it sets.
        """
        functions = {name: value for name, value in variables.items() if isinstance(value, Closure)}
        parents = [self.parent, *(each.parent for each in functions.values())]
        around = list(dict.fromkeys(frame for parent in parents for frame in enclosing(parent)))
        shared = [
            (frame, name)
            for frame in around
            for name in sorted(frame.variables.keys() | frame.scope.captured)
            if name in frame.scope.read_inside
            if not isinstance(frame.variables.get(name), Closure)
        ]
        rebound = set().union(*(frame.scope.rebound_inside for frame in around))
        changed = [(frame, name) for frame, name in shared if name in rebound]
        names = sorted(variables.keys() - functions.keys())

        def read(places: list[tuple[Frame, str]]) -> list[Value]:
            return [frame.variables.get(name, UNBOUND) for frame, name in places]

        def write(places: list[tuple[Frame, str]], values: Sequence[Value]) -> None:
            for (frame, name), value in zip(places, values, strict=True):
                set_variable(frame, name, value)

        def work(inputs: Row) -> Row:
            write(shared, inputs.items[len(names) :])
            return Row(list, (self._run(functions | dict(zip(names, inputs.items, strict=False))), *read(changed)))

        inputs = Row(list, (*(variables[name] for name in names), *read(shared)))
        if any(frame not in current().frames for frame, _ in shared):
            raise Obstacle("a recursive function reads the variables of a call that has ended")
        result, *values = (
            current().target.call_recursively((self.scope, self.parent, *functions.values()), inputs, work).items
        )
        write(changed, values)
        return result


def record(values: Mapping[str, Value]) -> Value:
    """Make a dict whose keys are constants."""
    return call(REPLICAS[Mapping], [tuple(values), row(tuple, list(values.values()))])


def owner_of(frame: Frame | None, name: str) -> Frame | None:
    """Return the call that has this variable, among a frame and those that it is defined in."""
    while frame and name not in frame.scope.variables:
        frame = frame.parent
    return frame


def load(frame: Frame, name: str) -> Value:
    """Return the value of a variable, from this call, from one around it, or from outside the function."""
    owner = frame if name in frame.variables else owner_of(frame, name)
    if owner is None:
        return from_outside(frame.home, name)
    value = owner.variables.get(name, UNBOUND)
    return _if_bound(value, name, frame, owner) if value is UNBOUND or type(value) is Either else value


def _if_bound(value: Value, name: str, frame: Frame, owner: Frame) -> Value:
    def bound(value: Value) -> Value:
        if value is UNBOUND and owner is not frame and name not in owner.scope.captured:
            owner.scope.capture(frozenset({name}))
            raise StartAgain
        return fail(f"{name} has no value") if value is UNBOUND else value

    if isinstance(value, Either) and any(case is UNBOUND for _, case in value.cases):
        return by_cases(value, bound)
    return bound(value)


def store(frame: Frame, name: str, value: Value) -> None:
    """Set a variable, in the call that it belongs to."""
    if (owner := owner_of(frame, name)) is None:
        raise OutsideChange(f"it changes the outer variable {name}")
    if owner is not frame and owner not in current().frames:
        raise Obstacle(f"it changes {name}, a variable of a call that has ended")
    set_variable(owner, name, value)


def enclosing(frame: Frame | None) -> list[Frame]:
    """Return a frame and all those that it is defined in, the innermost first."""
    return [frame, *enclosing(frame.parent)] if frame else []


def from_outside(function: types.FunctionType, name: str) -> object:
    """Return the real object that a function's outer variable, global or builtin of this name refers to."""
    outer = function.__code__.co_freevars
    try:
        if name in outer:
            return function.__closure__[outer.index(name)].cell_contents  # type: ignore[index]
        return function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)
    except (AttributeError, ValueError):
        raise Obstacle(f"{name} is not defined") from None
