"""A stand-in for a solution that notes which places are written to. So any move tells what it has changed.

It exists in compiled code only, and can be read, written, measured and sliced, with indices that are not negative.
An array passes for a journal whose notes no one reads.
"""

import operator
from typing import Any

from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, Lowered

_ARRAY, _POINTER, _WORD = types.int64[::1], types.CPointer(types.int64), cgutils.intp_t
_FIELDS = {
    "entries": _POINTER,  # of the stretch of the solution that it stands for,
    "start": types.int64,  # which begins at this place
    "size": types.int64,
    "log": _POINTER,
    "mask": types.int64,  # the log's length less one
    "written": _POINTER,
}


class _JournalType(types.Type):
    def __init__(self) -> None:
        super().__init__("Journal")


JOURNAL = _JournalType()


@register_model(_JournalType)
class _JournalModel(models.StructModel):
    def __init__(self, manager: DataModelManager, numba_type: _JournalType) -> None:
        super().__init__(manager, numba_type, list(_FIELDS.items()))


@intrinsic
def new_journal(typing_context: Context, x: types.Type, log: types.Type) -> Lowered:
    """Make a journal that writes to x and notes the places in `log`, whose length is a power of two.

    A log that is full starts over.

    The count lies on the stack, so a function cannot return a journal that it has made.
    """

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        x, log = (context.make_array(_ARRAY)(context, builder, each) for each in arguments)
        return _new(context, builder, x, log.data, builder.sub(log.nitems, _WORD(1)))

    return JOURNAL(_ARRAY, _ARRAY), generate


@intrinsic
def count_written(typing_context: Context, journal: types.Type) -> Lowered:
    """Return how many writes the journal has noted."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        return builder.load(context.make_helper(builder, JOURNAL, arguments[0]).written)

    return types.int64(JOURNAL), generate


@intrinsic
def forget_written(typing_context: Context, journal: types.Type) -> Lowered:
    """Empty the journal's log."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> None:
        builder.store(_WORD(0), context.make_helper(builder, JOURNAL, arguments[0]).written)

    return types.none(JOURNAL), generate


def entries_of(journal: Array) -> Array:
    """Return the solution behind a journal as an array. Writes to that array are not noted."""
    return journal


@type_callable(entries_of)
def _type_of_entries(context: Context) -> Function:
    return lambda journal: _ARRAY


@lower_builtin(entries_of, _JournalType)
def _entries(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    journal, x = context.make_helper(builder, JOURNAL, arguments[0]), context.make_array(_ARRAY)(context, builder)
    return populate_array(x, journal.entries, [journal.size], [_WORD(8)], _WORD(8), None)._getvalue()


@lower_cast(types.Array, _JournalType)
def _from_array(context: BaseContext, builder: IRBuilder, given: types.Type, wanted: types.Type, x: Value) -> Value:
    assert given == _ARRAY, given
    x = context.make_array(_ARRAY)(context, builder, x)
    return _new(context, builder, x, cgutils.alloca_once(builder, _WORD), _WORD(0))


def _new(context: BaseContext, builder: IRBuilder, x: Any, log: Value, mask: Value) -> Value:
    journal = context.make_helper(builder, JOURNAL)
    journal.entries, journal.start, journal.size, journal.log, journal.mask = x.data, _WORD(0), x.nitems, log, mask
    journal.written = cgutils.alloca_once_value(builder, _WORD(0))
    return journal._getvalue()


# Its operations are written out as LLVM's. As overloads in Python, each would be compiled anew in every process.


@infer_global(len)
@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _Operations(AbstractTemplate):
    def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Signature | None:
        if arguments[0] != JOURNAL:
            return None
        if isinstance(arguments[-1], types.SliceType):
            return JOURNAL(*arguments)
        return (types.none if len(arguments) == 3 else types.int64)(JOURNAL, *[types.int64] * (len(arguments) - 1))


@lower_builtin(len, _JournalType)
def _length(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    return context.make_helper(builder, JOURNAL, arguments[0]).size


@lower_builtin(operator.getitem, _JournalType, types.SliceType)
def _stretch(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    journal, part = (context.make_helper(builder, *pair) for pair in zip(signature.args, arguments, strict=True))
    stop = builder.select(builder.icmp_signed("<", part.stop, journal.size), part.stop, journal.size)
    journal.entries, journal.size = builder.gep(journal.entries, [part.start]), builder.sub(stop, part.start)
    journal.start = builder.add(journal.start, part.start)
    return journal._getvalue()


@lower_builtin(operator.getitem, _JournalType, types.int64)
def _read(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    return builder.load(builder.gep(context.make_helper(builder, JOURNAL, arguments[0]).entries, [arguments[1]]))


@lower_builtin(operator.setitem, _JournalType, types.int64, types.int64)
def _write(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    journal, (index, value) = context.make_helper(builder, JOURNAL, arguments[0]), arguments[1:]
    written = builder.load(journal.written)
    builder.store(value, builder.gep(journal.entries, [index]))
    builder.store(builder.add(journal.start, index), builder.gep(journal.log, [builder.and_(written, journal.mask)]))
    builder.store(builder.add(written, _WORD(1)), journal.written)
    return context.get_dummy_value()
