"""Several spaces at once. A solution holds those of the parts, one after another."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, suggestion, within
from ghc_ray.jit.fusing import Function
from ghc_ray.settings.setting import MAX_SIZE, Settings
from ghc_ray.spaces import mix, stretches
from ghc_ray.spaces.description import Description, Parts
from ghc_ray.spaces.move import Arm, Crossover, Move, Start
from ghc_ray.spaces.pins import joined
from ghc_ray.spaces.space import Mended, Setup, Space, checked_space, description_of

MAX_PARTS = 16


class Product(Space):
    """A solution has one of each of several spaces: `Product(order=Permutation(5), speed=Integers(5, 3))`.

    The cost reads `x["order"]`, which is what that space alone would give it.
    """

    # Their data is a table of the parts' functions, which `arm_for`, `start_for` and `crossover_for` make.
    moves = {"single": Move(propose=mix.propose, apply=mix.apply)}
    randomize = staticmethod(stretches.build_each)
    cross = staticmethod(stretches.cross_each)

    def __init__(self, /, **parts: Space) -> None:
        if not 1 <= len(parts) <= MAX_PARTS or "" in parts:
            raise InputError(f"a Product needs 1 to {MAX_PARTS} named spaces, as in Product(order=Permutation(5))")
        self._parts = {name: checked_space(space, f"part {name!r}") for name, space in parts.items()}
        ends = list(itertools.accumulate(space.size for space in parts.values()))
        self._places = {name: slice(end - parts[name].size, end) for name, end in zip(parts, ends, strict=True)}
        self.size = ends[-1]
        if self.size > MAX_SIZE:
            raise InputError(f"the parts have {self.size:,} entries together; the limit is {MAX_SIZE:,}")

    def __repr__(self) -> str:
        return f"Product({', '.join(f'{name}={space!r}' for name, space in self._parts.items())})"

    @property
    def single(self) -> bool:
        return all(space.single for space in self._parts.values())

    @property
    def has_users_code(self) -> bool:
        return any(space.has_users_code for space in self._parts.values())

    def describe_solutions(self) -> Description:
        return Parts({name: description_of(space) for name, space in self._parts.items()})

    def identity(self) -> object:
        return {name: (space.tag, space.identity()) for name, space in self._parts.items()}

    def with_code(self, adopt: Callable[[Function], Function]) -> Space:
        return self.with_parts({name: space.with_code(adopt) for name, space in self._parts.items()})

    def with_parts(self, parts: dict[str, Space]) -> Self:
        """Return the same space, with these in place of its parts, whose sizes they have."""
        twin = copy.copy(self)
        twin._parts, twin._pins = parts, joined([(parts[name]._pins, at.start) for name, at in self._places.items()])
        return twin

    def setup(self, options: Settings) -> Setup:
        setups = [space.setup({}) for space in self._parts.values()]
        return Setup([setup.shape for setup in setups], self.single, keeps_alive=setups)

    def start_for(self, shape: Any) -> Start:
        return stretches.joined_start([(space.start_for(own), place) for space, own, place in self._each(shape)])

    def crossover_for(self, shape: Any) -> Crossover:
        return stretches.joined_crossover(
            [(space.crossover_for(own), place) for space, own, place in self._each(shape)]
        )

    def arm_for(self, name: str, shape: Any) -> Arm:
        """Return a move that makes the default move of one part, picked in proportion to its size."""
        arms = [space.arm_for(next(iter(space.moves)), own).within(place) for space, own, place in self._each(shape)]
        return mix.mixed(arms, [space.size * (self.single or not space.single) for space in self._parts.values()])

    def mixture(self, shape: Any) -> list[Arm]:
        return [
            arm.within(place)
            for space, own, place in self._each(shape)
            if self.single or not space.single
            for arm in space.arms(own)
        ]

    def count(self, options: Settings) -> float:
        return math.prod(space.count({}) for space in self._parts.values())

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        each = (map(tuple, space.solutions({})) for space in self._parts.values())
        return (sum(parts, ()) for parts in itertools.product(*each))

    def as_listed(self, rows: Array) -> Array:
        return np.hstack([space.as_listed(rows[:, self._places[name]]) for name, space in self._parts.items()])

    def check(self, x: list[int]) -> None:
        for name, space in self._parts.items():
            with within(f"part {name!r}"):
                space.check(x[self._places[name]])

    def _each(self, shapes: list[object]) -> Iterable[tuple[Space, object, slice]]:
        """Return each part, with its own shape and its stretch of the solution."""
        return zip(self._parts.values(), shapes, self._places.values(), strict=True)

    def _mend(self, solution: object) -> Mended:
        if not isinstance(solution, Mapping):
            return super()._mend(solution)
        whole = Mended([], [], [])
        for name, space in self._known(solution).items():
            with within(f"part {name!r}"):
                given, x, filled = space._mend(solution.get(name, {}))
            whole = Mended(whole.given + given, whole.solution + x, whole.filled + [f"{t} of {name}" for t in filled])
        return whole

    def _by_number(self, solution: object) -> object:
        if not isinstance(solution, Mapping):
            return solution
        x = []
        for name, space in self._known(solution).items():
            if name not in solution:
                raise InputError(f"the solution has no part {name!r}")
            with within(f"part {name!r}"):
                x += space.encode(solution[name])
        return x

    def _known(self, by_part: Mapping[str, object]) -> dict[str, Space]:
        """Return the parts, after refusing any name in this table that is none of theirs."""
        for name in by_part.keys() - self._parts.keys():
            raise InputError(f"there is no part {shown(name)}.{suggestion(str(name), self._parts)}")
        return self._parts


def parts_with_our_moves(space: Space, start: int = 0) -> Iterator[tuple[Space, slice]]:
    """Yield the space, or each of its parts, with its stretch, if it has a choice and this package's moves."""
    if isinstance(space, Product):
        for name, part in space._parts.items():
            yield from parts_with_our_moves(part, start + space._places[name].start)
    elif not (space.single or space.has_users_code or space._has_other_moves):
        yield space, slice(start, start + space.size)
