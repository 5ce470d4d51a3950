"""What every space of solutions provides."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function, fuse
from ghc_ray.errors import InputError, shown
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import MAX_SIZE, Setting, Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Build, Cross, Move, Start, Tally


class Setup(NamedTuple):
    """What a space contributes to a search, under the options that it has taken."""

    shape: object  # the `data` of the space's own functions
    is_single: bool  # there is nothing to choose
    confine: Callable[[Start], Start] = lambda start: start  # keeps a start to the solutions that the options allow
    tally: Tally | None = None
    members: "HasMembers | None" = None
    keeps_alive: object = None  # Python functions that `shape` refers to by address


class HasMembers(Protocol):
    """A space whose solutions each belong to a named member, such as a sequence. A mask is a member as bits."""

    masks: Array | None  # all of them, unless there are too many

    def masks_of(self, rows: Array) -> Array: ...

    def name_of(self, mask: int) -> str: ...


class Space(ABC):
    """The solutions of a problem, each an array of `size` integers. One with settings is listed in `registry.py`."""

    settings: ClassVar[Mapping[str, Setting]] = {}
    size: int
    moves: Mapping[str, Move]  # the default first
    randomize: Build  # makes x a uniform solution
    cross: Cross = staticmethod(crossovers.by_entry)
    shape: Any = None  # the `data` of the space's own functions

    @property
    def tag(self) -> str:
        """Stands for its kind in digests, and so must never change."""
        return type(self).__name__

    def resolve(self, choices: Choices, has_own_move: bool) -> Settings:
        """Take its settings. Returns the options for `setup`, `count` and `solutions`."""
        return {}

    def setup(self, options: Settings) -> Setup:
        return Setup(self.shape, self.single)

    def count(self, options: Settings) -> float:
        """How many solutions there are, for `analyze`. It may be infinite for far too many."""
        raise InputError(f"analyze cannot list the solutions of {self!r}")

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        raise NotImplementedError

    @property
    @abstractmethod
    def single(self) -> bool:
        """Whether there is only one solution."""

    @abstractmethod
    def encode(self, solution: object) -> list[int]:
        """The integers of a solution that a user gave, checked."""

    @property
    def legend(self) -> Legend:
        return {}

    def identity(self) -> object:
        """What makes it this space and no other."""
        return self.size, self.legend

    def argument(self, x: Array) -> object:
        """What a plain Python cost receives. It is the cost's to keep or change."""
        return x.copy()

    def arguments(self, rows: Array) -> Array:
        """What a vectorized cost receives."""
        return rows.copy()

    def compiled_argument(self) -> tuple[Function, object]:
        """A fused function (x, data) that gives what a compiled cost receives, and its data."""
        return _itself, None

    def _integers(self, solution: object) -> list[int]:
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
