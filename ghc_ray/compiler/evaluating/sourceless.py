"""A function whose source cannot be read, as from `exec` or standard input.

It is called for real, with a proxy for each value, which passes every operation on to the evaluator.
That serves for NumPy and for loops that add terms, but a proxy cannot go both ways at a branch.
"""

import dis
import functools
import operator
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from ghc_ray.compiler.evaluating import closures, operations, purity
from ghc_ray.compiler.evaluating.changing import in_place, set_attribute, set_item
from ghc_ray.compiler.evaluating.classes import SPECIAL_METHODS
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.operations import apply, call, unpacked
from ghc_ray.compiler.evaluating.source import nested_code
from ghc_ray.compiler.evaluating.values import BoundMethod, Symbolic, Value, is_number, row
from ghc_ray.compiler.obstacle import Obstacle, OutsideChange

NO_SOURCE = "its source cannot be read from a file or a notebook"
_EFFECTS = {
    "STORE_GLOBAL": "changes the global variable",
    "DELETE_GLOBAL": "changes the global variable",
    "IMPORT_NAME": "imports",
}
_UNSEEN = ("IS_OP", "_NONE", "PUSH_EXC_INFO", "MATCH_", "FORMAT_", "LOAD_BUILD_CLASS")  # parts of the names of steps


@dataclass
class Sourceless(Symbolic):
    """This stands for a function without source, and evaluates it by calling a copy of it on proxies."""

    function: types.FunctionType

    def call(self, arguments: Sequence[Value], options: Mapping[str, Value], may_recur: bool = True) -> Value:
        """Evaluate a call by really running a copy of the function on wrapped values."""
        code = self.function.__code__
        try:
            given = {name: _wrapped(value) for name, value in options.items()}
            return _unwrapped(self._copy()(*map(_wrapped, arguments), **given))
        except Obstacle as obstacle:
            reason = (
                obstacle.reason if obstacle.file or NO_SOURCE in obstacle.reason else f"{NO_SOURCE}, and {obstacle}"
            )
            raise type(obstacle)(reason, obstacle.file, obstacle.line).at(
                code.co_filename, code.co_firstlineno
            ) from None
        except (ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError) as error:
            raise Obstacle(f"{NO_SOURCE}, and it raises {error!r}", code.co_filename, code.co_firstlineno) from error

    def _copy(self) -> Callable[..., object]:
        function, code, names = self.function, self.function.__code__, {}
        for step in (step for each in nested_code(code) for step in dis.get_instructions(each)):
            if step.opname in _EFFECTS:
                raise OutsideChange(f"it {_EFFECTS[step.opname]} {step.argval}")
            if step.opname in ("STORE_DEREF", "DELETE_DEREF") and step.argval in code.co_freevars:
                raise OutsideChange(f"it changes the outer variable {step.argval}")
            if any(part in step.opname for part in _UNSEEN):
                raise Obstacle("it has `is`, `try`, `match` or an f-string")
            if step.opname == "LOAD_GLOBAL":
                names[step.argval] = _wrapped(closures.from_outside(function, step.argval))
        cells = tuple(types.CellType(_wrapped(closures.from_outside(function, name))) for name in code.co_freevars)
        copy = types.FunctionType(code, names, None, tuple(map(_wrapped, function.__defaults__ or ())), cells)
        copy.__kwdefaults__ = {name: _wrapped(value) for name, value in (function.__kwdefaults__ or {}).items()}
        return copy


class _Proxy:
    __array_ufunc__ = None  # so that NumPy's numbers leave operators to this class

    def __init__(self, value: Value) -> None:
        vars(self)["_value"] = value

    def __getattr__(self, name: str) -> Any:
        return _through(operations.attribute, self, name)

    def __setattr__(self, name: str, value: object) -> None:
        _through(set_attribute, self, name, value)

    def __setitem__(self, key: object, value: object) -> None:
        _through(set_item, self, key, value)

    def __call__(self, *arguments: object, **options: object) -> Any:
        called = self._value.function if isinstance(self._value, BoundMethod) else self._value
        may_change = purity.is_users(called) or getattr(called, "__name__", "") in purity.CHANGING_FUNCTIONS
        if may_change and any(type(each) in (list, dict, set) for each in arguments):  # it would get only a copy
            raise Obstacle("it passes a list, dict or set to a function")
        given = {name: _unwrapped(each) for name, each in options.items()}
        return _through(lambda function, *values: call(function, values, given), self, *arguments)

    def __iter__(self) -> Iterator[Any]:
        return iter(_through(lambda value: list(map(_wrapped, unpacked(value))), self)._value)

    def __bool__(self) -> bool:
        return bool(_constant(operations.truth(self._value)))

    def __index__(self) -> int:
        return operator.index(_constant(self._value))

    def __hash__(self) -> int:
        return hash(_constant(self._value))

    def __repr__(self) -> NoReturn:
        raise Obstacle("it makes text")


def _constant(value: Value) -> Any:
    if isinstance(value, Symbolic):
        raise Obstacle("it branches on what depends on x or uses that as a key")
    return value


def _through(work: Callable[..., Value], *arguments: object) -> Any:
    run = current()
    run.proxied += 1  # each step has a site of its own, as it would by its place in the source
    return _wrapped(run.marked(run.proxied, work, *map(_unwrapped, arguments)))


def _wrapped(value: Value) -> Any:
    is_plain = not isinstance(value, Symbolic) and (is_number(value) or isinstance(value, str | None))
    return value if is_plain else _Proxy(value)


def _unwrapped(value: Any) -> Value:
    if isinstance(value, _Proxy):
        return value._value
    if isinstance(value, slice):
        return row(slice, [_unwrapped(each) for each in (value.start, value.stop, value.step)])
    if isinstance(value, tuple | list | set | types.GeneratorType):
        items = row(tuple, [_unwrapped(each) for each in value])
        return items if isinstance(value, tuple | types.GeneratorType) else call(type(value), [items])
    if isinstance(value, dict):
        return call(dict, [_unwrapped(tuple(value.items()))])
    if isinstance(value, types.FunctionType):
        raise Obstacle("it passes a function")
    return value


def _add_operators() -> None:
    def define(name: str, work: Callable[..., Value]) -> None:
        setattr(_Proxy, name, lambda *operands: _through(work, *operands))

    for function, (name, reflected) in SPECIAL_METHODS.items():
        define(name, lambda *operands, function=function: apply(function, operands))
        if reflected and reflected.startswith("__r"):
            define(reflected, lambda a, b, function=function: apply(function, [b, a]))
            define(f"__i{name[2:]}", functools.partial(in_place, function))


_add_operators()
