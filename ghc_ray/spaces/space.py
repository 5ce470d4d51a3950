"""What every space of solutions provides."""

import copy
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, cast

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import Function
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import MAX_SIZE, Setting, Settings
from ghc_ray.spaces import crossovers
from ghc_ray.spaces.description import Amended, Description, Vector
from ghc_ray.spaces.legend import Draft, Legend
from ghc_ray.spaces.move import Arm, Build, Cross, Crossover, Destination, Move, Start
from ghc_ray.spaces.names import is_integer
from ghc_ray.spaces.pins import NO_PINS
from ghc_ray.spaces.ranges import Range

_COUNTED = 1_000_000  # solutions of a user's space, beyond which they are far too many


class Setup(NamedTuple):
    """A Setup is what a space contributes to a search, under the options that it has taken."""

    shape: Any  # the `data` of the space's own functions
    is_single: bool  # there is nothing to choose
    confine: Callable[[Start], Start] = lambda start: start  # keeps a start to the solutions that the options allow
    destination: Destination | None = None
    members: "HasMembers | None" = None
    keeps_alive: object = None  # Python functions that `shape` refers to by address


class HasMembers(Protocol):
    """This is a space whose solutions each belong to a named member, such as a sequence. A mask is a member as bits."""

    masks: Array | None  # all of them, unless there are too many

    def masks_of(self, rows: Array) -> Array:
        """Return the mask of each solution's member."""

    def name_of(self, mask: int) -> str:
        """Return the name of the member with this mask."""


class Objects(NamedTuple):
    """This says how a solution relates to the objects that the members of a set share."""

    role: Literal["values", "order", "choice"]  # an entry for each object; an order of them; or some of them
    traits: Sequence[object]  # for each object, what two members must agree on for it to be carried over


class Mended(NamedTuple):
    """This holds a solution as a user gave it, perhaps in part or out of date, and the valid one made of it."""

    given: Draft
    solution: list[int]
    filled: list[str]  # the things that it gave no valid value for

    @staticmethod
    def whole(solution: list[int]) -> "Mended":
        """Return a complete solution, of which nothing had to be filled in."""
        return Mended([*solution], solution, [])


