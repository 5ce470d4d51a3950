"""Running for real what does not depend on the solution.

A list, dict, set or array that such a step makes is a constant too, until the function is seen to change it.
The evaluation then starts again, and that expression gives a replica which can be changed.
"""

import collections
import copy
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.evaluating.flow import current, fail
from ghc_ray.compiler.evaluating.registry import REPLICAS
from ghc_ray.compiler.evaluating.values import Value, identity, options_of
from ghc_ray.compiler.obstacle import Obstacle, OutsideChange
from ghc_ray.errors import cause

CHANGEABLE = (list, dict, set, collections.deque, np.ndarray)
MAX_ITEMS = 4_000_000  # of an iterator over constants


class StartAgain(Exception):
    """More is known now, so what has been evaluated so far does not hold, and the evaluation starts again."""


class Failed(NamedTuple):
    """This stands for the result of a call that raised an error."""

    reason: str


class Listed(tuple[object, ...]):
    """This stands for an iterator that a call returned, and holds all of its items."""


def run_for_real(function: Callable[..., object], arguments: Sequence[object], options: Mapping[str, object]) -> object:
    """Call a function on constants, and return its result, a `Listed` or a `Failed`."""
    try:
        found = function(*protected(arguments), **options)
        if isinstance(found, Iterator):
            found = Listed(itertools.islice(found, MAX_ITEMS + 1))
    except Exception as error:
        return _failed(error)
    if type(found) is Listed and len(found) > MAX_ITEMS:
        raise Obstacle(f"it goes through more than {MAX_ITEMS:,} items")
    return found


def at_once(function: Callable[..., object], *arguments: object) -> Value:
    """Call a function that is quick, and makes nothing that could be changed."""
    try:
        return function(*arguments)
    except Exception as error:
        fail(_failed(error).reason)


def run_for_each(function: Callable[..., object], columns: Sequence[Sequence[object]]) -> list[object]:
    """Call a function with each row of arguments. All calls that raise get the first one's reason."""
    cells: list[object] = []
    calls, failure = map(function, *columns), None
    while True:
        try:
            cells.extend(calls)
            return cells
        except Exception as error:
            cells.append(failure := failure or _failed(error))


def _failed(error: Exception) -> Failed:
    if "read-only" in str(error):
        raise OutsideChange("it writes to an array through `out`") from None
    return Failed(f"it raises {cause(error).splitlines()[0]}")


def remembered(function: Callable[..., object], arguments: Sequence[object], options: Mapping[str, object]) -> Value:
    """Call a function on constants, once. So every evaluation gets the same objects."""
    memo = current().knowledge.memo
    key = function, *map(identity, arguments), *((name, identity(value)) for name, value in options.items())
    if key not in memo:
        for each in (*arguments, *options.values()):
            if type(each) is not Listed:
                purity.check_value(each)
        found = run_for_real(function, arguments, options)
        made = made_by_call([found], [run_for_real(function, arguments, options)]) if is_changeable(found) else []
        memo[key] = found, Made(made) if made else None, arguments, options
    found, made, *_ = memo[key]
    if type(found) is Failed:
        fail(found.reason)
    return made.result(found) if made else found


class Made:
    """This records the lists, dicts, sets and arrays that one call has made."""

    def __init__(self, parts: list[object]) -> None:
        self.ids = {id(_base(part)) for part in parts}
        self.expressions: set[object] = set()  # that make this call
        current().knowledge.made.update(dict.fromkeys(self.ids, self))

    def result(self, value: Value) -> Value:
        """Return the call's result: as it is, or as a replica if the function goes on to change it."""
        run = current()
        self.expressions.add(node := run.frame and run.frame.node)
        return run.as_callable(REPLICAS[Made]).call([value, self], {}) if node in run.knowledge.changed else value

    def includes(self, value: Value) -> bool:
        """Tell whether this call made the constant, or everything that the pick may be."""
        return all(id(_base(each)) in self.ids for each in options_of(value))


def is_changeable(value: object) -> bool:
    """Tell whether a constant is or holds something that can be changed in place."""
    return (
        isinstance(value, CHANGEABLE)
        or hasattr(type(value), "iloc")
        or (isinstance(value, tuple) and any(map(is_changeable, value[:8])))
    )


def made_by_call(results: Iterable[object], again: Iterable[object]) -> list[object]:
    """Return the parts of some results that their call has made. They are those that differ when it is made again."""
    made: list[object] = []
    for first, second in zip(results, again, strict=False):
        if isinstance(first, np.ndarray):
            made += [] if np.may_share_memory(first, second) or not first.size else [first]
        elif first is not second and hasattr(type(first), "iloc"):
            made.append(first)
        elif first is not second and is_changeable(first):
            parts: Value = (each.values() if isinstance(each, dict) else each for each in (first, second))
            made += [first, *made_by_call(*parts)]
    return made


def is_new(constant: object) -> bool:
    """Tell whether the function has made this constant, as opposed to finding it outside."""
    return id(_base(constant)) in current().knowledge.made


def as_if_from_outside(constant: object) -> object:
    """Return the same constant, or a lasting copy if the function has made any part of it."""
    memo = current().knowledge.memo
    if not _has_new_parts(constant):
        return constant
    if (as_if_from_outside, id(constant)) not in memo:
        memo[as_if_from_outside, id(constant)] = copy.deepcopy(constant), constant
    return memo[as_if_from_outside, id(constant)][0]


def _has_new_parts(constant: object) -> bool:
    return is_new(constant) or (isinstance(constant, tuple) and any(map(_has_new_parts, constant)))


def about_to_change(value: Value) -> NoReturn:
    """Handle a change to a constant or a pick: start again with a replica of it, or refuse it if it is from outside."""
    knowledge, options = current().knowledge, options_of(value)
    for each in options:
        if not is_new(each):
            raise OutsideChange(f"it changes {_named(each)} from outside the function")
    expressions = set().union(*(knowledge.made[id(_base(each))].expressions for each in options))
    if expressions <= knowledge.changed:
        raise Obstacle(f"it changes {_named(options[0])} that a library has made")
    knowledge.changed |= expressions
    raise StartAgain


def _named(constant: object) -> str:
    return "an array" if isinstance(constant, np.ndarray) else f"a {type(constant).__name__}"


def _base(constant: object) -> object:
    while isinstance(constant, np.ndarray) and constant.base is not None:
        constant = constant.base
    return constant


def protected(arguments: Sequence[object]) -> list[object]:
    """Return the arguments for a real call, with read-only arrays, and iterators in place of their items."""
    return [
        _read_only(each) if isinstance(each, np.ndarray) else iter(each) if type(each) is Listed else each
        for each in arguments
    ]


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
