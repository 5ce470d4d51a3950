"""`values[mask]`, where the mask depends on the solution. Its length varies, so it can only be reduced."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.elementwise import negation
from ghc_ray.compiler.tracing.graph import Node, apply, rearranged, where
from ghc_ray.compiler.tracing.reductions import Axis, along
from ghc_ray.compiler.tracing.spans import INF, MINUS_INF
from ghc_ray.compiler.tracing.tape import TAPE

REFUSAL = "what a mask that depends on x selects can only be summed, averaged, or have its min or max taken"


@dataclass(frozen=True)
class Selection:
    values: Node  # all of them
    mask: Node  # of the same shape
    axes: frozenset[int]  # whose length varies

    def reduced(self, operation: np.ufunc, axis: Axis) -> Node:
        dimensions, span = len(self.values.shape), self.values.span
        if axis is not None and not self.axes <= {each % dimensions for each in np.atleast_1d(axis).tolist()}:
            raise Obstacle(REFUSAL)
        if operation is np.add:
            return along(np.add, where(self.mask, self.values, 0), axis)
        # One element of each line shows whether the selection is empty, which is an error.
        line = tuple(slice(None) if each in self.axes else 0 for each in range(dimensions))
        TAPE.get().faults.append(negation(along(np.add, rearranged(self.mask, lambda array: array[line]))))
        odd, end = (INF, span.high) if operation is np.minimum else (MINUS_INF, span.low)
        loser = (np.inf if odd == INF else -np.inf) if span.odd & odd else end
        return along(operation, where(self.mask, self.values, loser), axis)


def selected(array: Node | Selection, key: tuple[Any, ...]) -> Selection:
    """The key is one mask, perhaps after whole slices."""
    *before, mask = key
    values = array.values if isinstance(array, Selection) else array
    axes = frozenset(range(len(before), len(before) + len(getattr(mask, "shape", ()))))
    is_plain = isinstance(mask, Node) and all(isinstance(part, slice) and part == slice(None) for part in before)
    if not is_plain or not axes or (len(axes) > 1 and len(axes) < len(values.shape)):
        raise Obstacle("a mask that depends on x must select along one axis, or along all")
    shape = (1,) * len(before) + mask.shape + (1,) * (len(values.shape) - max(axes) - 1)
    mask = rearranged(mask, lambda each: each.reshape(shape)).but(shape=values.shape)
    if isinstance(array, Node):
        return Selection(values, mask, axes)
    if axes & array.axes:
        raise Obstacle(REFUSAL)
    return Selection(values, apply(np.minimum, array.mask, mask), axes | array.axes)
