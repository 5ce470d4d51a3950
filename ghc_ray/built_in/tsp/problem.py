"""The travelling salesman problem, symmetric or not."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ghc_ray.built_in.base import BuiltIn
from ghc_ray.built_in.tsp import distances, held_karp, near, tours, untidy
from ghc_ray.built_in.tsp.candidates import candidates, nearest_lists
from ghc_ray.built_in.tsp.distances import Distances, Metric, Points
from ghc_ray.built_in.tsp.edges import crossover, sizing
from ghc_ray.built_in.tsp.edges.roads import Roads, roads_of
from ghc_ray.built_in.tsp.files import instances, spreadsheet, tsplib
from ghc_ray.built_in.tsp.files.instances import Instance
from ghc_ray.common.arrays import Array
from ghc_ray.errors import within
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.problems.base import Optimum
from ghc_ray.search.algorithm import PopulationSize
from ghc_ray.search.landscape import Landscape, Mating, given
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Arm, Start
from ghc_ray.spaces.permutation import Permutation
from ghc_ray.spaces.space import Space


class Tsp(BuiltIn):
    """This is the problem of the shortest round trip through all the cities."""

    dtype = np.uint32
    no_road = math.inf  # the distance that stands for a missing road, if there are any

    def __init__(self, cities: Distances, places: Array | None = None, names: list[Any] | None = None) -> None:
        self.symmetric = isinstance(cities, tuple) or np.array_equal(cities, cities.T)
        self.places, self.names, self._cities = places, names, cities
        self.columns: dict[str, Array] | None = None  # as a spreadsheet had them
        n, uniform = distances.count(cities), tours.SYMMETRIC if self.symmetric else tours.ASYMMETRIC
        by_candidates = {"near": near.SYMMETRIC if self.symmetric else near.DIRECTED}
        self.enough_proposals = 1000 * n * n
        super().__init__(
            Permutation(distances.count(cities)),
            tours.length,
            content=tuple(cities) if isinstance(cities, Points) else () if isinstance(cities, tuple) else (cities,),
            data=distances.fastest(cities),
            moves=by_candidates | uniform if n > 12 else uniform | by_candidates,  # of few cities, all are near
            starts={"nearest": tours.nearest_neighbour},
        )

    @property
    def cities(self) -> Distances:
        """The cities, as points or as a matrix of distances."""
        return self._cities

    @property
    def legend(self) -> Legend:
        legend: Legend = {"names": self.names} if self.names else {}
        if self.places is not None and self.size <= 20_000:  # for drawing
            legend["places"] = [[float(f"{axis:.7g}") for axis in place] for place in self.places.tolist()]
        return legend

    def can_list(self, neighborhood: str) -> bool:
        return neighborhood != "near"  # it has too many ways to reach each neighbour

    def count_solutions(self, options: Settings) -> float:
        return self.space.count(options) / self.size / (2 if self.symmetric and self.size > 2 else 1)

    def list_solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        rests = itertools.permutations(range(1, self.size))
        return ((0, *rest) for rest in rests if not self.symmetric or rest[:1] <= rest[-1:])

    def as_listed(self, rows: Array) -> Array:
        """Put tours in a standard form, in which rotations (and reversals, if distances are symmetric) are equal."""
        rows = np.take_along_axis(rows, (rows.argmin(axis=1)[:, None] + np.arange(self.size)) % self.size, axis=1)
        if self.symmetric and self.size > 2:
            rows[:, 1:] = np.where(rows[:, 1:2] > rows[:, -1:], rows[:, :0:-1], rows[:, 1:])
        return rows

    def own_defaults(self, given: Settings) -> Settings:
        """Turn on `tidy` for a timed run, if the instance has huge weights or several stops at one place."""
        if not {"seconds", "patience"} & given.keys() or {"log", "fixed"} & given.keys():
            return {}
        is_untidy = untidy.huge_weight(self.cities) < math.inf or len(untidy.groups(self.cities, ())) < self.size
        return {"tidy": True} if is_untidy else {}

    def own_fills(self, seconds: float | None) -> Mapping[str, PopulationSize]:
        return {"edges": sizing.own_fill(self.size, seconds)}

    def best_search(self, seconds: float) -> Settings:
        if not sizing.beats_annealing(self.size, seconds):
            return {}
        return {"algorithm": "ohc", "fill": "edges", "initial": "nearest"}

    def read_solution(self, path: Path) -> list[int]:
        return tsplib.read_tour(path)

    def optima(self) -> dict[str, Optimum]:
        return {"0": held_karp.shortest_tour(self.data, np.arange(self.size))}

    def landscape(self, neighborhood: str, initial: str | list[int], recosts: int = 0, **options: object) -> Landscape:
        landscape = replace(super().landscape(neighborhood, initial), matings={"edges": self._mating})
        if self.space.size > 3 or self.space._pins.exist:
            return replace(landscape, temperatures=self._temperatures) if neighborhood == "near" else landscape
        # There is one round trip, and at most its direction to choose.
        forward = np.arange(self.space.size, dtype=self.dtype)
        best = min(forward, forward[::-1].copy(), key=lambda tour: tours.length(tour, self.data))
        return replace(landscape, start=Start(given, best.astype(np.int64)), settled=True)

    def _arms_of_space(self, space: Space, shape: object) -> list[Arm]:
        """Return the space's moves if any city is fixed.

        A tour's own moves shift the cities between two cuts, so they seldom get past a fixed one.
        """
        return space.arms(shape) if space._pins.exist else []

    def _mating(self, M: int) -> Mating:
        return crossover.mating(self._roads, M)

    @functools.cached_property
    def _roads(self) -> Roads:
        return roads_of(self.data, not self.symmetric, self.candidates)

    def _data_for(self, neighborhood: str) -> object:
        if neighborhood != "near":
            return self.data
        return near.Map(self.data, self.candidates, np.zeros(self.size, np.uint32))

    def _start(self, initial: str | list[int], uniform: Start) -> Start:
        if (
            initial == "nearest"
            and self.size > distances.MATRIX_LIMIT
            and (lists := nearest_lists(self.cities)) is not None
        ):
            return Start(tours.nearest_by_lists, (self.data, lists, np.zeros(self.size, np.int64)))
        return super()._start(initial, uniform)

    @functools.cached_property
    def candidates(self) -> Array:
        """The near neighbours of each city, to which moves link it."""
        return candidates(self.cities) if self.size > 1 else np.zeros((1, 16), np.uint32)

    @functools.cached_property
    def _temperatures(self) -> tuple[float, float] | None:
        return self.temperatures_below(math.inf)

    def temperatures_below(self, huge: float) -> tuple[float, float] | None:
        """Set the temperature range from near cities' distances. Sampling would see random tours' far longer edges."""
        sample = np.unique(np.linspace(0, self.size - 1, 500).astype(int))
        d = np.array([[distances.distance(self.data, a, b) for b in self.candidates[a]] for a in sample], float)
        d = np.where(d < huge, d, np.max(d, axis=1, where=d < huge, initial=0, keepdims=True))
        # Where direction matters, adding a constant to a city's ways out changes nothing.
        steps = d[:, :4].mean(axis=1) if self.symmetric else np.ptp(d[:, :4], axis=1)
        steps = steps[steps > 0]
        if not len(steps):
            return None
        # Long ways between clusters freeze early, so they raise the start.
        hot = np.clip(0.45 * np.sqrt(np.mean(d**2)) / steps.mean(), 0.5, 2) if self.symmetric else 1
        return float(hot * steps.mean()), 0.08 * float(np.quantile(steps, 0.25))


def from_file(path: Path) -> Tsp:
    """Read a file as a tour's problem."""
    with within(path):
        return of_instance(instances.read(path))


def of_instance(instance: Instance) -> Tsp:
    """Return the problem of an instance. A missing road gets a length that no tour without one reaches."""
    cities, no_road = instance.cities, math.inf
    if not isinstance(cities, Points) and np.isinf(cities).any():
        no_road = 2.0 ** math.ceil(math.log2(2 * len(cities) * np.abs(cities[np.isfinite(cities)]).max() or 1))
        cities = np.minimum(cities, no_road)  # worse than any tour that does without
    problem = Tsp(cities, instance.places, instance.names)
    problem.account, problem.no_road = instance.account, no_road
    if not instance.is_tsplib:
        problem.columns = spreadsheet.columns_of(cities, instance.places)
    return problem


def generated(cities: int, seed: int) -> Tsp:
    """Generate an instance: uniform points on a 1000 x 1000 square, with unrounded distances."""
    words = draws(keys(seed, 0, Stream.INSTANCE)[0], np.arange(2 * cities))
    places = (words >> np.uint64(11)).reshape(cities, 2) * (1000 * 2.0**-53)
    return Tsp(distances.points(places, Metric.EUCLIDEAN), places)
