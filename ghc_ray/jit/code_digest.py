"""A digest of this package's code that goes into a compiled function. Docstrings, comments and layout do not count.

A function is followed through the names that it uses. Numba also finds code by types, which no name leads to. All such
code lies in this folder, and so the whole folder is part of every digest.
"""

import dis
import functools
import hashlib
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.typing.templates import builtin_registry

from ghc_ray.common.package import ROOT


def code_digest(*roots: object) -> str:
    """Digest these functions and values, and all of ours that they refer to. A path stands for a folder's code."""
    return text_digest(repr([_folder_digest(ROOT / "jit"), *_parts(roots, {})]))


def text_digest(text: str) -> str:
    """Return a short hash of the text."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def overloads(function: object) -> list[types.FunctionType]:
    """Return the implementations that Numba runs for a plain function, as registered by `register_jitable` or
    `overload`.
    """
    kinds = (kind for value, kind in builtin_registry.globals if value is function)
    return [
        template._overload_func for kind in kinds for template in kind.templates if hasattr(template, "_overload_func")
    ]


def _parts(value: Any, seen: dict[int, int]) -> Iterator[object]:
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # of a Numba function or an intrinsic
    if isinstance(value, tuple | list):
        yield len(value)
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, Path):
        yield _folder_digest(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif not isinstance(value, types.FunctionType | type):
        yield repr(value)
    elif not (value.__module__ or "").startswith("ghc_ray."):  # the caller must account for a user's code
        yield value.__name__
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", ()), repr(getattr(value, "__members__", ()))
    elif id(value) in seen:
        yield seen[id(value)]
    else:
        seen[id(value)] = len(seen)
        yield _bytecode(value.__code__, value.__doc__)
        yield from _parts(_referred_to(value), seen)


def _referred_to(function: types.FunctionType) -> list[object]:
    """Return the function's defaults, closure, overloads and globals, and the attributes that it takes from our
    modules.
    """
    names = list(dict.fromkeys(_names(function.__code__)))
    found = [cell.cell_contents for cell in function.__closure__ or ()]
    found += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [each for each in found if isinstance(each, types.ModuleType) and each.__name__.startswith("ghc_ray.")]
    found += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [function.__defaults__, *overloads(function), *(each for each in found if not _is_digested_whole(each))]


def _is_digested_whole(value: object) -> bool:
    """Tell whether a value is a function or a class of this folder. A closure is not, since it may hold anything."""
    is_definition = callable(value) and not getattr(value, "__closure__", None)
    return is_definition and str(getattr(value, "__module__", "")).startswith("ghc_ray.jit.")


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, types.CodeType) else ()


def _bytecode(code: types.CodeType, docstring: str | None = None) -> object:
    if "__firstlineno__" in code.co_names:  # from Python 3.13 on, a class's body begins by storing its line
        steps = list(dis.get_instructions(code))
        start = next(place for place, step in enumerate(steps) if step.argval == "__firstlineno__")
        return [(step.opname, _constant(step.argval)) for step in steps[start:]]
    constants = [_constant(each) for each in code.co_consts if docstring is None or each != docstring]
    return code.co_argcount, code.co_code, code.co_names, code.co_exceptiontable, constants


def _constant(value: object) -> object:
    if isinstance(value, frozenset):  # its order differs from process to process
        return sorted(map(repr, value))
    return _bytecode(value) if isinstance(value, types.CodeType) else value


@functools.cache
def _folder_digest(folder: Path) -> str:
    modules = [compile(file.read_bytes(), "", "exec", optimize=2) for file in sorted(folder.rglob("*.py"))]
    return text_digest(repr(list(map(_bytecode, modules))))
