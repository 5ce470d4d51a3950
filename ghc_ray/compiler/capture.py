"""Copying a function with stand-ins for all that it refers to, after making sure that it only computes.

What is not known to be harmless is refused. So a function that prints, counts, reads files or draws random numbers
gets no faster form, and is not even called to find that out.
"""

import builtins
import dis
import functools
import inspect
import itertools
import sys
import types
from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ghc_ray.compiled.fusing import Function
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.problems.usercode.own_code import MODEL_PREFIX, is_local

X = object()  # where the solution goes among a call's arguments

_BUILTINS = """abs all any bool dict divmod enumerate filter float frozenset int len list map max min pow range reversed
round set slice sorted sum tuple zip""".split()  # noqa: SIM905
_LIBRARIES = ("numpy", "math", "itertools", "operator", "_operator")
# Of NumPy's functions, and of an array's methods.
_EFFECTS = frozenset(
    """random load loadtxt genfromtxt fromfile fromregex memmap open_memmap DataSource save savetxt savez
    savez_compressed tofile dump seterr seterrcall set_printoptions info show_config show_runtime ctypes ctypeslib
    setflags testing""".split()  # noqa: SIM905
)
_STATEMENTS = {
    **dict.fromkeys(("STORE_GLOBAL", "DELETE_GLOBAL"), "it changes the global variable {}"),
    **dict.fromkeys(("STORE_ATTR", "DELETE_ATTR"), "it sets the attribute {}"),
    "IMPORT_NAME": "it imports {} inside the function",
}
_UNCHANGING = (type(None), bool, str, bytes, range, slice, type(Ellipsis), np.dtype)


class Copier(ABC):
    def __init__(self) -> None:
        self._copies: dict[int, tuple[object, object]] = {}
        self.files: set[str] = set()  # of the functions that were copied
        self._packages: set[str] = set()  # installed ones that the cost itself comes from

    @abstractmethod
    def routine(self, function: Any) -> object:
        """For a function or a type of Python's or NumPy's."""

    @abstractmethod
    def data(self, value: Any) -> object:
        """For a number, an array, a container or an object of the user's. Anything else is an obstacle."""

    def helper(self, copy: types.FunctionType, original: Function) -> object:
        """For a function of the user's. The copy is not filled in yet, since it may refer to itself."""
        return copy

    def library(self, module: types.ModuleType, stand_in: types.ModuleType) -> object:
        return stand_in

    def call(self, cost: Function, extras: int) -> tuple[Any, list[Any]]:
        """The stand-in of a cost, and all of its arguments. The solution's is X, and further ones are their numbers."""
        function, arguments, options = _unwrapped(cost)
        self._packages.add((function.__module__ or "").partition(".")[0])
        try:
            marks = [Extra(number) for number in range(extras)]
            bound = inspect.signature(function, follow_wrapped=False).bind(*arguments, X, *marks, **options)
            bound.apply_defaults()
            copy = self.stand_in(cost if is_jitted(cost) else function)
            if bound.kwargs:
                getattr(copy, "py_func", copy).__kwdefaults__ = {k: self.default(v) for k, v in bound.kwargs.items()}
            return copy, [each if each is X or isinstance(each, Extra) else self.stand_in(each) for each in bound.args]
        except Obstacle as obstacle:
            raise obstacle.at(function.__code__.co_filename, function.__code__.co_firstlineno) from None

    def stand_in(self, value: Any) -> Any:
        if isinstance(value, _UNCHANGING) or (isinstance(value, type) and issubclass(value, Exception)):
            return value
        if id(value) not in self._copies:
            function = value.py_func if is_jitted(value) else value
            if isinstance(function, types.FunctionType) and self.is_users(function):
                self._copy(function, value)
            else:
                self._copies[id(value)] = value, self.routine(value) if _is_routine(value) else self.data(value)
        return self._copies[id(value)][1]

    def is_users(self, definition: Any) -> bool:
        name = definition.__module__ or ""
        return is_local(sys.modules.get(name)) or name.partition(".")[0] in self._packages - set(_LIBRARIES)

    def _copy(self, function: types.FunctionType, original: Function) -> None:
        code, cells = (
            function.__code__,
            dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)),
        )
        self.files.add(code.co_filename)
        new_cells = {name: types.CellType() for name in cells}
        names: dict[str, Any] = {"__name__": f"{MODEL_PREFIX}copy", "__builtins__": builtins}
        copy = types.FunctionType(self.code(code), names, function.__name__, None, tuple(new_cells.values()) or None)
        self._copies[id(original)] = original, self.helper(copy, original)
        for name, is_global, attributes, line in _references(code, set(cells)):
            try:
                value = ChainMap(function.__globals__, vars(builtins))[name] if is_global else cells[name].cell_contents
            except (KeyError, ValueError):
                raise Obstacle(f"{name} is not defined", code.co_filename, line) from None
            try:
                stand_in = self._reached(value, [name, *attributes])
            except Obstacle as obstacle:
                raise obstacle.at(code.co_filename, line) from None
            if is_global:
                names[name] = stand_in
            else:
                new_cells[name].cell_contents = stand_in
        copy.__defaults__ = function.__defaults__ and tuple(map(self.default, function.__defaults__))
        copy.__kwdefaults__ = {
            name: self.default(each) for name, each in (function.__kwdefaults__ or {}).items()
        } or None

    def code(self, code: types.CodeType) -> types.CodeType:
        return code

    def default(self, value: object) -> object:
        return value if type(value) in (int, float) else self.stand_in(value)

    def _reached(self, value: Any, path: list[str]) -> object:
        """A module's stand-in has only the attributes that are used, each of them checked."""
        if not isinstance(value, types.ModuleType):
            try:
                return self.stand_in(value)
            except Unknown as unknown:
                raise Obstacle(f"it uses {path[0]}{unknown.reason}") from None
        is_library = value.__name__.partition(".")[0] in _LIBRARIES
        if len(path) < 2 or (is_library and _EFFECTS & {*value.__name__.split("."), path[1]}):
            raise Obstacle(f"it uses {'.'.join(path)}")
        module: Any = self._copies.setdefault(id(value), (value, types.ModuleType(f"{MODEL_PREFIX}copy")))[1]
        setattr(module, path[1], self._reached(getattr(value, path[1]), [f"{path[0]}.{path[1]}", *path[2:]]))
        return self.library(value, module) if is_library else module


