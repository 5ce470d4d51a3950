"""A digest of a user's code and of everything that it refers to, the same in every process."""

import dis
import functools
import gc
import hashlib
import logging
import os
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numba.typed
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.extending import is_jitted

from ghc_ray.jit.code_digest import overloads
from ghc_ray.problems.usercode.own_code import Sources, is_local, local_files

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_CLASS_NOISE = {
    "__module__",
    "__doc__",
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}

Fingerprint = Callable[[object], str]


def fingerprint(value: object) -> str:
    """Hash a value and the code that it uses, ignoring comments, docstrings, line numbers and file names.

    Configuration ids are made of this, so it can never change. What it misses belongs in `strict_fingerprint`.
    """
    return Walk().digest(value)


def declared(compiled: Dispatcher) -> list[Signature]:
    """Return a Numba function's explicit signatures, if any. They matter because they convert its arguments."""
    return [] if compiled._can_compile else list(compiled.nopython_signatures)


class Walk:
    """A Walk digests a value by visiting all that it refers to, and notes the user's modules and files on the way."""

    settles_annotations = sys.version_info >= (3, 14)  # see `_members` and `_cells`

    def __init__(self) -> None:
        self.modules: dict[str, types.ModuleType] = {}  # the local ones met on the way
        self.files: dict[str, Path] = {}  # and those that functions import when they are called
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: object) -> str:
        """Return the hash of a value and of all that it refers to."""
        if type(value) in _ATOMS:
            return hashlib.sha256(repr(value).encode()).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            digest = hashlib.sha256()
            for part in self._parts(value):
                digest.update((repr(part) if type(part) in _ATOMS else self.digest(part)).encode() + b"\0")
            self._seen[id(value)] = value, digest.hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        if is_jitted(value):
            yield value.py_func
            yield {name: option for name, option in value.targetoptions.items() if name == "fastmath"}
            yield repr((declared(value), value.locals))
        elif isinstance(value, types.ModuleType):
            yield from self._module(value)
        elif isinstance(value, types.FunctionType | type):
            yield from self._definition(value)
        elif isinstance(value, types.CodeType):
            yield from _instructions(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject and not np.ma.isMA(value):
            yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, Sources):
            yield from ("list", *value.code())
        elif type(value) in (list, tuple):
            yield from (type(value).__name__, *value)
        elif type(value) in (dict, types.MappingProxyType):
            yield from (part for item in value.items() for part in item)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        else:
            yield from self._instance(value)

    def _owned(self, name: str | None) -> bool:
        module = sys.modules.get(name or "builtins")
        if module is not None and is_local(module):
            self.modules[module.__name__] = module
        return is_local(module)

    def _name_in_library(self, value: Any) -> tuple[str, str]:
        return (value.__module__ or "").partition(".")[0], value.__qualname__

    def _module(self, module: types.ModuleType) -> Iterator[object]:
        if not is_local(module):
            yield module.__name__
            return
        self._owned(module.__name__)
        yield {name: member for name, member in sorted(vars(module).items()) if not name.startswith("__")}

    def _definition(self, value: Any) -> Iterator[object]:
        if isinstance(value, type):
            if self._owned(value.__module__):
                yield value.__bases__
                yield self._members(value)
            else:
                yield from self._name_in_library(value)
            return
        # A library's closure or wrapper may hold the user's functions.
        yield from (cell.cell_contents for cell in self._cells(value) if _is_filled(cell))
        evaluated = (
            value.__code__.co_filename == "<string>"
            and "__file__" not in value.__globals__
            and value.__module__ in (None, "builtins")
        )
        if not self._owned(value.__module__) and not evaluated:
            yield from self._name_in_library(value)
            return
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), overloads(value))
        file = value.__globals__.get("__file__")
        for operation, name in names_in(value.__code__):
            if operation in ("LOAD_GLOBAL", "LOAD_NAME") and name != "__file__":
                yield _movable(value.__globals__.get(name), file)
            elif operation == "IMPORT_NAME":
                files = local_files([name], Path(file).parent if file else None)
                self.files |= files
                yield files

    def _members(self, kind: type) -> dict[str, object]:
        """Return what a class defines. Python 3.14 appends two more entries when someone reads its annotations."""
        members = {name: member for name, member in vars(kind).items() if name not in _CLASS_NOISE}
        if self.settles_annotations and list(members)[-1:] == ["__annotations_cache__"]:
            members.popitem()
            if list(members)[-1:] == ["__annotate_func__"] and members["__annotate_func__"] is None:
                members.popitem()
        return members

    def _cells(self, function: types.FunctionType) -> list[types.CellType]:
        """Return a function's cells without the class's scope, over which Python 3.14 makes annotations a function."""
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        return [cell for name, cell in cells if not (self.settles_annotations and name == "__classdict__")]

    def _instance(self, value: Any) -> Iterator[object]:
        yield type(value)
        # NumPy's global generator starts differently in every process, and SciPy's distributions hold it.
        if isinstance(value, logging.Logger) or value is np.random.mtrand._rand:
            return
        if isinstance(value, numba.typed.List | numba.typed.Dict):
            yield dict(value) if isinstance(value, numba.typed.Dict) else list(value)
            return
        if hasattr(kind := getattr(type(value), "_numba_type_", None), "jit_methods"):  # a jitclass's instance
            yield from (dict(kind.jit_methods), [getattr(value, field) for field in kind.struct])  # type: ignore[union-attr]
            return
        if isinstance(value, np.ufunc):
            yield from (value.__name__, [part for part in gc.get_referents(value) if callable(part)])
            return
        if hasattr(type(value), "identity") and type(value).__module__.startswith("ghc_ray."):
            yield value.identity()
            return
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            yield value.__wrapped__
            return
        if hasattr(type(value), "_as_released") and type(value).__module__.startswith("ghc_ray."):
            value = value._as_released()
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # a lock or a file, which holds nothing to compare
            return
        for part in [reduced] if isinstance(reduced, str) else reduced[1:]:
            yield list(part) if isinstance(part, Iterator) else part


def _is_filled(cell: types.CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def instructions_of(code: types.CodeType) -> list[dis.Instruction]:
    """Return a code object's instructions, without those that depend on how its lines are laid out."""
    return [i for i in dis.get_instructions(code) if i.opname not in ("NOP", "EXTENDED_ARG")]


def _instructions(code: types.CodeType) -> Iterator[object]:
    yield from (code.co_argcount, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    instructions = instructions_of(code)
    offsets = [instruction.offset for instruction in instructions]
    for instruction in instructions:
        jumps = instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs
        yield instruction.opname
        if jumps:
            yield int(np.searchsorted(offsets, instruction.argval))
        elif instruction.opcode in dis.hasconst and instruction.arg is not None:
            yield code.co_consts[instruction.arg]
        else:
            yield instruction.argval


def names_in(code: types.CodeType) -> Iterator[tuple[str, str]]:
    """Yield each bytecode operation that uses a name, with that name, including those of nested functions."""
    yield from ((i.opname, i.argval) for i in dis.get_instructions(code) if i.opcode in dis.hasname)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names_in(constant)


def _movable(value: object, file: str | None) -> object:
    """Make a path in the model's folder relative, so that moving the project does not change the digest."""
    if file and isinstance(value, str | PurePath) and f"{value}{os.sep}".startswith(f"{Path(file).parent}{os.sep}"):
        return os.path.relpath(value, Path(file).parent)
    return value
