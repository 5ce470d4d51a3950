"""Keeping a Numba function's machine code in the cache. Numba's own goes by file times, and knows only one file."""

import contextlib
import copy
import pickle
from types import FunctionType

from llvmlite import binding as llvm
from numba import types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import CodeLibrary
from numba.core.compiler import CompileResult
from numba.core.environment import _rebuild_env
from numba.core.runtime import rtsys
from numba.core.typing import Signature

from ghc_ray.jit import cache

_PLAIN = (types.Number, types.Boolean, types.Array, types.Record, types.NoneType, types.UnicodeType)


class Keeper(NullCache):
    """A Keeper replaces the disk cache of a Numba function. `name` must stand for all of the function's code."""

    def __init__(self, function: FunctionType, name: str) -> None:
        self._function, self._name = function, name
        self.keys: list[str] = []

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        if (key := self.key_for(signature)) is None:
            return None
        # Code is found by its name in the process, so that must be as distinct as the key.
        self._function.__qualname__ = f"{self._function.__name__}_{key}"
        self.keys.append(key)
        if (content := cache.load(key)) is None:
            return None
        try:
            return _restored(content, argument_types(signature), context)
        except Exception:  # whatever is wrong with the entry, compiling replaces it
            return None

    def save_overload(self, signature: Signature, result: CompileResult) -> None:
        """Store machine code on disk, unless it is tied to this process.

        The arguments' types are left out, since a user's class would come back as another.
        """
        called, needed = result._find_referenced_environments(), _needed_symbols(result.library)
        is_tied_to_the_process = result.library.has_dynamic_globals or any(each.consts for each in called)
        if (key := self.key_for(signature)) is None or is_tied_to_the_process or not _are_here(needed):
            return
        description = copy.copy(result.fndesc)
        description.argtypes = description.typemap = description.calltypes = None
        with contextlib.suppress(pickle.PicklingError, AttributeError):  # it returns a class of the user's
            code, names = result.library.serialize_using_object_code(), [each.env_name for each in called]
            parts = code, description, result.environment, result.signature.return_type, result.reload_init, names
            cache.save(key, pickle.dumps((needed, *parts)))

    def key_for(self, signature: Signature) -> str | None:
        """Return the cache key for this signature, or None if its types cannot be described."""
        try:
            return cache.key_of(self._name, [_described(each) for each in argument_types(signature)])
        except TypeError:
            return None


def argument_types(signature: Signature) -> tuple[types.Type, ...]:
    """Return the arguments' types. Numba passes either a whole signature or only those."""
    return tuple(getattr(signature, "args", signature))


def _restored(content: bytes, arguments: tuple[types.Type, ...], context: BaseContext) -> CompileResult | None:
    needed, code, description, environment, returned, on_loading, called = pickle.loads(content)
    rtsys.initialize(context)
    for prepare in on_loading:  # it may load a library that has some of the symbols
        prepare()
    if not _are_here(needed):
        context.refresh()  # this imports the rest of Numba, which takes a third of a second and is seldom needed
    if not _are_here(needed):
        return None
    description.argtypes = arguments
    others = [_rebuild_env(__name__, [], name) for name in called]
    return CompileResult._rebuild(
        context, code, description, environment, returned(*arguments), False, (), "", on_loading, others
    )


def _needed_symbols(library: CodeLibrary) -> list[str]:
    """Return the functions and variables that this code expects to find in the process."""
    library._ensure_finalized()
    values = [*library._final_module.functions, *library._final_module.global_variables]
    return [each.name for each in values if each.is_declaration and not each.name.startswith("llvm.")]


def _are_here(symbols: list[str]) -> bool:
    """LLVM ends the process if one is missing. The pointer by which a recursive function calls itself always is."""
    return all(map(llvm.address_of_symbol, symbols))


def _described(kind: types.Type) -> object:
    """Describe a Numba type in words that are the same in every process and leave nothing out, or raise TypeError."""
    if isinstance(kind, types.BaseTuple):
        return (
            getattr(getattr(kind, "instance_class", None), "__name__", ""),
            getattr(kind, "fields", None),
            [_described(each) for each in kind],
        )
    if isinstance(kind, types.ListType):
        return "list", _described(kind.item_type)
    if isinstance(kind, types.DictType):
        return "dict", _described(kind.key_type), _described(kind.value_type)
    if hasattr(kind, "parts"):
        return kind.title, [_described(each) for each in kind.parts]
    if isinstance(kind, (*_PLAIN, types.NumPyRandomGeneratorType)) or type(kind).__module__.startswith("ghc_ray."):
        return str(kind)
    raise TypeError(kind)
