"""What every space of solutions provides."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ghc_ray.compiled.fusing import Array, Function, fuse
from ghc_ray.errors import InputError, shown
from ghc_ray.settings.setting import MAX_SIZE
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Move


class Space(ABC):
    """A solution is an array of `size` integers."""

    size: int
    moves: ClassVar[Mapping[str, Move]]  # the default first
    randomize: ClassVar[Function]  # (x, shape, random) makes x a uniform solution
    cross: ClassVar[Function] = staticmethod(crossovers.by_entry)
    shape: Any = None  # the `data` of the space's own functions

    @property
    @abstractmethod
    def single(self) -> bool:
        """Whether there is only one solution."""

    @abstractmethod
    def encode(self, solution: Any) -> list[int]:
        """The integers of a solution that a user gave, checked."""

    @property
    def legend(self) -> Legend:
        return {}

    def identity(self) -> object:
        """What makes it this space and no other."""
        return self.size, self.legend

    def argument(self, x: Array) -> Any:
        """What a plain Python cost receives. It is the cost's to keep or change."""
        return x.copy()

    def arguments(self, rows: Array) -> Array:
        """What a vectorized cost receives."""
        return rows.copy()

    def compiled_argument(self) -> tuple[Function, Any]:
        """A fused function (x, data) that gives what a compiled cost receives, and its data."""
        return _itself, None

    def _integers(self, solution: Any) -> list[int]:
        if not isinstance(solution, list | tuple | np.ndarray) or not all(map(is_integer, solution)):
            raise InputError("a solution must be a list of whole numbers")
        if len(solution) != self.size:
            raise InputError(f"a solution has {self.size} entries here, not {len(solution)}")
        return [int(value) for value in solution]


@fuse
def _itself(x: Array, data: None) -> Array:
    return x


def is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def checked_size(space: str, n: Any) -> int:
    if not is_integer(n) or not 1 <= n <= MAX_SIZE:
        raise InputError(f"{space}({shown(n)}): the size must be a whole number from 1 to {MAX_SIZE:,}")
    return int(n)
