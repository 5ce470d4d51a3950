"""Starts and crossovers in tables, which a loop calls by address. Each works on its own stretch of the solution."""

import functools
from collections.abc import Sequence

from numba import types

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse, uncompiled
from ghc_ray.jit.packing import Packed, unpacked
from ghc_ray.jit.random import RANDOM, Random
from ghc_ray.jit.tables import ROW, FunctionTable, call
from ghc_ray.spaces.move import Build, Cross, Crossover, Start

Stretch = tuple[int, int, object]  # where it starts and stops, and its function's data


class _Builds(FunctionTable):
    signature = types.none(ROW, RANDOM)


class _Crosses(FunctionTable):
    signature = types.none(ROW, ROW, ROW, types.uint8[::1], RANDOM)


def joined_start(parts: Sequence[tuple[Start, slice]]) -> Start:
    """Return one start that makes each of these in turn."""
    table = _Builds((_building(build), (place.start, place.stop, data)) for (build, data), place in parts)
    return Start(build_each if table.is_compiled else uncompiled(build_each), (table, len(parts)))


def joined_crossover(parts: Sequence[tuple[Crossover, slice]]) -> Crossover:
    """Return one crossover that makes each of these in turn."""
    table = _Crosses((_crossing(cross), (place.start, place.stop, data)) for (cross, data), place in parts)
    return Crossover(cross_each if table.is_compiled else uncompiled(cross_each), (table, len(parts)))


@fuse
def build_each(x: Array, data: tuple[_Builds, int], random: Random) -> None:
    """Run every start of the table on its stretch of x."""
    for which in range(data[1]):
        call(data[0], which, x, random)


@fuse
def cross_each(y: Array, a: Array, b: Array, data: tuple[_Crosses, int], marks: Array, random: Random) -> None:
    """Run every crossover of the table on its stretch of the parents."""
    for which in range(data[1]):
        call(data[0], which, y, a, b, marks, random)


@functools.cache
def _building(build: Build) -> Function:
    @fuse
    def build_stretch(packed: Packed[Stretch], x: Array, random: Random) -> None:
        start, stop, data = unpacked(packed)
        build(x[start:stop], data, random)

    return build_stretch


@functools.cache
def _crossing(cross: Cross) -> Function:
    @fuse
    def cross_stretch(packed: Packed[Stretch], y: Array, a: Array, b: Array, marks: Array, random: Random) -> None:
        start, stop, data = unpacked(packed)
        cross(y[start:stop], a[start:stop], b[start:stop], data, marks, random)

    return cross_stretch
