"""The compiled side of constraints: a cost that gives a merit, and Numba constraints called in turn."""

import functools
import math
from collections.abc import Hashable
from typing import Any, Protocol

import numba
import numpy as np
from numba.extending import overload

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse, known_as
from ghc_ray.jit.primitives import call_python, copy
from ghc_ray.search.landscape import Cost, CostData
from ghc_ray.search.merit import merit


class WriteEntries(Hashable, Protocol):
    """A WriteEntries calls the constraints on x, and writes their entries into the room that its data holds."""

    def __call__(self, x: Array, data: CostData, noise: int, /) -> object: ...


@functools.cache
def with_constraints(objective: Cost, fill: WriteEntries) -> Cost:
    """Return a cost that calls the objective and the constraints, and gives the solution's merit."""

    @fuse
    def constrained(x: Array, data: tuple[object, object, Array, int, Array], noise: int) -> float:
        objective_data, fill_data, values, blame, spare = data
        copy(x, spare)  # a compiled function may change what it gets, and x may yet be kept as the best
        values[0] = objective(spare, objective_data, noise)  # first, since a Command reports constraints with it
        fill(x, fill_data, noise)
        found = merit(values)
        return call_python(blame) if math.isnan(found) and not math.isnan(values[0]) else found

    return constrained


@functools.cache
def in_turn(functions: tuple[tuple[str, Function], ...], argument: Function, seed: Function) -> WriteEntries:
    """Return the WriteEntries that calls these Numba constraints in turn. Their rooms are nested pairs."""
    if not functions:
        return _no_more
    (name, function), fill_rest = functions[0], in_turn(functions[1:], argument, seed)
    complaint = f"constraint {name!r} must always return as many entries"

    def write(room: Array, *arguments: object) -> None:
        array = as_array(function(*arguments))
        if len(array) != len(room):
            raise ValueError(complaint)
        for i in range(len(room)):
            room[i] = array[i]

    # Only code that counts references can free the array.
    compiled = known_as(numba.njit(write, forceinline=True, _nrt=True), complaint, function)

    @fuse
    def fill(x: Array, data: Any, noise: int) -> None:
        (layout, state, extra), rooms, spare = data
        seed(state, noise)
        copy(x, spare)
        compiled(rooms[0], argument(spare, layout), *extra)
        fill_rest(x, (data[0], rooms[1], spare), noise)

    return fill


@fuse
def _no_more(x: Array, data: object, noise: int) -> None:
    pass


def as_array(value: object) -> Array:
    return np.ravel(np.asarray(value))


@overload(as_array, strict=False, jit_options={"forceinline": True})
def _compiled_as_array(value: numba.types.Type) -> Function:
    if isinstance(value, numba.types.Number | numba.types.Boolean):
        return lambda value: (value,)
    if isinstance(value, numba.types.Array):
        return (lambda value: value) if value.ndim == 1 else lambda value: value.ravel()
    return lambda value: np.asarray(value).ravel()
