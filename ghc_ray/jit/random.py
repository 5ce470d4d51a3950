"""The source of chance that moves receive, the same in Python and in compiled code."""

from array import array
from typing import Any

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    overload_method,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import INLINED, Function, Lowered
from ghc_ray.jit.streams import draw


class Random:
    """This gives a move the random numbers for one proposal. They all follow from one 64-bit word."""

    __slots__ = ("_state",)

    def __init__(self, word: int | np.uint64) -> None:
        self._state = array("Q", (int(word), 0))  # the word, and how many numbers were taken

    def below(self, n: int) -> int:
        """Return one of 0 .. n - 1, for n up to 2**31. Probabilities are equal to within 2**-32."""
        return self._bits() * int(n) >> 32

    def uniform(self) -> float:
        """Return a number in [0, 1)."""
        return (self._bits() * 2**21 + (self._bits() >> 11)) * 2.0**-53

    def _pick(self, sums: Array) -> int:
        """Draw an index, given the running sums of the probabilities."""
        u, i = self.uniform(), 0
        while not u < sums[i]:
            i += 1
        return i

    def _bits(self) -> int:
        word, taken = self._state
        self._state[1] = taken + 1
        if taken >= 2:
            word = draw((word, 0), taken >> 1)
        return word >> 32 * (taken & 1) & 0xFFFFFFFF


# In compiled code the state lies on the caller's stack. Once a move is inlined, the compiler knows
# the count, and its first two numbers cost a shift and a multiplication each.


class _RandomType(types.Type):
    def __init__(self) -> None:
        super().__init__("Random")


RANDOM = _RandomType()
_POINTER = types.CPointer(types.uint64)


@register_model(_RandomType)
class _RandomModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: _RandomType) -> None:
        super().__init__(manager, numba_type, manager.lookup(_POINTER).get_value_type())


@typeof_impl.register(Random)
def _type_of(value: Random, context: object) -> _RandomType:
    return RANDOM


@type_callable(Random)
def _type_of_call(context: Context) -> Function:
    return lambda word: RANDOM if isinstance(word, types.Integer) else None


@lower_builtin(Random, types.uint64)
def _construct(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    state = cgutils.alloca_once(builder, context.get_value_type(types.uint64), size=2)
    builder.store(arguments[0], state)
    builder.store(context.get_constant(types.uint64, 0), builder.gep(state, [cgutils.intp_t(1)]))
    return state


@unbox(_RandomType)
def _share_state(numba_type: _RandomType, value: Value, unboxer: Any) -> NativeValue:
    python = unboxer.pyapi
    state = python.object_getattr_string(value, "_state")
    place = python.call_method(state, "buffer_info")
    address = python.long_as_voidptr(python.tuple_getitem(place, 0))
    python.decref(place)
    python.decref(state)
    return NativeValue(unboxer.builder.bitcast(address, unboxer.context.get_value_type(_POINTER)))


@intrinsic
def _state_of(typing_context: Context, random: _RandomType) -> Lowered:
    return _POINTER(RANDOM), lambda context, builder, signature, arguments: arguments[0]


@overload_method(_RandomType, "_bits", strict=False, jit_options=INLINED)
def _bits(self: _RandomType) -> Function:
    def bits(self: Random) -> np.int64:
        state = _state_of(self)
        word, taken = state[0], np.int64(state[1])
        state[1] = taken + 1
        if taken >= 2:
            word = draw((word, np.uint64(0)), taken >> 1)
        return np.int64(word >> np.uint64(32 * (taken & 1)) & np.uint64(0xFFFFFFFF))

    return bits


@overload_method(_RandomType, "below", strict=False, jit_options=INLINED)
def _below(self: _RandomType, n: types.Integer) -> Function:
    return lambda self, n: np.int64(np.uint64(self._bits()) * np.uint64(n) >> np.uint64(32))


@overload_method(_RandomType, "uniform", strict=False, jit_options=INLINED)
def _uniform(self: _RandomType) -> Function:
    return Random.uniform


@overload_method(_RandomType, "_pick", strict=False, jit_options=INLINED)
def _pick(self: _RandomType, sums: types.Array) -> Function:
    return Random._pick
