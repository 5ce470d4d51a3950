"""Tours through subsets of one instance's cities. A solution holds the full instance's city indices."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp import held_karp, tours
from ghc_ray.built_in.tsp.distances import Distances, distance
from ghc_ray.built_in.tsp.problem import Tsp
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.problems.base import Optimum
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.transfers import Links, insert_at
from ghc_ray.problems.usercode.fingerprint import Fingerprint, fingerprint
from ghc_ray.search.landscape import FRESH, Family, Transfer
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Start
from ghc_ray.spaces.permutation import shuffle


class Atlas(NamedTuple):
    """The data for `start` and `carry`. Flags, not functions, choose the variant, so one compiled loop serves all."""

    cities: Distances
    links: Links
    nearest: bool
    cheapest: bool


@fuse
def start(x: Array, data: tuple[Atlas, int], random: Random) -> None:
    atlas, subset = data[0], data[0].links.objects[data[1]]
    shuffle(x, None, random)
    for i in range(len(x)):
        x[i] = subset[x[i]]
    if atlas.nearest:
        tours.by_nearness(x, atlas.cities, 0)
    if len(x) == 3 and tours.directed_two_opt_delta(x, atlas.cities, (0, 2)) < 0:  # all there is to choose
        x[1], x[2] = x[2], x[1]


@fuse
def carry(x: Array, y: Array, atlas: Atlas, source: int, target: int, random: Random) -> None:
    """Transfer tour x to another subset, as y: keep the shared cities in their order, and insert the new ones."""
    cities, links, count = atlas.cities, atlas.links, 0
    for city in x:
        if links.place[target, city] >= 0:
            y[count] = city
            count += 1
    for city in links.objects[target, : len(y)]:
        if links.place[source, city] < 0:
            place, least = 1 + random.below(count) if count else 0, math.inf
            for i in range(count if atlas.cheapest else 0):
                a, b = y[i], tours.at(y[:count], i + 1)
                detour = distance(cities, a, city) + distance(cities, city, b) - distance(cities, a, b)
                if detour < least:
                    place, least = i + 1, detour
            insert_at(y, count, place, city)
            count += 1


class Mtsp(Related):
    """This is the set of the tours through several subsets of one instance's cities."""

    def __init__(self, whole: Tsp, subsets: Sequence[Sequence[int]]) -> None:
        for j, subset in enumerate(subsets):
            if len(set(subset)) < len(subset) or not all(0 <= city < whole.size for city in subset):
                raise InputError(f"subset {j}, {shown(subset)}: expected distinct cities from 0 to {whole.size - 1}")
        super().__init__([str(j) for j in range(len(subsets))], [sorted(each) for each in subsets], whole.size)
        self.whole, self.account = whole, whole.account
        self.subsets = [sorted(subset) for subset in subsets]

    def __repr__(self) -> str:
        return f"<{len(self.names)} subsets of {self.whole.size} cities>"

    @property
    def name(self) -> str:
        return "mtsp"

    @property
    def size(self) -> int:
        return max(map(len, self.subsets))

    @property
    def is_quick(self) -> bool:
        return True

    @property
    def neighborhoods(self) -> list[str]:
        return list(tours.SYMMETRIC if self.whole.symmetric else tours.ASYMMETRIC)

    @property
    def constructions(self) -> list[str]:
        return ["random", "nearest"]

    @property
    def transfers(self) -> list[str]:
        return ["random", "cheapest", "fresh"]

    @property
    def legend(self) -> Legend:
        return self.whole.legend | {"members": self.names, "subsets": self.subsets}

    @property
    def has_cheap_optima(self) -> bool:
        return self.size <= held_karp.MAX_CITIES and sum(2 ** len(subset) for subset in self.subsets) <= 2**24

    def optima(self) -> dict[str, Optimum]:
        tours = (held_karp.shortest_tour(self.whole.data, np.array(subset)) for subset in self.subsets)
        return dict(zip(self.names, tours, strict=True))

    def family(self, neighborhood: str, initial: str | list[int], recosts: int, transfer: str) -> Family:
        whole = self.whole.landscape(neighborhood, "random")
        atlas = Atlas(self.whole.data, self.links, initial == "nearest", transfer == "cheapest")
        members = [
            replace(whole, size=len(subset), start=Start(start, (atlas, j)), settled=len(subset) <= 3)
            for j, subset in enumerate(self.subsets)
        ]
        return Family(self.names, members, FRESH if transfer == "fresh" else Transfer(carry, atlas, False), atlas)

    def _fingerprint(self, of: Fingerprint) -> str:
        return self._revised(fingerprint(repr((self.whole.digest(), self.subsets))))


def drawn(cities: int, count: int, size: int, seed: int) -> list[list[int]]:
    """Draw `count` distinct subsets of `size` cities, each equally likely."""
    if size > cities or count > math.comb(cities, min(size, cities - size, 20)):
        raise InputError(f"{cities:,} cities do not have {count:,} different subsets of {size:,}")
    subsets: dict[tuple[int, ...], None] = {}
    attempt = 0
    while len(subsets) < count:
        attempt += 1
        ranks = np.argsort(draws(keys(seed, attempt, Stream.INSTANCE)[0], np.arange(cities)))
        subsets[tuple(np.sort(ranks[:size]).tolist())] = None
    return [list(subset) for subset in subsets]
