"""A route as people ask for it: from a start, perhaps to an end, over the roads that exist.

The search works on an ordinary round trip. Places that repeat are one city there, and a path is closed by a further
city, the stop, which only its two ends reach without a toll. The results are turned back into the user's places.
"""

import functools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ghc_ray.built_in.tsp import distances, untidy
from ghc_ray.built_in.tsp.distances import Distances, Points, WithStop, distance
from ghc_ray.built_in.tsp.problem import Tsp
from ghc_ray.built_in.tsp.softening import softened
from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted, printable
from ghc_ray.errors import InputError, shown, suggestion
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import frozen
from ghc_ray.jit.random import Random
from ghc_ray.problems.base import Optimum
from ghc_ray.problems.usercode.fingerprint import fingerprint
from ghc_ray.search.landscape import Landscape
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend, as_key
from ghc_ray.spaces.move import Build, Start
from ghc_ray.spaces.space import Mended

ANY = "any"
FREE = -1  # an end that the search may choose


class Route(Tsp):
    """This round trip stands in for a user's route, which may have ends, repeated places or missing roads."""

    is_stand_in = True

    def __init__(self, whole: Tsp, start: int | str | None, end: int | str | None, is_tidy: bool) -> None:
        self.whole, first, last = whole, _place(whole, "start", start), _place(whole, "end", end)
        self.is_open = whole.size > 1 and end is not None and (last == FREE or last != first)
        first, last = (first, last) if self.is_open else (max(first, last, 0), FREE)
        self._groups = untidy.groups(whole.cities, (first, last)) if is_tidy else [[i] for i in range(whole.size)]
        self._city_of = np.zeros(whole.size, np.int64)
        self._city_of[np.concatenate(self._groups)] = np.repeat(
            np.arange(len(self._groups)), list(map(len, self._groups))
        )
        self._first, self._last = (FREE if each == FREE else int(self._city_of[each]) for each in (first, last))
        self._huge = min(whole.no_road, untidy.huge_weight(whole.cities) if is_tidy else math.inf)
        self._plain = (
            whole if len(self._groups) == whole.size else Tsp(_some(whole.cities, [g[0] for g in self._groups]))
        )
        if is_tidy and self._huge < math.inf:
            searched = softened(
                np.asarray(self._plain.cities), self._huge, lambda each: np.asarray(self._closed(Tsp(each)))
            )
            self._plain = Tsp(searched)
        super().__init__(self._closed(self._plain))  # type: ignore[arg-type]
        self._digest = fingerprint(repr((whole.digest(), first, last, self.is_open, is_tidy)))
        self.account = whole.account and "; ".join(filter(None, [whole.account, *self._remarks(first, last, start)]))

    @property
    def legend(self) -> Legend:
        return self.whole.legend | {"is_open": self.is_open}

    def own_defaults(self, given: Settings) -> Settings:
        return {}

    def count_solutions(self, options: Settings) -> float:
        raise InputError("analyze takes a plain round trip, without start, end, tidy or missing roads")

    def encode(self, solution: object) -> list[int]:
        return self._inward(self.whole.encode(self._by_number(solution)))

    def _mend(self, solution: object) -> Mended:
        given, route, filled = self.whole._mend(self._by_number(solution))
        return Mended(given, self._inward(route), filled)

    def with_fixed(self, start: Mended, fixed: object) -> tuple[Self, list[int]]:
        raise InputError("it cannot go with start, end, tidy or missing roads")

    def _by_number(self, solution: object) -> object:
        names = {as_key(name): place for place, name in enumerate(self.whole.names or ())}
        if isinstance(solution, list) and all(isinstance(each, str) and each in names for each in solution):
            return [names[each] for each in solution]
        return solution

    def _inward(self, route: list[int]) -> list[int]:
        cities = list(dict.fromkeys(self._city_of[route].tolist()))
        return [*self._between_its_ends(cities), len(cities)] if self.is_open else cities

    def read_solution(self, path: Path) -> list[int]:
        return self.whole.read_solution(path)

    def optima(self) -> dict[str, Optimum]:
        route = self._outward(np.array(super().optima()["0"].solution))
        return {"0": Optimum(float(self.legs(route[None]).sum()), route.tolist())}

    def landscape(self, neighborhood: str, initial: str | list[int], recosts: int = 0, **options: object) -> Landscape:
        landscape = super().landscape(neighborhood, initial)
        return replace(landscape, temperatures=self._temperatures, finish=self._finish)

    def legs(self, routes: Array) -> Array:
        """Return the length of each step of the user's routes, with inf for a missing road."""
        legs = np.zeros((len(routes), self.whole.size - self.is_open))
        entry(_measure)(routes.astype(np.int64), self.whole.data, legs)
        return np.where(legs < self.whole.no_road, legs, math.inf)

    def _start(self, initial: str | list[int], uniform: Start) -> Start:
        if not isinstance(initial, str):
            return super()._start(initial, uniform)
        build, data = self._plain._start(initial, uniform)
        return Start(_ending(build), (data, self._first, self._last)) if self.is_open else Start(build, data)

    @functools.cached_property
    def candidates(self) -> Array:
        if not self.is_open:
            return self._plain.candidates
        stop, ends = self._plain.size, [end for end in (self._first, self._last) if end != FREE]
        table = np.vstack([self._plain.candidates, np.resize(ends or [0], 16)])
        table[ends if len(ends) == 2 else slice(stop), 4] = stop  # the second of the nearest city's two slots
        return frozen(table.astype(np.uint32))

    @functools.cached_property
    def _temperatures(self) -> tuple[float, float] | None:
        return self._plain.temperatures_below(self._huge) if self._plain.size > 1 else None

    def _closed(self, plain: Tsp) -> Distances | WithStop:
        """Return the distances of a round trip, which for a path has one extra stop.

        That stop's tolls add up to 0 between the right ends, and else to more than could be saved.
        """
        if not self.is_open:
            return plain.cities
        cities, n, ends = plain.data, plain.size, (self._first, self._last)
        toll = 10.0 * math.ceil(distances.longest(plain.cities)) + 1
        out, into = (np.where((np.arange(n + 1) == end) | (end == FREE), 0.0, toll) for end in ends)
        if plain.symmetric:
            out = into = np.minimum(out, into) if FREE not in ends else 2 * (out + into) - toll * (max(ends) != FREE)
        if isinstance(cities, Points):
            return WithStop(cities, frozen(out))
        matrix = np.pad(cities.astype(float), (0, 1))
        matrix[n, :n], matrix[:n, n] = out[:n], into[:n]
        return matrix

    def _outward(self, tour: Array) -> Array:
        cities = np.roll(tour, -int(np.argmax(tour == (self._plain.size if self.is_open else self._first)))).tolist()
        if self.is_open:
            cities = cities[1:]
            is_backwards = self.symmetric and (cities[-1] == self._first or cities[0] == self._last)
            cities = self._between_its_ends(cities[::-1] if is_backwards else cities)
        return np.array([place for city in cities for place in self._groups[city]])

    def _between_its_ends(self, cities: list[int]) -> list[int]:
        return sorted(cities, key=lambda city: (city != self._first, city == self._last))

    def _finish(self, columns: dict[str, Any]) -> str:
        for name in (name for name in ("best_solution", "population") if name in columns):
            tours = columns[name]
            routes = [self._outward(tour) for tour in tours.reshape(-1, self.size)]
            columns[name] = np.array(routes, np.int64).reshape(*tours.shape[:-1], self.whole.size)
        points = columns["trace_points"][1] if "trace_points" in columns else {}
        for table in (columns, points):
            for key in [key for key in table if key.endswith(("_cost", "_costs"))]:
                table[key] = np.where(table[key] < self.whole.no_road, table[key], math.inf)
        legs = self.legs(routes := columns["best_solution"])
        columns |= {"best_cost": legs.sum(axis=1), "leg_lengths": list(legs)}
        for run, leg in np.argwhere(legs >= self._huge)[:1]:
            a, b = (self._name(routes[run, place % self.whole.size]) for place in (leg, leg + 1))
            weight = f" (its weight is {legs[run, leg]:g})" * bool(legs[run, leg] < math.inf)
            return f"a run found no route without a missing road: it goes from {a} to {b}{weight}; there may be none"
        return ""

    def _name(self, place: int) -> str:
        return printable(as_key(self.whole.names[place])) if self.whole.names else f"place {place}"

    def _remarks(self, first: int, last: int, start: object) -> list[str]:
        ends = ["anywhere" if each == FREE else self._name(each) for each in (first, last)]
        way = (
            f"a path from {ends[0]} to {ends[1]}"
            if self.is_open
            else f"a round trip from {ends[0]}" * (start is not None)
        )
        merged, is_huge = self.whole.size - len(self._groups), self._huge < self.whole.no_road
        return [
            way,
            f"{counted(merged, 'repeated place')} merged" * bool(merged),
            f"{self._huge:g} stands for no road" * is_huge,
        ]