class Extra(int):
    """Where `data` or the generator goes among a call's arguments."""


class Unknown(Obstacle):
    """A value that has no stand-in."""

    def __init__(self, value: object) -> None:
        kind = type(value).__name__
        advice = "; take its values with .to_numpy() beforehand" * hasattr(value, "to_numpy")
        super().__init__("" if callable(value) else f", which is or holds a {kind}{advice}")

    def at(self, file: str, line: int | None) -> Obstacle:
        return Obstacle(
            f"it uses an argument or an attribute{self.reason or ' that is a library function'}", file, line
        )


def _is_routine(value: Any) -> bool:
    if not callable(value):
        return value is np.r_
    name, owner = getattr(value, "__name__", None), getattr(value, "__self__", None)
    if isinstance(ufunc := value if owner is None else owner, np.ufunc):
        return not all("O" in types for types in ufunc.types)  # as from frompyfunc, which may call anything
    if value is functools.reduce:
        return True
    home = (getattr(value, "__module__", None) or "").split(".")
    if home == ["builtins"]:
        return name in _BUILTINS and value is getattr(builtins, name)
    is_unbound = isinstance(owner, types.ModuleType | None) and isinstance(name, str)
    return home[0] in _LIBRARIES and is_unbound and not _EFFECTS & {*home, name}


def _unwrapped(cost: Any) -> tuple[types.FunctionType, tuple[object, ...], dict[str, object]]:
    """The plain function in the end, and the arguments that it gets beside the solution."""
    if isinstance(cost, functools.partial):
        function, arguments, options = _unwrapped(cost.func)
        return function, arguments + cost.args, options | cost.keywords
    if isinstance(cost, types.MethodType):
        function, arguments, options = _unwrapped(cost.__func__)
        return function, (*arguments, cost.__self__), options
    if is_jitted(cost):
        return cost.py_func, (), {}
    if _is_routine(cost):
        return (lambda x: cost(x)), (), {}  # type: ignore[return-value]
    if isinstance(cost, types.FunctionType):
        return cost, (), {}
    if isinstance(method := inspect.getattr_static(type(cost), "__call__"), types.FunctionType):
        return method, (cost,), {}
    raise Obstacle(f"it is a {type(cost).__name__}, and not a plain function")


def _references(code: types.CodeType, outer: set[str]) -> Iterator[tuple[str, bool, list[str], int | None]]:
    """Each use of a name from outside: whether it is a global, the attributes then read, and the line."""
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for i, instruction in enumerate(instructions):
        operation, name, line = (
            instruction.opname,
            instruction.argval,
            instruction.positions and instruction.positions.lineno,
        )
        refusal = _STATEMENTS.get(operation)
        if operation in ("STORE_DEREF", "DELETE_DEREF") and name in outer:
            refusal = "it changes the outer variable {}"
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and (
            name in _EFFECTS - {"random", "load", "info"} or name[:2] == "__"
        ):
            refusal = "it uses {}"
        elif operation == "PUSH_EXC_INFO" and instructions[i + 1].opname != "WITH_EXCEPT_START":
            refusal, line = "it catches exceptions", instructions[i + 1].positions.lineno  # type: ignore[union-attr]
        if refusal:
            raise Obstacle(refusal.format(name), code.co_filename, line or code.co_firstlineno)
        if operation == "LOAD_GLOBAL" or (operation == "LOAD_DEREF" and name in outer):
            following = (instructions[j] for j in range(i + 1, len(instructions)))
            reads = itertools.takewhile(lambda each: each.opname in ("LOAD_ATTR", "LOAD_METHOD"), following)
            yield name, operation == "LOAD_GLOBAL", [each.argval for each in reads], line
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _references(inner, outer & set(inner.co_freevars))
