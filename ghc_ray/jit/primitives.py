"""Small steps that have one form in plain Python, and another in compiled code."""

import ctypes

import numba
import numpy as np
from llvmlite.ir import FunctionType, IRBuilder, Value
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

from ghc_ray.common.arrays import Array
from ghc_ray.jit import interpreting
from ghc_ray.jit.fusing import INLINED, Function, Lowered


def call_python(address: int) -> float:
    """Call the Python function with this `id`, which returns a float. The caller keeps it alive.

    From compiled code this costs tens of nanoseconds, and exceptions pass through.
    """
    with interpreting.in_a_callback():
        return ctypes.cast(address, ctypes.py_object).value()


def generate_python_call(context: BaseContext, builder: IRBuilder, address: Value) -> Value:
    """Generate the code of `call_python`."""
    python = context.get_python_api(builder)
    result = python.call_function_objargs(builder.inttoptr(address, python.pyobj), [])
    with builder.if_then(cgutils.is_null(builder, result), likely=False):
        context.call_conv.return_exc(builder)
    value = python.float_as_double(result)
    python.decref(result)
    return value


@intrinsic
def _call_object(typing_context: Context, address: Type) -> Lowered:
    return numba.float64(numba.intp), lambda context, builder, _, given: generate_python_call(context, builder, *given)


@overload(call_python, strict=False, jit_options={"forceinline": True})
def _compiled_call_python(address: Type) -> Function:
    return lambda address: _call_object(address)


def copy(source: Array, destination: Array) -> None:
    """Copy the source into the start of the destination, without allocating."""
    destination[: len(source)] = source


@intrinsic
def _move_memory(typing_context: Context, source: Type, destination: Type) -> Lowered:
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> None:
        start = context.make_array(source)(context, builder, arguments[0])
        end = context.make_array(destination)(context, builder, arguments[1])
        cgutils.raw_memmove(builder, end.data, start.data, start.nitems, start.itemsize)

    return numba.none(source, destination), generate


@overload(copy, strict=False, jit_options=INLINED)
def _compiled_copy(source: Type, destination: Type) -> Function:
    if source.dtype == destination.dtype and source.layout == destination.layout == "C":
        return lambda source, destination: _move_memory(source, destination)

    # Numba's slice assignment allocates, and takes seconds to compile.
    def loop(source: Array, destination: Array) -> None:
        for i in range(len(source)):
            destination[np.uint64(i)] = source[np.uint64(i)]

    return loop


def choose(condition: object, yes: int | np.int64, no: int | np.int64) -> int:
    """Return `yes if condition else no` for integers, without a branch that would often be mispredicted."""
    return int(yes if condition else no)


@intrinsic
def _select(typing_context: Context, condition: Type, yes: Type, no: Type) -> Lowered:
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        selected = builder.select(*arguments)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


@overload(choose, strict=False, jit_options=INLINED)
def _compiled_choose(condition: Type, yes: Type, no: Type) -> Function:
    return lambda condition, yes, no: _select(condition, yes, no)


def frozen(array: Array) -> Array:
    """Return a read-only view. Ray delivers arrays so, and Numba would compile again for a writable one."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def is_interpreted() -> bool:
    """Return whether a fused function runs as plain Python, where Ctrl-C can strike between any two lines."""
    return True


@overload(is_interpreted, strict=False, jit_options=INLINED)
def _compiled_is_interpreted() -> Function:
    return lambda: False


def usually(condition: bool) -> bool:
    """Return the condition, and tell the compiler that it nearly always holds."""
    return condition


@intrinsic
def _expect(typing_context: Context, condition: Type) -> Lowered:
    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        kind = FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [arguments[0], cgutils.true_bit])

    return numba.boolean(numba.boolean), generate


@overload(usually, strict=False, inline="always", jit_options=INLINED)
def _compiled_usually(condition: Type) -> Function:
    return lambda condition: _expect(condition)


@intrinsic
def call_c(typing_context: Context, address: Type, first: Type, second: Type, third: Type) -> Lowered:
    """Call the C function at this address. It takes three integers, returns one, and raises nothing."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, values: list[Value]) -> Value:
        kind = FunctionType(cgutils.intp_t, [cgutils.intp_t] * 3)
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:], attrs=["nounwind"])

    return numba.int64(*[numba.int64] * 4), generate


@intrinsic
def moved_to(typing_context: Context, like: Type, address: Type) -> Lowered:
    """Return an array of the same type and shape, whose elements lie at this address. The caller keeps them alive."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        array = context.make_array(like)(context, builder, arguments[0])
        array.data, array.meminfo = builder.inttoptr(arguments[1], array.data.type), array.meminfo.type(None)
        return array._getvalue()

    return like(like, numba.int64), generate
