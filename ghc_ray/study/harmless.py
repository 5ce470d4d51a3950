"""A copy of a user's function that can be called without any effect, to see how it behaves.

The copy refers to copies of all that the function refers to. What is not known to be harmless is refused.
"""

import builtins
import dis
import functools
import inspect
import itertools
import sys
import types
from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.jit.fusing import Function
from ghc_ray.jit.primitives import frozen
from ghc_ray.problems.usercode.own_code import MODEL_PREFIX, is_local

_UNCHANGING = (type(None), int, float, str, bytes, range, slice, type(Ellipsis), np.dtype, np.number, np.bool_)
_EFFECTS = ("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR", "IMPORT_NAME")
_ARRAYS_EFFECTS = ("tofile", "dump", "setflags", "ctypes")
_READS = ("LOAD_ATTR", "LOAD_METHOD")


class HarmlessCopy:
    """A harmless copy of a function has its own lists and dicts, and its arrays are read-only.

    Making one raises an Obstacle if the function may have any other effect.
    """

    def __init__(self, function: Function, extras: tuple[object, ...]) -> None:
        self.uses_numpy = False
        self._copies: dict[int, tuple[object, Any]] = {}
        self._function, self._extras = self.copy_of(function), tuple(map(self.copy_of, extras))

    def __call__(self, x: object) -> Any:
        return self._function(x, *self._extras)

    def copy_of(self, value: Any) -> Any:
        """Return a copy of a value that the function refers to, or the value itself if it cannot change."""
        if isinstance(value, _UNCHANGING) or (isinstance(value, type) and issubclass(value, Exception)):
            return value
        if id(value) not in self._copies:
            if isinstance(value, types.FunctionType) and _is_users(value):
                self._copy_function(value)
            else:
                self._copies[id(value)] = value, self._other(value)
        return self._copies[id(value)][1]

    def _other(self, value: Any) -> object:
        kind = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            return frozen(value).reshape(value.shape)
        if kind in (list, tuple, set, frozenset):
            return kind(map(self.copy_of, value))
        if kind is dict:
            return {self.copy_of(key): self.copy_of(each) for key, each in value.items()}
        if kind is functools.partial:
            return kind(self.copy_of(value.func), *self.copy_of(value.args), **self.copy_of(value.keywords))
        if kind is types.MethodType and _is_users(value.__func__):
            return kind(self.copy_of(value.__func__), self.copy_of(value.__self__))
        if kind.__module__.partition(".")[0] == "pandas" and hasattr(value, "iloc"):
            table = value.copy()
            return types.SimpleNamespace(loc=table.loc, iloc=table.iloc, at=table.at, iat=table.iat)
        if hasattr(value, "__dict__") and (kind is types.SimpleNamespace or _is_users(kind)):
            return _HarmlessObject(value, self)
        owner = getattr(value, "__self__", None)
        if value is not np.r_ and not (callable(value) and isinstance(owner, types.ModuleType | np.ufunc | None)):
            raise Obstacle(f"it uses a {kind.__name__}")
        if value is not np.r_:
            purity.check_name(value)
        self.uses_numpy |= isinstance(value, np.ufunc) or "numpy" in str(getattr(value, "__module__", ""))
        return value

    def _copy_function(self, function: types.FunctionType) -> None:
        code, names = function.__code__, {"__name__": f"{MODEL_PREFIX}copy", "__builtins__": builtins}
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        new_cells = {name: types.CellType() for name in cells}
        copy = types.FunctionType(code, names, function.__name__, None, tuple(new_cells.values()) or None)
        self._copies[id(function)] = function, copy  # before it is filled in, since it may refer to itself
        for is_global, name, *attributes in _references(code, set(cells)):
            if is_global:
                names[name] = self._reached(ChainMap(function.__globals__, vars(builtins))[name], attributes)
            else:
                new_cells[name].cell_contents = self._reached(cells[name].cell_contents, attributes)
        copy.__defaults__, copy.__kwdefaults__ = map(self.copy_of, (function.__defaults__, function.__kwdefaults__))

    def _reached(self, value: Any, attributes: list[str]) -> Any:
        """Copy what a name refers to. Of a module, only the attributes that are used are copied."""
        if not isinstance(value, types.ModuleType):
            return self.copy_of(value)
        module = self._copies.setdefault(id(value), (value, types.ModuleType(f"{MODEL_PREFIX}copy")))[1]
        setattr(module, attributes[0], self._reached(getattr(value, attributes[0]), attributes[1:]))
        return module


class _HarmlessObject:
    """This stands for an object of the user's. Each attribute or method is copied when it is first read."""

    def __init__(self, original: object, copier: HarmlessCopy) -> None:
        self.__original, self.__copier = original, copier

    def __getattr__(self, name: str) -> Any:
        if name in vars(self.__original):
            return self.__copier.copy_of(vars(self.__original)[name])
        member = inspect.getattr_static(self.__original, name)
        if isinstance(member, property):
            return self.__copier.copy_of(member.fget)(self)
        copy = self.__copier.copy_of(member)
        return types.MethodType(copy, self) if isinstance(member, types.FunctionType) else copy

    def __call__(self, *arguments: object) -> object:
        return self.__getattr__("__call__")(*arguments)


def _is_users(definition: Any) -> bool:
    return is_local(sys.modules.get(definition.__module__ or ""))


def _references(code: types.CodeType, outer: set[str]) -> Iterator[tuple[Any, ...]]:
    """Yield each use of a name from outside: whether it is global, the name, and the attributes that are then read."""
    steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        operation, name = step.opname, step.argval
        changes_outer = operation in ("STORE_DEREF", "DELETE_DEREF") and name in outer
        is_unsafe = operation in _READS and (name in _ARRAYS_EFFECTS or name.startswith("__"))
        if operation in _EFFECTS or changes_outer or is_unsafe:
            raise Obstacle(f"it may have an effect through {name}")
        if operation == "LOAD_GLOBAL" or (operation == "LOAD_DEREF" and name in outer):
            reads = itertools.takewhile(lambda each: each.opname in _READS, steps[i + 1 : i + 9])
            yield operation == "LOAD_GLOBAL", name, *(each.argval for each in reads)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _references(inner, outer & set(inner.co_freevars))