def _place(whole: Tsp, setting: str, given: int | str | None) -> int:
    """Return the number of the place that a setting gives.

    A name comes first, even one of digits. Other numbers count from 0, as in `best_solution`.
    """
    names = [as_key(name) for name in whole.names or ()]
    given = str(given) if str(given) in names and given is not None else given
    if isinstance(given, str) and given != ANY:
        for same in (str.__str__, str.casefold):
            if places := [place for place, name in enumerate(names) if same(name) == same(given.strip())]:
                rows = np.asarray(whole.cities[0] if isinstance(whole.cities, Points) else whole.cities)[places]
                if (rows != rows[0]).any():
                    raise InputError(
                        f"{setting} = {shown(given)}: several places are so named; give one of {shown(places)}"
                    )
                return places[0]
        if not (given.isascii() and given.isdigit() and len(given) < 10):
            listing = f" They are called {shown(names)}." if names else " The places have no names, so give a number."
            hint = suggestion(given, names) or listing
            raise InputError(f"{setting} = {shown(given)}: there is no such place.{hint}")
    if given is None or given == ANY:
        return FREE
    if not 0 <= int(given) < whole.size:
        raise InputError(f"{setting} = {given}: the places count from 0 to {whole.size - 1}")
    return int(given)


def _some(cities: Distances, chosen: list[int]) -> Distances:
    if isinstance(cities, Points):
        return cities._replace(coordinates=frozen(cities.coordinates[chosen]))
    return cities[np.ix_(chosen, chosen)]


@fuse
def _measure(routes: Array, cities: Distances, legs: Array) -> None:
    for i in range(len(legs)):
        for j in range(legs.shape[1]):
            legs[i, j] = distance(cities, routes[i, j], routes[i, (j + 1) % routes.shape[1]])


@functools.cache
def _ending(build: Build) -> Build:
    @fuse
    def with_ends(x: Array, data: tuple[object, int, int], random: Random) -> None:
        stop = len(x) - 1
        build(x[:stop], data[0], random)
        x[stop] = stop
        for city, place in ((data[1], 0), (data[2], stop - 1)):
            for i in range(stop):
                if x[i] == city:
                    x[i], x[place] = x[place], x[i]

    return with_ends
