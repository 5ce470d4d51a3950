"""A cost behind an address, so that one compiled loop serves every cost."""

import functools

from numba import types

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.packing import Packed, unpacked
from ghc_ray.jit.tables import ROW, FunctionTable, call


class _Cost(FunctionTable):
    signature = types.float64(ROW, types.uint64)


def cost_by_address(cost: Function, data: object) -> tuple[Function, object]:
    """Wrap a cost and its data so that they have the same Numba types as every other wrapped cost."""
    return _call_cost, _Cost([(_costing(cost), data)])


@fuse
def _call_cost(x: Array, table: _Cost, noise: int) -> float:
    return call(table, 0, x, noise)


@functools.cache
def _costing(cost: Function) -> Function:
    @fuse
    def cost_with_data(packed: Packed[object], x: Array, noise: int) -> float:
        return cost(x, unpacked(packed), noise)

    return cost_with_data
