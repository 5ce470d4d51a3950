"""Evaluating a real function: from its source, or by a rule if a dataclass has generated it."""

import contextlib
import dataclasses
import gc
import importlib
import inspect
import operator
import sys
import types
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ghc_ray.compiler.evaluating import purity, statements
from ghc_ray.compiler.evaluating.classes import by_groups, types_of
from ghc_ray.compiler.evaluating.closures import Closure, record
from ghc_ray.compiler.evaluating.flow import EVALUATION, Evaluation, Knowledge, current
from ghc_ray.compiler.evaluating.operations import apply, attribute, bound_arguments, call, call_method
from ghc_ray.compiler.evaluating.pruning import pruned
from ghc_ray.compiler.evaluating.scopes import scope_of
from ghc_ray.compiler.evaluating.source import SourceTexts
from ghc_ray.compiler.evaluating.sourceless import Sourceless
from ghc_ray.compiler.evaluating.tables import table_of
from ghc_ray.compiler.evaluating.target import Target
from ghc_ray.compiler.evaluating.values import Symbolic, Value, row
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.spaces.description import CellTable, Choice, Outline, Ragged, Vector, leaves
from ghc_ray.spaces.ranges import Range, as_list, value_at

_LIBRARY_SOURCES = SourceTexts()
_GENERATED = ("__init__", "__eq__", "__lt__", "__le__", "__gt__", "__ge__")


def evaluated(target: Target, knowledge: Knowledge, work: Callable[[], Value]) -> Value:
    """Do some work for a target. Raises StartAgain if it must be done anew, with a new target."""
    if "pandas" in sys.modules:  # which takes a while to import
        importlib.import_module(f"{purity.LIBRARY}groups")
    token = EVALUATION.set(Evaluation(target, knowledge, _as_callable))
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), _for_deep_work():
            return _with_room(work)
    except RecursionError:
        raise Obstacle("its calls and expressions are nested too deeply") from None
    finally:
        EVALUATION.reset(token)


def _with_room(work: Callable[[], Value]) -> Value:
    return work()


# CPython keeps its frames in small blocks, and maps and unmaps one whenever a call crosses a block's end. The
# evaluator's deep calls do that all the time. A frame this large gets a block with room for all of them.
_with_room.__code__ = _with_room.__code__.replace(co_stacksize=70_000)


@contextlib.contextmanager
def _for_deep_work() -> Iterator[None]:
    """Raise the recursion limit and pause the garbage collector within the block.

    Each call that is evaluated takes dozens of real ones. Looking for cycles would take a third of the time.
    """
    was_on, limit = gc.isenabled(), sys.getrecursionlimit()
    gc.disable()
    sys.setrecursionlimit(max(limit, 3000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if was_on:
            gc.enable()


class SolutionReader(Protocol):
    """A reader gives a target's values for the parts of the solution that begin at some place."""

    def entry(self, place: int, values: int) -> Value:
        """Return the integer at one place, which has this many possible values."""

    def entries(self, start: int, outline: Vector) -> Value:
        """Return the array that begins at this place."""

    def lists(self, start: int, outline: Ragged) -> Value:
        """Return the list of lists that begins at this place."""


def argument_for(outline: Outline, reader: SolutionReader, start: int = 0) -> Value:
    """Build the argument that a cost receives, from the target's values for the solution's parts."""
    if isinstance(outline, dict):
        parts = {}
        for name, part in outline.items():
            parts[name] = current().marked(name, argument_for, part, reader, start)
            start += sum(leaf.size for leaf in leaves(part) if leaf)
        return record(parts)
    if isinstance(outline, Choice) and isinstance(span := outline.values, Range):
        value = call(value_at, [reader.entry(start, len(span)), *span._lattice])
        return call(int, [value]) if span._is_whole else value
    if isinstance(outline, Choice):
        return table_of(as_list(outline.values)).at(reader.entry(start, len(outline.values)))
    if isinstance(outline, Ragged):
        return reader.lists(start, outline)
    if outline is None:
        raise Obstacle("the space is your own, and gives the cost something of its own making")
    array = reader.entries(start, outline)
    return call_method(array, "reshape", [outline.shape]) if isinstance(outline, CellTable) else array


def for_output(function: object, name: str) -> Value:
    """Return what to call in place of a function, if it may return a dict of which only this output is wanted."""
    memo = current().knowledge.memo
    if not isinstance(function, types.FunctionType) or not purity.is_users(function):
        return function
    if (function, name) not in memo:
        whole = _as_callable(function)
        shorter = pruned(whole.scope.node, function, name) if isinstance(whole, Closure) else None  # type: ignore[arg-type]
        is_shorter = shorter and shorter is not whole.scope.node
        memo[function, name] = dataclasses.replace(whole, scope=scope_of(shorter)) if is_shorter else function
    return memo[function, name]


def _as_callable(function: types.FunctionType) -> Value:
    knowledge = current().knowledge
    if function not in knowledge.memo:
        knowledge.memo[function] = _new_callable(function, knowledge)
    return knowledge.memo[function]


def _new_callable(function: types.FunctionType, knowledge: Knowledge) -> Symbolic:
    if definition := (_LIBRARY_SOURCES if purity.is_library(function) else knowledge.sources).definition(function):
        scope = scope_of(definition)
        defaults = dict(zip(reversed(scope.positional), reversed(function.__defaults__ or ()), strict=False))
        return Closure(scope, function, None, defaults | (function.__kwdefaults__ or {}), statements.execute_body)
    if function.__name__ in _GENERATED and function.__code__.co_qualname.startswith("__create_fn__"):
        return _DataclassMethod(function)
    return Sourceless(function)


@dataclasses.dataclass
class _DataclassMethod(Symbolic):
    function: types.FunctionType

    def call(self, arguments: Sequence[Value], options: Mapping[str, Value]) -> Value:
        """Evaluate a method that `dataclass` has generated, and that therefore has no source."""
        (kind,) = types_of(arguments[0])
        kind = next(each for each in kind.__mro__ if vars(each).get(self.function.__name__) is self.function)
        if self.function.__name__ == "__init__":
            return self._initialise(kind, arguments[0], bound_arguments(self.function, arguments, options))
        if types_of(arguments[0]) != types_of(arguments[1]):
            return (
                NotImplemented
                if types_of(arguments[0]).isdisjoint(types_of(arguments[1]))
                else self._by_class(arguments)
            )
        return apply(getattr(operator, self.function.__name__), [compared_fields(each, kind) for each in arguments])

    def _by_class(self, arguments: Sequence[Value]) -> Value:
        compare = getattr(operator, self.function.__name__)
        return by_groups(arguments[1], type, lambda other: apply(compare, [arguments[0], other]))

    def _initialise(self, kind: Any, instance: Value, given: dict[str, Value]) -> None:
        fields, parameters = dataclasses.fields(kind), inspect.signature(self.function).parameters
        for each in fields:
            is_given = each.init and given[each.name] is not parameters[each.name].default
            if each.default_factory is not dataclasses.MISSING and not is_given:
                instance.write(each.name, current().marked(each.name, call, each.default_factory, []))
            elif each.init or each.default is not dataclasses.MISSING:
                instance.write(each.name, given[each.name] if each.init else each.default)
        if hasattr(kind, "__post_init__"):
            others = [value for name, value in list(given.items())[1:] if name not in {each.name for each in fields}]
            call_method(instance, "__post_init__", others)


def compared_fields(instance: Value, kind: Any) -> Value:
    """Return the tuple of a dataclass's fields that its comparisons use."""
    return row(tuple, [attribute(instance, each.name) for each in dataclasses.fields(kind) if each.compare])