class Space:
    """A Space is all solutions of a problem, each an array of `size` integers. A space of your own needs:

    size       how many integers a solution has
    randomize  a function (x, shape, random) that writes a random solution into x
    moves      a `Move` for each name, the default first

    It may also have `shape`, the data that those functions get, and `check`, `argument`, `cross` and `solutions`.
    """

    settings: ClassVar[Mapping[str, Setting]] = {}  # a space that has any is listed in `registry.py`
    size: int
    randomize: Build
    moves: Mapping[str, Move]
    shape: Any = None
    cross: Cross = staticmethod(crossovers.first_parent)
    _pins = NO_PINS  # what all of its solutions keep, once `fixed` has narrowed it
    _is_released = False  # the first release had it, so under K and N it keeps that release's defaults

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def check(self, x: list[int]) -> None:
        """Raise InputError if these `size` integers are no solution."""

    def describe_solutions(self) -> Description:
        """Return what the integers of a solution stand for."""
        return Vector(self.size)

    def argument(self, x: Array) -> object:
        """Return what a plain Python cost receives for x. The cost may keep or change it."""
        return self.describe_solutions().argument(x)

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        """Return every solution, for `analyze`."""
        raise InputError(f"analyze cannot list the solutions of {self!r}, which has no method `solutions`")

    def count(self, options: Settings) -> float:
        """Return how many solutions there are, or infinity if there are far too many to list."""
        found = sum(1 for _ in itertools.islice(self.solutions(options), _COUNTED))
        return found if found < _COUNTED else math.inf

    def as_listed(self, rows: Array) -> Array:
        """Return each solution in the form that `solutions` gives it, where several forms are the same solution."""
        return rows

    @property
    def single(self) -> bool:
        """Whether there is only one solution."""
        return False

    @property
    def tag(self) -> str:
        """Stands for its kind in digests, and so must never change."""
        return type(self).__name__

    @property
    def legend(self) -> Legend:
        """The data that turns a solution's integers into names."""
        return self.describe_solutions().legend()

    def identity(self) -> object:
        """Return what makes it this space and no other. For a user's space, that includes its code."""
        return (type(self), vars(self)) if self.has_users_code else (self.size, self.legend, self.shape)

    def resolve(self, choices: Choices, has_own_move: bool) -> Settings:
        """Take the space's settings. Return the options for `setup`, `count` and `solutions`."""
        return {}

    def setup(self, options: Settings) -> Setup:
        """Return the moves' data, and whatever else a search needs under these options."""
        return Setup(self.shape, self.single)

    def start_for(self, shape: object) -> Start:
        """Return the start that draws a uniform random solution."""
        return Start(self.randomize, shape)

    def crossover_for(self, shape: object) -> Crossover:
        """Return the space's crossover with its data."""
        return Crossover(self.cross, shape)

    def arm_for(self, name: str, shape: object) -> Arm:
        """Return the move of this name, with its data."""
        return Arm(self.moves[name], shape)

    def mixture(self, shape: object) -> list[Arm]:
        """Return the moves of `neighborhood = "mixed"`."""
        return [Arm(move, shape) for move in self.moves.values()]

    def arms(self, shape: object) -> list[Arm]:
        """Return the mixture, or only the user's moves if they have replaced those of a built-in space."""
        return Space.mixture(self, shape) if self._has_other_moves else self.mixture(shape)

    @property
    def _has_other_moves(self) -> bool:
        theirs = [self, *(kind for kind in type(self).__mro__ if not kind.__module__.startswith("ghc_ray."))]
        return not self.has_users_code and any("moves" in vars(owner) for owner in theirs)

    def shared_objects(self) -> Objects | None:
        """Say how a solution carries over between the members of a set, or return None if it does not."""
        return None

    def encode(self, solution: object) -> list[int]:
        """Return the integers of a whole solution that a user gave, checked."""
        x: list[Any] = self._integers(self._by_number(solution))
        if None in x:
            raise InputError(f"the solution lacks {self._completed(x)[1][0]}")
        self.check(x)
        return x

    def _mend(self, solution: object) -> Mended:
        """Read a solution as `encode` does, but fill in what is missing or not allowed.

        An unknown name is still an error.
        """
        if type(self).encode is not Space.encode:  # a user's own way to read solutions
            return Mended.whole(self.encode(solution))
        given = self._integers(self._by_number(solution))
        mended = Mended(given, *self._completed(given))
        self.check(mended.solution)
        return mended

    @property
    def has_users_code(self) -> bool:
        """Whether it is a user's own space, which derives from none of ours."""
        return not any(kind.__module__.startswith("ghc_ray.") and kind is not Space for kind in type(self).__mro__)

    def with_code(self, adopt: Callable[[Function], Function]) -> "Space":
        """Return the same space, with `adopt(function)` in place of each function of the user's."""
        if not self.has_users_code:
            return self
        twin = copy.copy(self)
        vars(twin).update(randomize=adopt(self.randomize), cross=adopt(self.cross))
        vars(twin).update(moves={name: move.with_code(adopt) for name, move in self.moves.items()})
        return twin

    def _by_number(self, solution: object) -> object:
        """Replace any names in a solution that a user gave. None stands where it says nothing."""
        return solution

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        """Return a solution that keeps as much of this one as it can, and the names of what was filled in."""
        if None in given:
            raise InputError("a solution must be a list of whole numbers")
        return cast(list[int], given), []

    def _integers(self, solution: object) -> Draft:
        is_listed = isinstance(solution, list | tuple | np.ndarray)
        if not is_listed or not all(is_integer(value) or value is None for value in cast(Draft, solution)):
            raise InputError("a solution must be a list of whole numbers")
        if len(given := cast(Draft, solution)) != self.size:
            raise InputError(f"a solution has {self.size} entries here, not {len(given)}")
        return [None if value is None else int(value) for value in given]


def description_of(space: Space) -> Description:
    """Return the space's description, amended by any `argument` or `legend` that a user has overridden."""
    has_own_argument = getattr(space.argument, "__func__", None) is not Space.argument
    if has_own_argument or inspect.getattr_static(space, "legend") is not vars(Space)["legend"]:
        return Amended(space.describe_solutions(), space.legend, space.argument if has_own_argument else None)
    return space.describe_solutions()


def checked_space(space: object, what: str = "the space") -> Space:
    """Refuse anything but a space that has all that it needs."""
    if not isinstance(space, Space):
        raise InputError(
            f"{what} must be a Permutation, Bits, Integers, Subset, Lists, Table, Grid, Sequences, Product "
            f"or other Space, not {shown(space)}" + "; a Range is a parameter of a Grid" * isinstance(space, Range)
        )
    size, moves = getattr(space, "size", None), getattr(space, "moves", None)
    if not is_integer(size) or not 1 <= size <= MAX_SIZE:
        raise InputError(f"{space!r} needs a `size` from 1 to {MAX_SIZE:,}, not {shown(size)}")
    if not isinstance(moves, Mapping) or not moves or not all(isinstance(move, Move) for move in moves.values()):
        raise InputError(f"{space!r} needs `moves`, a dict of Moves by name, not {shown(moves)}")
    if any(move.delta for move in moves.values()):
        raise InputError(f"{space!r} knows no cost, so its moves can have no delta; give such a move to the Problem")
    if not callable(getattr(space, "randomize", None)):
        raise InputError(f"{space!r} needs `randomize`, a function (x, shape, random) that writes a solution into x")
    if inspect.ismethod(space.randomize):
        _check_method(space)
    return space


def _check_method(space: Space) -> None:
    """Refuse a `randomize` that is written in the class without `self`, and so would get the space as its x."""
    try:
        inspect.signature(space.randomize, follow_wrapped=False).bind("x", "shape", "random")
    except TypeError:
        raise InputError(
            f"the `randomize` of {space!r} is a method, which gets the space first; "
            "write it as a @staticmethod of (x, shape, random)"
        ) from None
