"""`values[mask]`, where the mask depends on the solution. Its length varies, so in the end it must be reduced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.elementwise import negation
from ghc_ray.compiler.tracing.graph import Node, apply, are_alike, constant, rearranged, where
from ghc_ray.compiler.tracing.reductions import Axis, along
from ghc_ray.compiler.tracing.spans import INF, MINUS_INF
from ghc_ray.compiler.tracing.tape import TAPE

REFUSAL = "it needs the positions of what a mask that depends on x selects"


@dataclass(frozen=True)
class Selection:
    """A selection stands for `values[mask]`, by keeping all the values beside the mask."""

    values: Node  # all of them
    mask: Node  # of the same shape
    axes: frozenset[int]  # whose length varies
    is_positions: bool = False  # each value is its own position, as from np.flatnonzero
    is_mostly_whole: bool = False  # as a rule all are selected, as from np.bincount

    def count(self) -> Node:
        """Return how many are selected, along the axes that vary."""
        line = tuple(slice(None) if each in self.axes else 0 for each in range(len(self.values.shape)))
        return along(np.add, rearranged(self.mask, lambda array: array[line]))

    def in_full(self) -> Node:
        """Return all values. Where some are not selected, Python is asked."""
        if not self.is_mostly_whole:
            raise Obstacle(REFUSAL)
        TAPE.get().faults_on_every_path.append(negation(rearranged(self.mask, lambda array: array[-1])))
        return self.values

    def reduced(self, operation: np.ufunc, axis: Axis) -> Node:
        """Return the sum, minimum or maximum of the selected values."""
        dimensions, span = len(self.values.shape), self.values.span
        if axis is not None and not self.axes <= {each % dimensions for each in np.atleast_1d(axis).tolist()}:
            raise Obstacle(REFUSAL)
        if operation is np.add:
            return along(np.add, where(self.mask, self.values, 0), axis)
        TAPE.get().faults.append(negation(self.count()))  # the least of nothing is an error
        odd, end = (INF, span.high) if operation is np.minimum else (MINUS_INF, span.low)
        loser = (np.inf if odd == INF else -np.inf) if span.odd & odd else end
        return along(operation, where(self.mask, self.values, loser), axis)

    def has_mask(self, other: "Selection") -> bool:
        """Tell whether another selection picks the same elements."""
        return self.axes == other.axes and are_alike(self.mask, other.mask)


def positions_of(mask: Node) -> Selection:
    """Return the positions at which a mask is true, as `np.flatnonzero` does."""
    return Selection(constant(np.arange(mask.size)), mask, frozenset({0}), is_positions=True)


def mapped(rule: Callable[..., Node], operands: Sequence[Any]) -> Node | Selection:
    """Apply a rule that works element by element. Selections must share their mask, and be beside single numbers."""
    selections = [each for each in operands if isinstance(each, Selection)]
    others = [each for each in operands if not isinstance(each, Selection)]
    if not selections:
        return rule(*operands)
    first = selections[0]
    are_single = all(not isinstance(each, list | tuple) and getattr(each, "shape", ()) == () for each in others)
    if are_single and all(map(first.has_mask, selections)):
        values = rule(*(each.values if isinstance(each, Selection) else each for each in operands))
        return replace(first, values=values, is_positions=first.is_positions and values is first.values)
    return rule(*(each.in_full() if isinstance(each, Selection) else each for each in operands))


def selected(array: Node | Selection, key: tuple[Any, ...]) -> Selection:
    """Give `array[key]`, where the key is one mask, or the positions of one, perhaps after whole slices."""
    *before, mask = key
    if isinstance(mask, Selection) and mask.is_positions:
        mask = mask.mask
    elif isinstance(mask, Selection) and not before and isinstance(array, Selection) and array.has_mask(mask):
        if not mask.values.span.is_flag:
            raise Obstacle(REFUSAL)
        return Selection(array.values, apply(np.minimum, array.mask, mask.values), array.axes)
    values = array.values if isinstance(array, Selection) else array
    axes = frozenset(range(len(before), len(before) + len(getattr(mask, "shape", ()))))
    is_plain = isinstance(mask, Node) and all(isinstance(part, slice) and part == slice(None) for part in before)
    if not is_plain or not axes or (len(axes) > 1 and len(axes) < len(values.shape)):
        raise Obstacle("a mask that depends on x must select along one axis, or along all")
    if mask.shape != values.shape[min(axes) : max(axes) + 1]:
        raise Obstacle("a mask has another shape than its array")
    shape = (1,) * len(before) + mask.shape + (1,) * (len(values.shape) - max(axes) - 1)
    mask = rearranged(mask, lambda each: each.reshape(shape)).but(shape=values.shape)
    if isinstance(array, Node):
        return Selection(values, mask, axes)
    if axes & array.axes:
        raise Obstacle(REFUSAL)
    return Selection(values, apply(np.minimum, array.mask, mask), axes | array.axes)
