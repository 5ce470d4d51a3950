"""The protocol for moves, the same for built-in problems and for users'."""

from dataclasses import dataclass

from ghc_ray.compiled.fusing import Array, Function, fuse
from ghc_ray.errors import InputError, shown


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

    propose: Function
    apply: Function
    delta: Function | None = None
    prepare: Function | None = None
    update: Function | None = None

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
