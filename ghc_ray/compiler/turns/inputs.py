"""The values that a turn starts with, taken out of the graph and made again in a program.

An input has a form, such as "a list of the solution" or "a pair of constants", and details, such as which list. Turns
whose inputs have the same forms share a program, which looks the details up by the turn's number.
"""

import ast
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.closures import Closure, owner_of
from ghc_ray.compiler.evaluating.flow import Frame
from ghc_ray.compiler.evaluating.operations import call
from ghc_ray.compiler.evaluating.scopes import Names, Scope
from ghc_ray.compiler.evaluating.tables import table_of
from ghc_ray.compiler.evaluating.values import UNBOUND, NativeItems, Row, Symbolic, Value, identity
from ghc_ray.compiler.library import ends
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import READ, SOLUTION, Node
from ghc_ray.compiler.tracing.sums import Formula
from ghc_ray.compiler.tracing.tensors import Tensor
from ghc_ray.spaces.description import Ragged

MAX_DEPTH = 6  # of tuples and functions inside each other


class UnseenItems(NativeItems):
    """This is the store of one of the solution's lists in a graph. Only a program can look inside it."""

    def __init__(self, outline: Ragged, start: int, number: int, length_of: Callable[["UnseenItems"], Value]) -> None:
        self.afters, self.n, self.anchor = start + outline.nodes, outline.n, outline.n + number
        self.size, self._length_of = outline.size / outline.k, length_of

    def fixed_items(self) -> None:
        return None

    def count(self) -> Value:
        """Return the list's length, which is all that the graph can know of it."""
        return self._length_of(self)

    def attribute(self, name: str) -> Value:
        return self.count if name == "count" else self._refuse

    def _refuse(self, *arguments: Value) -> NoReturn:
        raise Obstacle("it goes through a list whose length depends on x")


class Details(NamedTuple):
    """This holds what a program needs to make its inputs."""

    y: Value  # the solution
    turn: Value  # the number of the turn
    columns: Iterator[Any]  # each detail in order, for all of the turns


class InputForm(Protocol):
    """An input's form says what kind of value it is, and is shared by all turns of one program."""

    def made(self, details: Details) -> Value:
        """Make the value in a program, from the next of the details."""


class NotAnInput(Exception):
    """The value is one that only the graph has."""


@dataclass
class Inputs:
    """This collects the values that one turn reads, as they are taken out of the graph."""

    details: list[object] = field(default_factory=list)
    lists: list[UnseenItems] = field(default_factory=list)
    places: list[Array] = field(default_factory=list)
    checks: list[Callable[[], bool]] = field(default_factory=list)  # that a value is still what it was

    @property
    def size(self) -> float:
        """How many of the solution's integers they read."""
        return sum(each.size for each in set(self.lists)) + len(self.all_places())

    def all_places(self) -> Array:
        """Return the distinct places of the solution that they read, apart from whole lists."""
        return np.unique(np.concatenate([np.zeros(0, np.int64), *self.places]))

    def key(self) -> list[object]:
        """Return a key that is equal only for turns with the same details."""
        return [each.tobytes() if isinstance(each, _Places) else identity(each) for each in self.details]

    def include(self, other: "Inputs") -> None:
        """Add the other's inputs to these."""
        for own, more in zip(vars(self).values(), vars(other).values(), strict=True):
            own.extend(more)

    def variable(self, owner: Frame, name: str, changed: Names, depth: int = 0) -> InputForm:
        """Take a variable. `changed` are the names that the turn gives new values."""
        value = owner.variables.get(name, UNBOUND)
        if name not in changed:
            self.checks.append(lambda: owner.variables.get(name, value) is value)
        return self.take(value, changed, depth)

    def take(self, value: Value, changed: Names = frozenset(), depth: int = 0) -> InputForm:
        """Take a value, and return its form. Raises NotAnInput if a program cannot make it."""
        if value is UNBOUND:
            return _Unbound()
        if not isinstance(value, Symbolic):
            self.details.append(value)
            return _Constant()
        if isinstance(value, UnseenItems):
            self.lists.append(value)
            self.details.append(value.anchor)
            return _Items(value.afters, value.n)
        if isinstance(value, Formula) and len(value.kinds) == 1 and not value.accumulation.before:
            return _OneEntry(min(value.kinds, key=str), self._read(value.node))
        if isinstance(value, Tensor) and not value.selection and value.window.places.size:
            storage, version = value.window.storage, value.window.storage.version
            self.checks.append(lambda: storage.version == version)
            return _Array(value.shape, value.dtype, self._read(value.window.node()))
        if isinstance(value, Row) and depth < MAX_DEPTH:
            return _Row(value.kind, tuple(self.take(item, changed, depth + 1) for item in value.items))
        if isinstance(value, Closure) and depth < MAX_DEPTH:
            return self._closure(value, changed, depth + 1)
        raise NotAnInput

    def _read(self, node: Node) -> int:
        """Note the places, and give the number of values that each can have."""
        if node.operation is not READ or node.source is not SOLUTION:
            raise NotAnInput
        self.places.append(places := np.broadcast_to(node.array, node.shape).ravel())
        self.details.append(places.view(_Places))
        return int(node.span.high) + 1

    def _closure(self, closure: Closure, changed: Names, depth: int) -> InputForm:
        owners = {name: owner for name in sorted(closure.scope.free) if (owner := owner_of(closure.parent, name))}
        if owners.keys() & changed or closure.scope.rebound:
            raise NotAnInput
        around = tuple((name, self.variable(owner, name, changed, depth)) for name, owner in owners.items())
        defaults = tuple((name, self.take(value, changed, depth)) for name, value in closure.defaults.items())
        return _Closure(closure.scope, closure.home, closure.execute, around, defaults)


