"""A set of related problems as the search sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.compiled.fusing import Array, Function, entry, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import Stream, draws, keys
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.sampling import WALKS, first_solutions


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


def sample_transfers(family: Family, seed: int) -> Iterator[tuple[int, int, Array]]:
    """Solutions carried from each member to a few others: source, target and the result."""
    m, (carry, data, _) = len(family.members), family.transfer
    for source in range(m):
        for target in sorted({(source + step) % m for step in (-1, 1, 2, 3)} - {source}):
            x, y = (first_solutions(family.members[j], seed) for j in (source, target))
            for i, word in enumerate(draws(keys(seed, source, Stream.SAMPLES)[0], np.arange(WALKS))):
                entry(carry)(x[i], y[i - 1], data, source, target, Random(word))
                yield source, target, y[i - 1]
