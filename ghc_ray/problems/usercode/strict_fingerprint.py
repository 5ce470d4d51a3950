"""A second digest of a user's code, which sees the edits that `fingerprint` misses.

A folder stores it beside the first, so an edited model is noticed although its id would be the same.
"""

import bisect
import dis
import inspect
import types
from collections.abc import Iterator
from typing import Any

from numba.extending import is_jitted

from ghc_ray.problems.usercode.fingerprint import Walk, instructions_of

_JIT_OPTIONS = ("error_model", "boundscheck", "parallel")  # those that can change a result


def strict_fingerprint(value: object) -> str:
    """Hash a value as `fingerprint` does, and also its exception handlers, Numba options and the like."""
    return StrictWalk().digest(value)


def unsettled_fingerprint(value: object) -> str:
    """Return the strict digest as release 0.2.0 made it under Python 3.14, with a class's line and module."""
    walk = StrictWalk()
    walk.settles_annotations = False
    return walk.digest(value)


class StrictWalk(Walk):
    """This is the walk behind `strict_fingerprint`."""

    def _parts(self, value: Any) -> Iterator[object]:
        yield from super()._parts(value)
        if is_jitted(value):
            yield repr([value.targetoptions.get(name) for name in _JIT_OPTIONS])
        elif isinstance(value, types.CodeType):
            yield repr(_handlers(value))
            yield value.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
        elif isinstance(value, property):
            yield from (value.fset, value.fdel)
        elif isinstance(value, types.BuiltinFunctionType):  # math.sqrt is not cmath.sqrt
            yield value.__module__
        elif type(value) in (dict, set, frozenset):
            yield type(value).__name__

    def _name_in_library(self, value: object) -> tuple[str, str]:
        """Include the subpackage (scipy.signal or scipy.ndimage), but not inner modules, which libraries rename."""
        package, name = super()._name_in_library(value)
        part = (value.__module__ or "").removeprefix(package + ".").partition(".")[0]
        is_public = package != "ghc_ray" and not part.startswith("_") and part not in (package, "core", "lib")
        return f"{package}.{part}" if is_public and not isinstance(value, type) else package, name


def _handlers(code: types.CodeType) -> list[int | None]:
    """Map each instruction to its exception handler. Nothing else in the bytecode shows how far a `try` reaches."""
    offsets = [instruction.offset for instruction in instructions_of(code)]
    handlers: list[int | None] = [None] * len(offsets)
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        start, end, target = (bisect.bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target))
        handlers[start:end] = [target] * (end - start)
    return handlers