class _Places(np.ndarray[Any, Any]):
    """These are places of the solution. The class tells them from a constant array among a turn's details."""


def scope_with(parameters: list[str], body: list[ast.stmt], like: Scope) -> Scope:
    """Make the scope of a new function, at the place of another in the user's file."""
    arguments = ast.arguments([], [ast.arg(name) for name in parameters], None, [], [], None, [])
    node = ast.copy_location(ast.FunctionDef(like.name, arguments, [*body, ast.Pass()], []), like.node)
    return Scope(ast.fix_missing_locations(node))


@dataclass(frozen=True)
class _Unbound:
    def made(self, details: Details) -> Value:
        return UNBOUND


@dataclass(frozen=True)
class _Constant:
    def made(self, details: Details) -> Value:
        column = next(details.columns)
        return column[0] if len(set(map(identity, column))) == 1 else table_of(column).at(details.turn)


@dataclass(frozen=True)
class _Items:
    afters: int
    n: int

    def made(self, details: Details) -> Value:
        return call(ends.fixed_items, [details.y, self.afters, self.n, _Constant().made(details)])


@dataclass(frozen=True)
class _OneEntry:
    kind: type
    values: int

    def made(self, details: Details) -> Value:
        place = table_of([int(places[0]) for places in next(details.columns)]).at(details.turn)
        return call(self.kind, [call(ends.entry, [details.y, place, self.values])])


@dataclass(frozen=True)
class _Array:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    values: int

    def made(self, details: Details) -> Value:
        places, size = np.array(next(details.columns)), math.prod(self.shape)
        step = int(places[0, min(1, size - 1)] - places[0, 0])
        if (places == places[:, :1] + step * np.arange(size)).all():
            where = None, table_of(places[:, 0].tolist()).at(details.turn), step
        else:
            where = tuple(places.ravel().tolist()), table_of(range(0, places.size, size)).at(details.turn), 1  # type: ignore[assignment]
        return call(ends.fixed_array, [details.y, *where, self.shape, self.dtype, self.values])


@dataclass(frozen=True)
class _Row:
    kind: type
    items: tuple[InputForm, ...]

    def made(self, details: Details) -> Value:
        return Row(self.kind, tuple(item.made(details) for item in self.items))


@dataclass(frozen=True)
class _Closure:
    scope: Scope
    home: Any
    execute: Callable[[Frame], Value]
    around: tuple[tuple[str, InputForm], ...]
    defaults: tuple[tuple[str, InputForm], ...]

    def made(self, details: Details) -> Value:
        around, defaults = ({name: form.made(details) for name, form in each} for each in (self.around, self.defaults))
        scope = scope_with(list(around), [], self.scope)
        scope.capture(frozenset(around))
        parent = Frame(scope, self.home, None, None, False, around, scope.node)
        return Closure(self.scope, self.home, parent, defaults, self.execute)
