"""What a space says of each place in a solution, so that a search can tell near designs from far ones."""

from collections.abc import Sequence
from typing import NamedTuple

from ghc_ray.spaces.outline import Choice, Outline, leaves


class Axis(NamedTuple):
    values: int  # how many; 0 if that is not known
    order: Sequence[int] = ()  # if they are numbers: their indices, from the lowest up
    is_free: bool = False  # any of them is valid, whatever the other places hold
    needs: int = -1  # the place that must not be 0 for this one to matter, if there is one


def axes_of(outline: Outline, size: int) -> list[Axis]:
    axes: list[Axis] = []
    for leaf in leaves(outline):
        if isinstance(leaf, Choice):
            axes.append(Axis(len(leaf.values), _order(leaf.values), is_free=True))
        else:
            axes += [Axis(leaf.values or 0)] * leaf.size if leaf else []
    return axes if len(axes) == size else [Axis(0)] * size


def _order(values: Sequence[object]) -> list[int]:
    """Among numbers, any other value, such as None, comes first."""
    numbers = {i: value for i, value in enumerate(values) if isinstance(value, int | float)}
    if len(numbers) < max(3, len(values) - 1):
        return []
    return [i for i in range(len(values)) if i not in numbers] + sorted(numbers, key=numbers.__getitem__)
