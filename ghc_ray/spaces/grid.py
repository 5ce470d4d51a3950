"""Named parameters, each with a list of values or a `Range`. A solution holds the index of each value."""

import copy
import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, suggestion, warn
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces import crossovers, ranges, records, steps
from ghc_ray.spaces.description import Description, Parameters
from ghc_ray.spaces.legend import Draft
from ghc_ray.spaces.move import Arm, Move, Start, assign, some_length, stepped
from ghc_ray.spaces.names import Names, is_integer, is_list, listed
from ghc_ray.spaces.pins import Pins, pinned_start
from ghc_ray.spaces.ranges import Range, Values
from ghc_ray.spaces.space import Mended, Objects, Space


class Shape(NamedTuple):
    counts: Array  # of each parameter's values
    free: Array  # the parameters that have more than one
    ordered: Array  # whether a parameter has numbers, so that its neighbouring values are alike
    is_fine: Array  # whether it is a Range with so many values that the next one is no real step
    offsets: Array  # see `steps.any_index`


@fuse
def pick(x: Array, shape: Shape, random: Random) -> None:
    for p in range(len(x)):
        x[p] = steps.any_index(shape.counts[p], shape.offsets[p], random)


@fuse
def other_value(x: Array, shape: Shape, p: int, random: Random) -> int:
    value = random.below(shape.counts[p] - 1)
    return value + (value >= x[p])


