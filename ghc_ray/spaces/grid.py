"""Named parameters, each with a list of values. A solution holds the index of each value."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.errors import InputError, shown, suggestion
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.records import Layout, Records, Values, listed, record_of
from ghc_ray.spaces.space import Space


class Shape(NamedTuple):
    counts: Array  # of each parameter's values
    free: Array  # the parameters that have more than one
    ordered: Array  # whether a parameter's values are numbers


@fuse
def pick(x: Array, shape: Shape, random: Random) -> None:
    for p in range(len(x)):
        x[p] = random.below(shape.counts[p])


@fuse
def any_value(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    p = shape.free[random.below(len(shape.free))]
    value = random.below(shape.counts[p] - 1)
    return p, value + (value >= x[p])


@fuse
def adjacent_value(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    p, value = any_value(x, shape, random)
    if shape.ordered[p]:
        up = x[p] == 0 or (x[p] < shape.counts[p] - 1 and random.below(2) == 1)
        value = x[p] + (1 if up else -1)
    return p, value


@fuse
def assign(x: Array, shape: Shape, move: tuple[int, int]) -> None:
    x[move[0]] = move[1]


class Grid(Space):
    """Every combination of the parameters' values: `Grid(radius=[1, 1.5, 2], alloy=["Ti", "Al"])`."""

    moves = {
        "single": Move(propose=any_value, apply=assign),
        "step": Move(propose=adjacent_value, apply=assign),
    }
    randomize = staticmethod(pick)

    def __init__(self, /, **parameters: Iterable[float] | Iterable[str]) -> None:
        if not parameters or "" in parameters:
            raise InputError("a Grid needs named parameters, as in Grid(radius=[1, 2, 3])")
        self.parameters = {name: listed(name, values) for name, values in parameters.items()}
        self.size = len(parameters)
        self._records = Records(self.parameters)
        counts = np.array([len(values) for values in self.parameters.values()])
        ordered = np.array([not isinstance(values[0], str) for values in self.parameters.values()])
        self.shape = Shape(counts, np.flatnonzero(counts > 1), ordered)

    def __repr__(self) -> str:
        return f"Grid({', '.join(f'{name}={shown(values)}' for name, values in self.parameters.items())})"

    @property
    def single(self) -> bool:
        return not len(self.shape.free)

    @property
    def legend(self) -> Legend:
        return {"parameters": self.parameters}

    def count(self, options: Settings) -> float:
        return math.prod(map(len, self.parameters.values()))

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.product(*map(range, self.shape.counts.tolist()))

    def encode(self, solution: object) -> list[int]:
        if isinstance(solution, Mapping):
            for name in solution.keys() - self.parameters.keys():
                raise InputError(f"there is no parameter {name!r}.{suggestion(str(name), self.parameters)}")
            return [_index(name, values, solution) for name, values in self.parameters.items()]
        indices = self._integers(solution)
        for (name, values), index in zip(self.parameters.items(), indices, strict=True):
            if not 0 <= index < len(values):
                raise InputError(
                    f"a list holds indices, and those of {name!r} run from 0 to {len(values) - 1}, "
                    f"not to {index}; give values as a table of names"
                )
        return indices

    def argument(self, x: Array) -> dict[str, object]:
        return {name: values[i] for (name, values), i in zip(self.parameters.items(), x.tolist(), strict=True)}

    def arguments(self, rows: Array) -> Array:
        return self._records.of(rows)

    def compiled_argument(self) -> tuple[Function, Layout]:
        return record_of, self._records.layout()


def _index(name: str, values: Values, design: Mapping[str, object]) -> int:
    if name not in design:
        if len(values) == 1:
            return 0
        raise InputError(f"the solution has no value for {name!r}")
    wanted = design[name]
    for index, value in enumerate(values):
        if value == wanted:
            return index
    for index, value in enumerate(values):  # 0.3 as typed, against 0.1 * 3 as computed
        if isinstance(value, float) and isinstance(wanted, float) and math.isclose(value, wanted):
            return index
    raise InputError(f"{name} = {shown(wanted)} is not among {shown(values)}")
