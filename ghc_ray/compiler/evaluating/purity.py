"""Which library functions only compute, and so may be called while compiling. What is not known to is refused."""

import builtins
import re
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.obstacle import Obstacle, SideEffect
from ghc_ray.problems.usercode.own_code import is_local

LIBRARY = "ghc_ray.compiler.library."
_OURS = LIBRARY, "ghc_ray.spaces.ranges"  # modules whose source is compiled along with the user's
PACKAGES = frozenset({
    *("builtins", "math", "cmath", "operator", "itertools", "functools", "collections", "heapq", "bisect", "copy"),
    *("statistics", "string", "re", "datetime", "decimal", "fractions", "enum", "dataclasses", "types"),
    *("typing", "numpy", "scipy", "pandas", "networkx"),
})  # fmt: skip
CHANGING_METHODS = frozenset({
    *("append", "appendleft", "extend", "extendleft", "insert", "remove", "pop", "popleft", "popitem", "clear", "sort"),
    *("reverse", "rotate", "add", "discard", "update", "subtract", "setdefault", "move_to_end", "fill", "put"),
    *("difference_update", "intersection_update", "symmetric_difference_update", "partition", "setdiag"),
    *("resize", "__setitem__"),
})  # fmt: skip
CHANGING_FUNCTIONS = frozenset({
    *("heappush", "heappop", "heapify", "heappushpop", "heapreplace", "insort", "insort_left", "insort_right", "at"),
    *("fill_diagonal", "put", "put_along_axis", "putmask", "place", "copyto", "setitem", "delitem"),
})  # fmt: skip
_BUILTINS = frozenset({
    *("abs", "all", "any", "bin", "bool", "chr", "complex", "dict", "divmod", "enumerate", "filter", "float", "format"),
    *("frozenset", "getattr", "hasattr", "hex", "int", "isinstance", "iter", "len", "list", "map", "max", "min"),
    *("ord", "pow", "range", "repr", "reversed", "round", "set", "slice", "sorted", "str", "sum", "super", "tuple"),
    *("next", "type", "zip"),
})  # fmt: skip
# Parts of the names of functions and methods that draw, read, write, tell the time or change something.
_EFFECTS = re.compile(
    r"random|rvs|sample|shuffle|^(qmc|io|datasets|optimize|testing|ctypes.*|plot.*|draw.*|hist|show.*|info|eval|query)$"
    r"|^(now|today|utcnow|open.*|load.*|save.*|dump|read.*|write.*|(to|from)(file|regex)|genfromtxt|memmap|DataSource)$"
    r"|^to_(?!numpy|list|dict|frame|series|records|numeric|datetime|timedelta)|^set(?!diff|xor|default$|_index$|$)"
    r"|^(add|remove|clear|register)_|^i(add|sub|mul|or|and|xor|concat)$|^__(?!.*(item|contains|len)__)"
)


def is_library(definition: object) -> bool:
    """Tell whether a function or class is one of ours that stand for Python's and NumPy's."""
    return (getattr(definition, "__module__", None) or "").startswith(_OURS)


def is_users(definition: object) -> bool:
    """Tell whether a function or class is the user's own."""
    name = getattr(definition, "__module__", None) or ""
    package = name.partition(".")[0].lstrip("_")
    if package in PACKAGES or name.startswith(_OURS):
        return False
    memo = current().knowledge.memo
    if (name, is_users) not in memo:
        memo[name, is_users] = is_local(sys.modules.get(name)) or package in current().knowledge.packages
    return memo[name, is_users]


def check_function(function: Any) -> None:
    """Raise an Obstacle unless calling this does nothing but compute, or change its first argument."""
    owner = getattr(function, "__self__", None)
    if not isinstance(owner, types.ModuleType | np.ufunc | None):
        check_method(owner, function.__name__)
    elif hasattr(function, "__name__"):
        check_name(function)
    else:
        check_method(function, "call")


def check_name(function: Any) -> None:
    """Do as `check_function` does, for a function or a class that belongs to a module."""
    name, owner = function.__name__, getattr(function, "__self__", None)
    if function is print:  # `compile = true` has always allowed it
        raise Obstacle("it uses print")
    if isinstance(ufunc := owner or function, np.ufunc):
        if all("O" in kinds for kinds in ufunc.types):  # as from frompyfunc
            raise SideEffect(f"it uses {ufunc.__name__}, which may do anything")
    elif function is getattr(builtins, name, None):
        if name not in _BUILTINS:
            raise SideEffect(f"it uses {name}")
    else:
        module = getattr(function, "__module__", None) or getattr(function, "__objclass__", type(function)).__module__
        if not _is_harmless(f"{module}.{name}"):
            raise SideEffect(f"it uses {module}.{name}")


def check_method(owner: object, name: str) -> None:
    """Do as `check_function` does, for a method of this object or class."""
    kind = owner if isinstance(owner, type) else type(owner)
    home = next(each for each in kind.__mro__ if not is_users(each))
    if not _is_harmless(f"{home.__module__}.{name}"):
        raise SideEffect(f"it uses {name} of a {kind.__name__}")


def check_value(value: object) -> None:
    """Raise an Obstacle unless a constant can be read without any effect."""
    if isinstance(value, Iterator):
        raise SideEffect(f"it uses up a {type(value).__name__} from outside the function")
    if not isinstance(value, types.ModuleType):
        check_method(value, "item")


def _is_harmless(dotted_name: str) -> bool:
    package, *parts = dotted_name.split(".")
    return package.lstrip("_") in PACKAGES and not any(map(_EFFECTS.search, parts))
