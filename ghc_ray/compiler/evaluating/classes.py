"""Finding the types that a value may have, and the methods of those types."""

import collections
import functools
import inspect
import operator
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.evaluating.flow import by_cases, current, switch
from ghc_ray.compiler.evaluating.registry import CLASSES
from ghc_ray.compiler.evaluating.tables import derived_from, tabulate
from ghc_ray.compiler.evaluating.values import (
    Either,
    Native,
    Number,
    OwnObject,
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    is_number,
    options_of,
)
from ghc_ray.compiler.obstacle import Obstacle

MAX_CASES = 32  # functions or classes that one call may go to


MISSING: Any = object()


@dataclass(frozen=True)
class LibraryMember:
    """This is a function that reads one attribute of a library's object, or calls one of its methods."""

    name: str
    is_called: bool

    def __call__(self, owner: object, /, *arguments: object, **options: object) -> object:
        found = getattr(owner, self.name)
        return found(*arguments, **options) if self.is_called else found


def read_item(container: Any, key: object) -> object:
    """Return `container[key]`, except that a defaultdict is left as it is."""
    if isinstance(container, collections.defaultdict) and container.default_factory and key not in container:
        return derived_from(container, _default_of)
    return container[key]


def _default_of(container: collections.defaultdict[object, Any]) -> object:
    return container.default_factory()  # type: ignore[misc]


def _special(name: str, reflected: str | None = None) -> tuple[str, str | None]:
    return f"__{name}__", reflected and f"__{reflected}__"


_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "lshift", "rshift", "and", "or", "xor")


_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}


# The method that each operator calls on its first operand, and the one that it then tries on its second.
SPECIAL_METHODS: dict[Any, tuple[str, str | None]] = {
    **{getattr(operator, f"__{name}__"): _special(name, f"r{name}") for name in _BINARY},
    **{getattr(operator, name): _special(name, mirrored) for name, mirrored in _MIRRORED.items()},
    **{getattr(operator, name): _special(name) for name in ("neg", "pos", "invert", "contains")},
    **{function: _special(function.__name__) for function in (len, abs, float, int, round)},
    read_item: _special("getitem"),
}


def types_of(value: Value) -> frozenset[type]:
    """Return the types that `type(value)` may give."""
    if not isinstance(value, Symbolic):
        return frozenset({type(value)})
    if isinstance(value, Number):
        return value.kinds
    if isinstance(value, Picked):
        return derived_from(value.options, _types)
    if isinstance(value, Row | OwnObject | Native):
        return frozenset({value.kind.stands_for if issubclass(value.kind, Replica) else value.kind})
    return frozenset({type(value)})


def _types(options: tuple[object, ...]) -> frozenset[type]:
    return frozenset(map(type, options))


def described(value: Value) -> str:
    """Name a value's type for a message, as in "a list"."""
    name = (
        value.kind.__name__
        if isinstance(value, Row) and types_of(value) == {object}
        else min(kind.__name__ for kind in types_of(value))
    )
    return (
        "a number"
        if is_number(value)
        else "an array"
        if name == "ndarray"
        else f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"
    )


def by_groups(value: Value, key: Callable[[Any], object], work: Callable[[Value], Value]) -> Value:
    """Give `work(value)`. An `Either` or a pick is split first, so that all it may be has the same key."""
    if isinstance(value, Either):
        return by_cases(value, lambda case: by_groups(case, key, work))
    keys = list(dict.fromkeys(map(key, options_of(value))))
    if len(keys) == 1:
        return work(value)
    if len(keys) > MAX_CASES:
        raise Obstacle(f"x picks among more than {MAX_CASES} functions or classes")
    groups = [(_is_in_group(key, each), _of_group(key, each)) for each in keys]
    flags = [tabulate(test, [value]) for test, _ in groups]
    return switch(flags, lambda i: current().marked(i, work, tabulate(groups[i][1], [value])))


@functools.lru_cache(256)
def _is_in_group(key: Callable[[Any], object], group: object) -> Callable[[object], bool]:
    return lambda option: key(option) == group


@functools.lru_cache(256)
def _of_group(key: Callable[[Any], object], group: object) -> Callable[[object], object]:
    return lambda option: {group: option}[key(option)]


def class_member(value: Value, name: str) -> Any:
    """Return what a value's class has of that name. For one of Python's or NumPy's types, that class is its replica."""
    if isinstance(value, (Row, OwnObject)):
        kind = value.kind
    elif isinstance(value, Symbolic):
        kind = np.generic if isinstance(value, Number) else min(types_of(value), key=str)
    else:
        kind = np.generic if is_number(value) else type(value)
    memo = current().knowledge.memo
    if (kind, name) not in memo:
        memo[kind, name] = _member_of(kind, name)
    return memo[kind, name]


def _member_of(kind: type, name: str) -> Any:
    for each in kind.__mro__:
        if each in CLASSES:
            return next((vars(own)[name] for own in CLASSES[each].__mro__[:-1] if name in vars(own)), MISSING)
        if name in vars(each) and (purity.is_users(each) or purity.is_library(each)):
            return vars(each)[name]
    return MISSING


def own_method(value: Value, name: str) -> types.FunctionType | None:
    """Return the method of this name if the user has written it for the value's class, and otherwise None."""
    if is_number(value):
        return None
    memo, key = current().knowledge.memo, (types_of(value), name)
    if key not in memo:
        memo[key] = _own_method(*key) if any(map(purity.is_users, key[0])) else None
    return memo[key]


def _own_method(kinds: frozenset[type], name: str) -> types.FunctionType | None:
    methods = {inspect.getattr_static(kind, name, None) for kind in kinds}
    method = methods.pop()
    is_own = not methods and isinstance(method, types.FunctionType) and purity.is_users(method)
    return method if is_own else None
