"""Working out a block's proposals ahead, in a loop that vectorises, where they do not depend on the solution.

Numba's types prove that: such a move also compiles for stand-ins that have a length and nothing else.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.extending import models, overload, overload_attribute, register_model, typeof_impl

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import INLINED, Function
from ghc_ray.jit.random import Random

_OPTIONS = {"strict": False, "jit_options": INLINED}
BLOCK = 256


class Block(NamedTuple):
    """A Block holds the random words of the next steps, which are drawn together."""

    proposals: Array  # a word for each step
    shared: Array  # a word for every eight steps,
    leading: Array  # and the same memory as bytes
    first: Array  # each step's two places, if they are known ahead
    second: Array


def new_block() -> Block:
    """Allocate an empty Block."""
    shared = np.zeros(BLOCK // 8, "<u8")
    return Block(np.zeros(BLOCK, np.uint64), shared, shared.view(np.uint8), *np.zeros((2, BLOCK), np.int64))


def look_ahead(propose: Function, x: Array, data: object, block: Block, start: int, stop: int) -> None:
    """Work out the proposals of a filled block, if they do not depend on the solution. Only compiled code does."""


def proposal_at(propose: Function, x: Array, data: object, block: Block, j: np.uint64) -> Any:
    """Return the proposal for step j of the block, which `look_ahead` may have worked out already."""
    return propose(x, data, Random(block.proposals[j]))


@overload(look_ahead, **_OPTIONS)
def _look_ahead(
    propose: types.Type, x: types.Type, data: types.Type, block: types.Type, start: types.Type, stop: types.Type
) -> Function:
    def for_pairs(propose: Function, x: Array, data: object, block: Block, start: int, stop: int) -> None:
        for j in range(np.uint64(start), np.uint64(stop)):
            block.first[j], block.second[j] = propose(x, data, Random(block.proposals[j]))

    return for_pairs if _is_blind(propose, data) else lambda propose, x, data, block, start, stop: None


@overload(proposal_at, **_OPTIONS)
def _proposal_at(propose: types.Type, x: types.Type, data: types.Type, block: types.Type, j: types.Type) -> Function:
    if _is_blind(propose, data):
        return lambda propose, x, data, block, j: (block.first[j], block.second[j])
    return proposal_at


class _StandIn(types.Opaque):
    pass


_SOLUTION, _DATA = _StandIn("hidden solution"), _StandIn("hidden data")
register_model(_StandIn)(models.OpaqueModel)


@overload(len, **_OPTIONS)
def _length(x: types.Type) -> Function | None:
    return (lambda x: 0) if x == _SOLUTION else None


@overload_attribute(_StandIn, "size", **_OPTIONS)
def _size(x: types.Type) -> Function | None:
    return _length(x)


@overload_attribute(_StandIn, "shape", **_OPTIONS)
def _shape(x: types.Type) -> Function | None:
    return (lambda x: (0,)) if x == _SOLUTION else None


@functools.cache
def _is_blind(propose: types.Type, data: types.Type) -> bool:
    """Tell whether a move proposes a pair of places without a look at the solution or the data."""
    hidden = _SOLUTION, data if data == types.none else _DATA, typeof_impl(Random(0), None)
    try:
        found = cpu_target.typing_context.resolve_function_type(propose, hidden, {})
    except Exception:  # whatever it is, the move is then compiled as it is
        return False
    return found is not None and found.return_type == types.UniTuple(types.int64, 2)