@fuse
def any_value(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    p = shape.free[random.below(len(shape.free))]
    return p, other_value(x, shape, p, random)


@fuse
def adjacent_value(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    p, value = any_value(x, shape, random)
    if shape.is_fine[p]:
        value = steps.fine_step(x[p], shape.counts[p], random)
    elif shape.ordered[p]:
        up = x[p] == 0 or (x[p] < shape.counts[p] - 1 and random.below(2) == 1)
        value = x[p] + (1 if up else -1)
    return p, value


@fuse
def near_value(x: Array, shape: Shape, p: int, random: Random) -> int:
    if shape.is_fine[p]:
        return steps.fine_step(x[p], shape.counts[p], random)
    return stepped(x[p], shape.counts[p], random) if shape.ordered[p] else other_value(x, shape, p, random)


@fuse
def one_step(x: Array, shape: Shape, random: Random) -> tuple[int, int]:
    p = shape.free[random.below(len(shape.free))]
    return p, near_value(x, shape, p, random)


@fuse
def any_word(x: Array, shape: Shape, random: Random) -> int:
    return random.below(2**31) << 31 | random.below(2**31)


@fuse
def several_steps(x: Array, shape: Shape, word: int) -> None:
    """Steps in two or more parameters, which can follow a valley that no single one can."""
    random, free = Random(draw((np.uint64(word), np.uint64(0)), 0)), len(shape.free)
    wanted = min(free, 1 + some_length(max(1, min(free - 1, 7)), random))
    for place in range(free):
        if random.below(free - place) < wanted:
            wanted -= 1
            x[shape.free[place]] = near_value(x, shape, shape.free[place], random)


@fuse
def joint_step(x: Array, shape: Shape, word: int) -> None:
    """Make one step of any length, in a random direction among the numbers.

    Such steps follow a valley to its very bottom.
    """
    random = Random(draw((np.uint64(word), np.uint64(0)), 0))
    length, share = steps.any_length(random) / 4, random.uniform() + 2 / len(shape.free)
    for p in shape.free:
        if shape.ordered[p] and random.uniform() < share:
            x[p] = steps.shifted(x[p], shape.counts[p], length, random)


class Grid(Space):
    """A solution has a value for each parameter: `Grid(radius=Range(1, 2), alloy=["Ti", "Al", None])`."""

    moves = {
        "single": Move(propose=any_value, apply=assign),
        "step": Move(propose=adjacent_value, apply=assign),
    }
    randomize = staticmethod(pick)
    cross = staticmethod(crossovers.by_entry)

    def __init__(self, /, **parameters: Iterable[Hashable] | Range) -> None:
        if not parameters or "" in parameters:
            raise InputError("a Grid needs named parameters, as in Grid(radius=[1, 2, 3])")
        self.parameters = {name: _values(name, values) for name, values in parameters.items()}
        self.size = len(parameters)
        self._is_released = not any(isinstance(values, Range) for values in self.parameters.values())
        self._columns = {name: records.column(v) for name, v in self._uniform.items() if isinstance(v, list)}
        each = self.parameters.values()
        counts, is_fine = np.array(list(map(len, each))), np.array(list(map(ranges.is_fine, each)))
        ordered = np.array([isinstance(own, Range) or any(isinstance(v, int | float) for v in own) for own in each])
        self.shape = Shape(counts, np.flatnonzero(counts > 1), ordered, is_fine, steps.steps_below(each))

    def __repr__(self) -> str:
        return f"Grid({', '.join(f'{name}={shown(values)}' for name, values in self.parameters.items())})"

    @property
    def single(self) -> bool:
        return not len(self.shape.free)

    def describe_solutions(self) -> Description:
        return Parameters(self.parameters, self._columns)

    @property
    def _uniform(self) -> dict[str, object]:
        """The values as a digest has them."""
        return {
            name: values.identity() if isinstance(values, Range) else records.of_one_type(list(values))
            for name, values in self.parameters.items()
        }

    def identity(self) -> object:
        return self.size, self.legend | {"parameters": self._uniform}

    def resolve(self, choices: Choices, has_own_move: bool) -> Settings:
        if choices.given.get("N") == "macro" and self.shape.is_fine.any():
            raise InputError(f"N = 'macro' tries every neighbour, so a Range can have at most {ranges.FEW:,} values")
        return {}

    def count(self, options: Settings) -> float:
        return math.prod(map(len, self.parameters.values()))

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return itertools.product(*map(range, self.shape.counts.tolist()))

    def mixture(self, shape: object) -> list[Arm]:
        more = [Move(propose=one_step, apply=assign), Move(propose=any_word, apply=several_steps)]
        more += [Move(propose=any_word, apply=joint_step)] * bool(self.shape.is_fine.any())
        return [Arm(move, shape) for move in (*self.moves.values(), *more)]

    def start_for(self, shape: object) -> Start:
        return pinned_start(super().start_for(shape), self._pins)

    def pinned(self, pins: Pins) -> Self:
        """Return the same space, whose moves pass over the pinned parameters."""
        twin = copy.copy(self)
        twin._pins, twin.shape = pins, self.shape._replace(free=np.setdiff1d(self.shape.free, pins.places))
        return twin

    def shared_objects(self) -> Objects:
        return Objects("values", list(self.parameters.values()))

    def check(self, x: list[int]) -> None:
        for (name, values), index in zip(self.parameters.items(), x, strict=True):
            if not 0 <= index < len(values):
                raise InputError(
                    f"a list holds indices, and those of {name!r} run from 0 to {len(values) - 1}, "
                    f"not to {index}; give values as a table of names"
                )

    def _mend(self, solution: object) -> Mended:
        """Mend a solution as any space does, and replace a number that is not among its parameter's values by the
        nearest.
        """
        if not isinstance(solution, Mapping):
            self._refuse_values_as_indices(solution)
            return super()._mend(solution)
        nearest = {name: _nearest(self.parameters.get(name, []), value) for name, value in solution.items()}
        given, x, _ = super()._mend(nearest)
        given = [
            i if nearest.get(name) is solution.get(name) else None
            for name, i in zip(self.parameters, given, strict=True)
        ]
        return Mended(given, x, self._completed(given)[1])

    def _refuse_values_as_indices(self, solution: Any) -> None:
        """Refuse a list that was meant as values.

        The index of a real number is huge, so a list that fits the ranges themselves cannot hold indices.
        """
        if not isinstance(solution, list | tuple):
            return
        pairs = zip(self.parameters.values(), solution, strict=False)
        real = [(own, given) for own, given in pairs if isinstance(own, Range) and own.step is None and given]
        if real and all(ranges.is_number(given) and own._holds(given) and own.high < 1e6 for own, given in real):
            example = dict(zip(self.parameters, solution, strict=False))
            raise InputError(f"a list holds indices, as `best_solution` does; give values by name: {shown(example)}")

    def _by_number(self, solution: object) -> object:
        if not isinstance(solution, Mapping):
            return solution
        for name in solution.keys() - self.parameters.keys():
            raise InputError(f"there is no parameter {name!r}.{suggestion(str(name), self.parameters)}")
        return [_index(name, values, solution) for name, values in self.parameters.items()]

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        x = [
            count // 2 if index is None else index
            for index, count in zip(given, self.shape.counts.tolist(), strict=True)
        ]
        return x, [repr(name) for name, index in zip(self.parameters, given, strict=True) if index is None]


def _values(name: str, given: object) -> Values:
    """Return a parameter's values. Where all are numbers, the whole ones stay whole and the others become floats."""
    if isinstance(given, Range):
        return given
    if not is_list(given):
        raise InputError(f"parameter {name!r} needs a list of values or a Range, not {shown(given)}")
    if not (values := listed(f"parameter {name!r}", given)):
        raise InputError(f"parameter {name!r} has no values")
    if any(isinstance(value, Range) for value in values):
        raise InputError(f"parameter {name!r} can be a Range, or a list of values, but not a list that holds a Range")
    if all(isinstance(value, numbers.Real) for value in values):
        values = [v if isinstance(v, bool) else int(v) if is_integer(v) else float(v) for v in values]
        listed(f"parameter {name!r}", records.of_one_type(values))  # they must differ in that form too
        if isinstance(given, tuple) and _looks_like_bounds(values):
            warn(
                f"{name} = {given} is {len(given)} values, and not a range between them. For that, write "
                f"ghc.Range{given}; or if you mean just these, write them in square brackets."
            )
    return values


def _looks_like_bounds(numbers: list[float]) -> bool:
    """Tell whether numbers could be (low, high) or (low, high, step), as other optimisers take them."""
    if len(numbers) == 2:
        return numbers[1] - numbers[0] > all(isinstance(each, int) for each in numbers)
    return len(numbers) == 3 and 0 < numbers[2] <= (numbers[1] - numbers[0]) / 2 and numbers != sorted(numbers)


def _nearest(values: Values, wanted: Any) -> object:
    if isinstance(values, Range):
        return values[values._nearest(wanted)] if ranges.is_number(wanted) and not values._holds(wanted) else wanted
    numbers = [value for value in values if type(value) in (int, float)]
    if not numbers or not isinstance(wanted, int | float) or not math.isfinite(wanted):
        return wanted
    nearest = min(numbers, key=lambda number: abs(number - wanted))
    return wanted if wanted in values or _is_same_fraction(nearest, wanted) else nearest


def _is_same_fraction(value: object, wanted: object) -> bool:
    """Tell whether two floats differ by rounding alone, as a typed 0.3 and 0.1 * 3 do."""
    return isinstance(value, float) and isinstance(wanted, float) and math.isclose(value, wanted)


def _index(name: str, values: Values, design: Mapping[str, Any]) -> int | None:
    wanted = design.get(name)
    if isinstance(values, Range) and wanted is not None:
        if not (ranges.is_number(wanted) and values._holds(wanted)):
            raise InputError(f"{name} = {shown(wanted)} is not in {values!r}")
        return values._nearest(wanted)
    if isinstance(values, list) and name in design and (index := Names("Grid", values).find(wanted)) is not None:
        return index
    if wanted is None:
        return 0 if len(values) == 1 else None
    for index in (index for index, value in enumerate(ranges.as_list(values)) if _is_same_fraction(value, wanted)):
        return index
    raise InputError(f"{name} = {shown(wanted)} is not among {shown(values)}")
