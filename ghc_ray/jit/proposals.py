"""A flat buffer for a proposal, which lets a loop hold that of any move without knowing its form."""

from typing import Any

import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import TypingError, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import lower_builtin, type_callable, typeof_impl

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function
from ghc_ray.jit.packing import WORD, AddressType, size_of

_WORDS = 1000  # as many as the longest tuple that Numba compiles
_TYPE = AddressType("ProposalBuffer")


class ProposalBuffer:
    """This holds the latest proposal: in raw memory for compiled code, and as an object for plain Python."""

    def __init__(self) -> None:
        self.proposal: object = None
        self._memory = np.empty(_WORDS, np.int64)
        self.address = self._memory.ctypes.data


def write_proposal(buffer: ProposalBuffer, proposal: object) -> None:
    """Store a proposal of any form in the buffer."""
    buffer.proposal = proposal


def read_proposal(buffer: ProposalBuffer, propose: Function, x: Array, data: object, random: object) -> Any:
    """Return the stored proposal. Compiled code gives it the type of `propose(x, data, random)`."""
    return buffer.proposal


@typeof_impl.register(ProposalBuffer)
def _type_of(buffer: ProposalBuffer, context: object) -> AddressType:
    return _TYPE


@type_callable(write_proposal)
def _type_of_writing(context: Context) -> Function:
    def typer(buffer: AddressType, proposal: types.Type) -> types.Type:
        if size_of(proposal) > _WORDS * WORD:
            raise TypingError(f"propose may return at most {_WORDS:,} numbers")
        return types.none

    return typer


@type_callable(read_proposal)
def _type_of_reading(context: Context) -> Function:
    def typer(
        buffer: AddressType, propose: types.Type, x: types.Type, data: types.Type, random: types.Type
    ) -> types.Type:
        return types.unliteral(context.resolve_function_type(propose, (x, data, random), {}).return_type)

    return typer


@lower_builtin(write_proposal, AddressType, types.Any)
def _write(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    address, proposal = arguments
    builder.store(proposal, builder.inttoptr(address, proposal.type.as_pointer()))
    return context.get_dummy_value()


@lower_builtin(read_proposal, AddressType, types.VarArg(types.Any))
def _read(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
    return builder.load(builder.inttoptr(arguments[0], context.get_value_type(signature.return_type).as_pointer()))
