"""For each kind of space: what the names in `fixed` pin, and the space that is left."""

import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np

from ghc_ray.errors import InputError, within
from ghc_ray.spaces.bits import Bits
from ghc_ray.spaces.fixing import reading
from ghc_ray.spaces.fixing.narrowed import Narrowed, NarrowedBits, NarrowedOrder, NarrowedSubset
from ghc_ray.spaces.grid import Grid
from ghc_ray.spaces.integers import Integers
from ghc_ray.spaces.legend import unlinked
from ghc_ray.spaces.lists.space import Lists
from ghc_ray.spaces.names import Names
from ghc_ray.spaces.permutation import Permutation
from ghc_ray.spaces.pins import Pins
from ghc_ray.spaces.product import Product
from ghc_ray.spaces.sequences.space import Sequences
from ghc_ray.spaces.space import Mended, Space
from ghc_ray.spaces.subset import Subset
from ghc_ray.spaces.table import Table


def narrowed(space: Space, start: Mended, fixed: object) -> tuple[Space, list[int]]:
    """Return the space of the solutions that agree with the start in what is fixed, and the start in that space."""
    x = list(start.solution)
    if fixed in ([], set(), {}):
        return space, x
    left = _narrowed(space, start._replace(solution=x), fixed)
    return Narrowed(space, left._pins, np.array(x)) if space._has_other_moves else left, x


@functools.singledispatch
def _narrowed(space: Space, start: Mended, fixed: object) -> Space:
    """Return the narrowed space. It may rewrite `start.solution` into the form that this space holds."""
    return Narrowed(space, _named_pins(Names("Space", space.size), start, fixed), np.array(start.solution))


def _pins(start: Mended, places: Iterable[int], name_of: Callable[[int], str]) -> Pins:
    for place in (places := list(map(int, places))):
        if start.given[place] != start.solution[place]:
            raise reading.not_given(name_of(place))
    return Pins(np.array(places, np.int64), np.array(start.solution, np.int64)[places])


def _named_pins(names: Names, start: Mended, fixed: object) -> Pins:
    return _pins(start, reading.numbers(names, fixed), names.name)


@_narrowed.register
def _(space: Bits, start: Mended, fixed: object) -> Space:
    return NarrowedBits(space, _named_pins(space._places, start, fixed), np.array(start.solution))


@_narrowed.register
def _(space: Integers, start: Mended, fixed: object) -> Space:
    return space.pinned(_named_pins(space._entries, start, fixed))


@_narrowed.register
def _(space: Table, start: Mended, fixed: object) -> Space:
    return space.pinned(_pins(start, reading.cells(space._rows, space._columns, start, fixed), str))


@_narrowed.register
def _(space: Grid, start: Mended, fixed: object) -> Space:
    return space.pinned(_named_pins(Names("Grid", space.parameters.keys()), start, fixed))


@_narrowed.register
def _(space: Sequences, start: Mended, fixed: object) -> Space:
    """A process stays on or off, and "sequence" stands for all of them."""
    things = [each for thing in reading.listed(fixed) for each in (space.processes if thing == "sequence" else [thing])]
    return space.pinned(_named_pins(Names("Sequences", space.grid.parameters.keys()), start, things), start.solution)


def _places_of(items: Names, start: Mended, fixed: object) -> list[int]:
    wanted = set(reading.numbers(items, fixed))
    for item in wanted.difference(start.given):
        raise reading.not_given(items.name(item))
    return [place for place, item in enumerate(start.given) if item in wanted]


@_narrowed.register
def _(space: Permutation, start: Mended, fixed: object) -> Space:
    return NarrowedOrder(space, _pins(start, _places_of(space._items, start, fixed), str), np.array(start.solution))


@_narrowed.register
def _(space: Subset, start: Mended, fixed: object) -> Space:
    staying = [start.solution[place] for place in _places_of(space._items, start, fixed)]
    start.solution[:] = dict.fromkeys([*staying, *start.solution])
    return NarrowedSubset(space, Pins(np.arange(len(staying)), np.array(staying)), np.array(start.solution))


@_narrowed.register
def _(space: Lists, start: Mended, fixed: object) -> Space:
    for name in (name for name in reading.listed(fixed) if space._items.find(name) is None):
        if name in (space._lists.names or ()):
            raise InputError(f"{name!r} is a list, and only items can be fixed; give those that it has in `initial`")
    pins, (n, nodes) = _named_pins(space._items, start, fixed), space.shape[:2]
    staying = set(pins.places.tolist())
    lists = [[item for item in own if item in staying] for own in unlinked(start.solution, nodes - n)]
    pairs = [(nodes, n, *pair) for own in lists for pair in itertools.pairwise(own)]
    return space.pinned(pins._replace(pairs=np.array(pairs, np.int64).reshape(-1, 4)), lists)


@_narrowed.register
def _(space: Product, start: Mended, fixed: object) -> Space:
    if not isinstance(fixed, dict):
        raise InputError(f"for a Product, expected a dict by part, as in {{{next(iter(space._parts))!r}: [...]}}")
    parts = {}
    for name, part in space._known(fixed).items():
        place = space._places[name]
        with within(f"part {name!r}"):
            own = Mended(start.given[place], start.solution[place], [])
            parts[name], start.solution[place] = narrowed(part, own, fixed.get(name, []))
    return space.with_parts(parts)
