"""The protocol for moves, the same for built-in problems and for users'."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.compiled.random import Random
from ghc_ray.errors import InputError, shown

# In each, the first array is the solution x. What stands between is the problem's data, and a described move.
Build = Callable[[Array, Any, Random], None]
Propose = Callable[[Array, Any, Any], Any]  # the last is a Random, or its stand-in that lists all choices
Change = Callable[[Array, Any, Any], None]
Delta = Callable[[Array, Any, Any], float]
Cross = Callable[[Array, Array, Array, Any, Array, Random], None]  # see crossovers.py
Tally = Callable[[Any, Array, Any, Any], None]  # (chain, x, data, move) notes a proposal that leads to another member
Prepare = Callable[[Array, Any], None]


class Start(NamedTuple):
    """A way to begin: `build(x, data, random)` writes a solution into x."""

    build: Build
    data: object


@dataclass(frozen=True, kw_only=True)
class Move:
    """A neighbourhood, as functions of the solution `x` and the problem's `data`.

    propose(x, data, random)  describes a move by a number or a tuple of numbers, and changes nothing
    apply(x, data, move)      makes the move, changing `x` alone
    delta(x, data, move)      is the change in cost that the move would make

    A delta may rely on tables that it keeps in `data`:

    prepare(x, data)          fills them for a solution
    update(x, data, move)     adjusts them, just before the move is applied
    """

    propose: Propose
    apply: Change
    delta: Delta | None = None
    prepare: Prepare | None = None
    update: Change | None = None

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not callable(function) and (function is not None or name in ("propose", "apply")):
                raise InputError(f"a move's {name} must be a function, not {shown(function)}")
        if (self.prepare is None) != (self.update is None) or (self.prepare and not self.delta):
            raise InputError("a move's prepare and update go together, and need a delta")


@fuse
def no_tables(x: Array, data: object) -> None:
    pass


@fuse
def no_update(x: Array, data: object, move: object) -> None:
    pass
