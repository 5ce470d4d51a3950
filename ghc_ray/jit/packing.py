"""Values in memory, where compiled code finds them by one address and reads them with their own types.

Numbers, arrays and tuples of them are written from Python, which needs no compiling. Numba converts anything else.
"""

import functools
import weakref
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.registry import cpu_target
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ghc_ray.common.arrays import Array
from ghc_ray.jit import pipelines
from ghc_ray.jit.fusing import Function, Lowered, kept

T = TypeVar("T")
WORD = 8  # bytes; every part of a value begins at a multiple of this


class AddressType(types.Type):
    """This is the Numba type of an object that compiled code holds as the object's `address`."""

    def __init__(self, name: str, *parts: types.Type) -> None:
        self.title, self.parts = name, parts
        super().__init__(f"{name}{parts}")

    @property
    def key(self) -> object:
        return self.title, self.parts

    @property
    def mangling_args(self) -> object:
        return self.title, self.parts


@register_model(AddressType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: AddressType) -> None:
        super().__init__(manager, kind, cgutils.intp_t)


class Packed(Generic[T]):
    """This holds a value, and writes it to memory when compiled code first needs it. Arrays are shared, not copied."""

    def __init__(self, value: T) -> None:
        self.value = value

    @functools.cached_property
    def type(self) -> AddressType:
        """The Numba type by which compiled code knows what lies at the address."""
        try:
            return AddressType("Packed", numba.typeof(self.value))
        except ValueError as error:
            raise numba.TypingError(f"its data cannot be passed to compiled code: {error}") from None

    @functools.cached_property
    def address(self) -> int:
        """The address of memory that holds the value as Numba lays it out."""
        self._memory = np.zeros(size_of(*self.type.parts) + WORD, np.uint8)
        start = 0
        for kind, value in _leaves(self.type.parts[0], self.value):
            room = self._memory[start : (start := start + size_of(kind))]
            if (content := _bytes_of(kind, value)) is None:
                _hold(room, (value,), True)
                weakref.finalize(self, _hold, room, (value,), False).atexit = False
            else:
                room[: len(content)] = np.frombuffer(content, np.uint8)
        return int(self._memory.ctypes.data)


def unpacked(packed: Packed[T]) -> T:
    """Return the packed value, in plain Python or in compiled code."""
    return packed.value


@type_callable(unpacked)
def _type_of_unpacked(context: Context) -> Function:
    return lambda packed: packed.parts[0]


@lower_builtin(unpacked, AddressType)
def _lower_unpacked(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    return load(context, builder, signature.return_type, arguments[0])


def size_of(kind: types.Type) -> int:
    """Return the bytes that a packed value of this type takes."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(size_of, kind))
    context = cpu_target.target_context
    try:
        held_as = context.get_value_type(kind)
    except KeyError:  # Numba learns some types only when it first compiles, and all code may have come from the cache
        context.refresh()
        held_as = context.get_value_type(kind)
    return -(-int(context.get_abi_sizeof(held_as)) // WORD) * WORD


def load(context: BaseContext, builder: IRBuilder, kind: types.Type, address: Value, offset: int = 0) -> Value:
    """Generate the code that reads a packed value. It counts no reference to it."""
    if isinstance(kind, types.BaseTuple):
        offsets = np.cumsum([offset, *map(size_of, kind)]).tolist()
        parts = [load(context, builder, part, address, at) for part, at in zip(kind, offsets, strict=False)]
        return context.make_tuple(builder, kind, parts)
    place = builder.add(address, cgutils.intp_t(offset))
    value = builder.load(builder.inttoptr(place, context.get_value_type(kind).as_pointer()))
    if isinstance(kind, types.Array):  # it has no owner, and the optimiser then drops all counting
        value = builder.insert_value(value, cgutils.get_null_value(value.type.elements[0]), 0)
    return value


def _leaves(kind: types.Type, value: Any) -> Iterator[tuple[types.Type, Any]]:
    if isinstance(kind, types.BaseTuple):
        for part_kind, part in zip(kind, value, strict=True):
            yield from _leaves(part_kind, part)
    else:
        yield kind, value


def _bytes_of(kind: types.Type, value: Any) -> bytes | None:
    """Return the value as Numba holds it, if Python can write that."""
    if isinstance(kind, types.Number | types.Boolean):
        return np.array(value, kind.name).tobytes()
    if isinstance(kind, types.Array):
        words = [0, id(value), value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        return np.array(words, np.intp).tobytes()
    if isinstance(kind, AddressType):
        return np.array(value.address, np.intp).tobytes()
    return b"" if value is None else None


@numba.njit(no_cfunc_wrapper=True, pipeline_class=pipelines.CalledPipeline)
def _hold(room: Array, value: object, is_taking: bool) -> None:
    _take_or_release(room.ctypes.data, value, is_taking)


@intrinsic
def _take_or_release(typing_context: Context, address: types.Type, value: types.Type, is_taking: types.Type) -> Lowered:
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> None:
        room = builder.inttoptr(arguments[0], arguments[1].type.as_pointer())
        with builder.if_else(arguments[2]) as (taking, releasing):
            with taking:
                context.nrt.incref(builder, value, arguments[1])
                builder.store(arguments[1], room)
            with releasing:
                context.nrt.decref(builder, value, builder.load(room))

    return types.none(types.uintp, value, types.boolean), generate


kept(_hold, "hold")
