"""A set of related problems as the search sees it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ghc_ray.compiled.fusing import Array, Function, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.search.landscape import Landscape


class Transfer(NamedTuple):
    """`carry(x, y, data, source, target, random)` turns a solution of one member into y, of another."""

    carry: Function
    data: Any = None
    onto_start: bool = True  # y first holds an initial solution of the target


@fuse
def _nothing(x: Array, y: Array, data: None, source: int, target: int, random: Random) -> None:
    pass


FRESH = Transfer(_nothing)


@dataclass(frozen=True)
class Family:
    names: list[str]
    members: list[Landscape]
    transfer: Transfer
    # Where the members differ in their starts' data alone, and that is (starts, the member's number).
    starts: Any = None
