"""Assembling compiled loops from small functions.

A function marked `@fuse` is inlined into whatever compiled code calls it, and also runs as plain
Python. It may close over other functions; if one of those is plain Python, it stays plain Python.
`entry` makes such a function callable from Python at compiled speed.
"""

import enum
import functools
import types
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.extending import is_jitted, register_jitable

from ghc_ray.jit import cache, interpreting, pipelines
from ghc_ray.jit.code_digest import code_digest, text_digest
from ghc_ray.jit.keeper import Keeper, argument_types

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)
Lowered = tuple[Signature, Function]  # what an intrinsic gives Numba: its signature, and what generates its code

# Without its runtime Numba counts no references to arrays, which would dominate a 7 ns step.
# The price is that fused functions cannot allocate.
INLINED = {
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": pipelines.InlinedPipeline,
}


class Origin(enum.IntEnum):
    """This says whose code a function is. A function that calls others has the highest origin among them."""

    OURS = 0
    USERS = 1  # known by a digest
    UNKNOWN = 2  # and so not kept on disk


_fused: dict[Function, Origin] = {}
_digests: dict[Function, str] = {}  # of users' Numba functions


def fuse(function: F) -> F:
    """Mark a function to be inlined into compiled code that calls it. It still runs as plain Python."""
    parts = [cell.cell_contents for cell in function.__closure__ or ()]
    calls = [part for part in parts if callable(part)]
    if not all(map(is_compiled, calls)):
        return function
    if parts:
        # Machine code is linked by name, so closures over different parts must differ in name.
        function.__qualname__ += "_" + text_digest(repr([_name(part) for part in parts]))
    is_ours = function.__module__.startswith("ghc_ray.")
    _fused[function] = max([Origin.OURS if is_ours else Origin.UNKNOWN, *map(origin, calls)])
    register_jitable(**INLINED)(function)
    return function


def known_as(function: F, *parts: object) -> F:
    """Give a Numba function a name that stands for all of its code: digests, and the functions that it wraps."""
    if all(origin(part) != Origin.UNKNOWN for part in parts if callable(part)):
        _digests[function] = text_digest(repr([_name(part) for part in parts]))
    return function


def is_compiled(function: Function) -> bool:
    """Return whether compiled code can call the function, which is then fused or a Numba function."""
    return is_jitted(function) or (isinstance(function, types.FunctionType) and function in _fused)


def origin(function: Function) -> Origin:
    """Return whose code the function is, which decides whether its machine code can be cached."""
    if not is_compiled(function):
        return Origin.UNKNOWN
    return Origin.USERS if function in _digests else _fused.get(function, Origin.UNKNOWN)


def entry(function: F) -> F:
    """Return a fused function in a form that Python can call at compiled speed. Brief work starts as plain Python."""
    if function not in _fused:
        return function
    return cast(F, functools.partial(_interpreted, function) if interpreting.is_allowed() else _noted(_entry(function)))


def _interpreted(function: Function, *arguments: object) -> object:
    if not interpreting.is_allowed():
        return entry(function)(*arguments)
    with interpreting.in_our_loop():
        return function(*arguments)


def _noted(compiled: Dispatcher) -> Dispatcher:
    cache.note(*getattr(compiled._cache, "keys", ()))
    return compiled


class Compilation(NamedTuple):
    """This pairs a Numba function with the signature that it must be compiled for."""

    dispatcher: Dispatcher
    signature: Signature  # or only the arguments' types

    def missing_key(self) -> str | None:
        """Return the key of its machine code, if that can be kept and is neither loaded nor in the cache."""
        keeper = self.dispatcher._cache
        if not isinstance(keeper, Keeper) or argument_types(self.signature) in self.dispatcher.overloads:
            return None
        return key if (key := keeper.key_for(self.signature)) and cache.lacks(key) else None

    def run(self) -> None:
        """Compile the function for its signature, or load it from the cache."""
        self.dispatcher.compile(self.signature)


class LoopCall(NamedTuple):
    """This pairs a fused function with the arguments that it will be called with."""

    function: Function
    arguments: tuple[object, ...]

    def compilation(self) -> Compilation:
        """Return what must be compiled before this call can be made."""
        return Compilation(_entry(self.function), (numba.typeof(self.arguments),))  # an entry takes them as one tuple


@functools.cache
def _entry(function: Function) -> Dispatcher:
    caller = types.FunctionType(_call_target.__code__, {"_target": function, "__name__": __name__}, function.__name__)
    compiled = numba.njit(error_model="numpy", pipeline_class=pipelines.CalledPipeline, no_cfunc_wrapper=True)(caller)
    return _kept_if_known(compiled, function)


def as_callee(function: Function, signature: Signature) -> Compilation:
    """Return the compilation that lets other compiled code call a fused function by its address."""
    return Compilation(_callee(function), signature)


def address_of(callee: Compilation) -> int:
    """Compile the callee, and return the address of its machine code."""
    callee.run()
    result = _noted(callee.dispatcher).overloads[callee.signature.args]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@functools.cache
def _callee(function: Any) -> Dispatcher:
    twin = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    options = INLINED | {"forceinline": False, "no_cpython_wrapper": True, "pipeline_class": pipelines.CalledPipeline}
    return _kept_if_known(numba.njit(twin, **options), function)


@functools.cache
def uncompiled(function: F) -> F:
    """Return a plain Python twin of the function. Any loop that closes over the twin is plain Python too."""
    return cast(F, functools.partial(function))


def _kept_if_known(compiled: Function, function: Function) -> Dispatcher:
    """Give a compiled function a disk cache, if all of its code is known.

    A closure's name holds the digests of any user's code in it.
    """
    return compiled if origin(function) == Origin.UNKNOWN else kept(compiled, _name(function), function)


def kept(compiled: F, *made_of: object) -> F:
    """Keep the machine code of a Numba function on disk.

    `made_of` must stand for all of its code: our own functions and folders, and digests of a user's code.
    """
    function = getattr(compiled, "py_func", None) or compiled.__wrapped__  # type: ignore[attr-defined]
    compiled._cache = Keeper(function, code_digest(*made_of))  # type: ignore[attr-defined]
    return compiled


_target: Function


def _call_target(*arguments: object) -> object:
    return _target(*arguments)  # noqa: F821


def _name(part: Any) -> str:
    if is_jitted(part):
        return _digests.get(part) or f"user{id(part)}"
    return f"{part.__module__}.{part.__qualname__}" if callable(part) else repr(part)
