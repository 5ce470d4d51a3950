"""Tables of small functions that a loop calls by address.

Such a loop is compiled once, whatever functions it is given, and each function is compiled by itself.
"""

import functools
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Self, cast

from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, lower_builtin, typeof_impl, unbox

from ghc_ray.jit.fusing import Compilation, Function, address_of, as_callee, is_compiled
from ghc_ray.jit.packing import AddressType, Packed
from ghc_ray.jit.primitives import generate_python_call
from ghc_ray.jit.random import RANDOM
from ghc_ray.jit.script import SCRIPT

ROW = types.int64[::1]  # the type of a solution, in every function that is called by address

# A table's first word leads to Python. After that, each function has these words:
_DATA, _CODE, _SCRIPTED_CODE = range(3)
_WIDTH = 3


class FunctionTable(array):  # type: ignore[type-arg]
    """This holds fused functions of one signature. Each takes its own data first, as a `Packed`.

    They are compiled when the table is first passed to compiled code. The table is an array of their addresses,
    since Numba finds the type of an array far more quickly than that of any other object.
    """

    signature: ClassVar[Signature]  # without the data

    def __new__(cls, *_: object) -> Self:
        return cast(Self, super().__new__(cls, "q"))

    def __init__(self, rows: Iterable[tuple[Function, object]]) -> None:
        self.rows = [(function, Packed(data)) for function, data in rows]
        self.extend([0] * (1 + _WIDTH * len(self.rows)))

    def __bool__(self) -> bool:
        return True

    @property
    def is_compiled(self) -> bool:
        """Whether compiled code can call it. If a function is plain Python, only a loop in plain Python can."""
        return all(is_compiled(function) for function, _ in self.rows)

    @functools.cached_property
    def address(self) -> int:
        """The address of the table, once its functions are compiled and linked."""
        self._link(_CODE, self.signature)
        self._on_first_script = self._link_for_scripts  # a bound method has an id only while it is held
        self[0] = id(self._on_first_script)
        return self.buffer_info()[0]

    def _link_for_scripts(self) -> float:
        """Few searches list a move's choices with a Script, so that form is compiled only when it is first called."""
        self._link(_SCRIPTED_CODE, _scripted(self.signature))
        return 0.0

    def _link(self, column: int, signature: Signature) -> None:
        for place, ((_, data), callee) in enumerate(zip(self.rows, self.callees(signature), strict=True)):
            self[1 + _WIDTH * place + _DATA] = data.address
            self[1 + _WIDTH * place + column] = address_of(callee)

    def callees(self, signature: Signature) -> list[Compilation]:
        return [as_callee(function, signature.return_type(data.type, *signature.args)) for function, data in self.rows]


def callees_within(value: object) -> Iterator[Compilation]:
    """Yield the functions of every table that this value holds, at any depth of tuples and other tables."""
    if isinstance(value, FunctionTable) and value.is_compiled:
        yield from callees_within(tuple(data.value for _, data in value.rows))
        yield from value.callees(value.signature)
    elif isinstance(value, tuple):
        for part in value:
            yield from callees_within(part)


def call(table: FunctionTable, which: int, *arguments: object) -> Any:
    """Call one of the table's functions, from plain Python or from compiled code. Exceptions pass through."""
    function, data = table.rows[which]
    return function(data, *arguments)


def _scripted(signature: Signature) -> Signature:
    return signature.return_type(*(SCRIPT if kind == RANDOM else kind for kind in signature.args))


@functools.cache
def _type_of_table(signature: Signature) -> AddressType:
    return AddressType("FunctionTable", signature.return_type, *signature.args)


@typeof_impl.register(FunctionTable)
def _type_of(table: FunctionTable, context: object) -> AddressType:
    return _type_of_table(table.signature)


@unbox(AddressType)
def _unbox(kind: AddressType, value: Value, unboxer: Any) -> NativeValue:
    python = unboxer.pyapi
    address = python.object_getattr_string(value, "address")
    found = cgutils.alloca_once(unboxer.builder, cgutils.intp_t)
    with unboxer.builder.if_then(cgutils.is_not_null(unboxer.builder, address), likely=True):
        unboxer.builder.store(python.number_as_ssize_t(address), found)
        python.decref(address)
    return NativeValue(unboxer.builder.load(found), is_error=cgutils.is_null(unboxer.builder, address))


@infer_global(call)
class _CallTemplate(AbstractTemplate):
    def generic(self, arguments: tuple[Any, ...], keywords: object) -> Signature:
        table, (returned, *taken) = arguments[0], arguments[0].parts
        signature = returned(table, types.intp, *taken)
        return _scripted(signature) if SCRIPT in arguments else signature


@lower_builtin(call, AddressType, types.intp, types.VarArg(types.Any))
def _lower_call(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    (table, which, *given), word = arguments, cgutils.intp_t
    words = builder.inttoptr(table, word.as_pointer())
    row = builder.gep(words, [builder.add(builder.mul(which, word(_WIDTH)), word(1))])
    code = builder.gep(row, [word(_SCRIPTED_CODE if SCRIPT in signature.args else _CODE)])
    if SCRIPT in signature.args:
        with builder.if_then(cgutils.is_null(builder, builder.load(code)), likely=False):
            generate_python_call(context, builder, builder.load(words))
    taken, convention = [types.intp, *signature.args[2:]], context.call_conv
    kind = convention.get_function_type(signature.return_type, taken)
    function = builder.inttoptr(builder.load(code), kind.as_pointer())
    data = builder.load(builder.gep(row, [word(_DATA)]))
    status, result = convention.call_function(builder, function, signature.return_type, taken, [data, *given])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result
