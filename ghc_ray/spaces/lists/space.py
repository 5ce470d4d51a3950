"""The space of lists, and how users write its solutions."""

import copy
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Self, cast

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, within
from ghc_ray.settings.setting import MAX_SIZE, Settings
from ghc_ray.spaces.allowed import allowed_by, read_allowed, without_choice
from ghc_ray.spaces.description import Description, Ragged
from ghc_ray.spaces.integers import shape_of
from ghc_ray.spaces.legend import Draft, linked, unlinked
from ghc_ray.spaces.lists import links
from ghc_ray.spaces.lists.exchanges import exchange_arms
from ghc_ray.spaces.move import Arm, Move
from ghc_ray.spaces.names import Counted, Names, is_integer, is_list
from ghc_ray.spaces.pins import Pins
from ghc_ray.spaces.space import Space


class Lists(Space):
    """A solution puts each of n items into one of k ordered lists, which may be empty.

    Either count may be a list of names.

    allowed  an n x k table of booleans, true where an item may be in a list. A DataFrame is read by its labels.

    The cost gets a Python list of k lists of the items' numbers.
    """

    moves = {"shift": Move(propose=links.item_and_gap, apply=links.shift)}
    randomize = staticmethod(links.scatter)
    cross = staticmethod(links.cross)

    def __init__(self, n: Counted, k: Counted, allowed: object = None) -> None:
        self._items, self._lists = Names("Lists", n), Names("Lists", k)
        n, k = self._items.count, self._lists.count
        self.size = 3 * (n + k)
        if self.size > MAX_SIZE:
            raise InputError(f"there are {n + k:,} items and lists together; the limit is {MAX_SIZE // 3:,}")
        self._allowed = None if allowed is None else self._table(allowed)
        self.shape = links.Shape(n, n + k, shape_of(n, k, self._allowed), np.arange(n), 0, np.zeros(n, bool))

    def __repr__(self) -> str:
        return f"Lists({self._items!r}, {self._lists!r})"

    @property
    def single(self) -> bool:
        most_in_a_list = self._items.count if self._allowed is None else self._allowed.sum(axis=0).max()
        return self.shape.fixed == self.shape.n or (not len(self.shape.homes.free) and bool(most_in_a_list == 1))

    def describe_solutions(self) -> Description:
        return Ragged(self.size, self._lists.count, self._items.names, self._lists.names)

    def identity(self) -> object:
        return self.size, self.legend, self._allowed

    def count(self, options: Settings) -> float:
        return super().count(options) if self._items.count <= 30 or self.single else np.inf

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        return map(linked, self._completions([[] for _ in range(self._lists.count)], 0))

    def mixture(self, shape: object) -> list[Arm]:
        return exchange_arms(self.shape)

    def pinned(self, pins: Pins, lists: list[list[int]]) -> Self:
        """Return the same space, in which the pinned items stand as they do in these lists, which hold no others."""
        twin, n, k = copy.copy(self), self._items.count, self._lists.count
        twin._pins, twin._allowed = pins, allowed_by(pins, self._allowed, n, k)
        is_fixed = np.isin(np.arange(n), pins.places)
        items = np.array([*itertools.chain(*lists), *np.flatnonzero(~is_fixed)])
        twin.shape = links.Shape(n, n + k, shape_of(n, k, twin._allowed), items, len(pins.places), is_fixed)
        return twin

    def check(self, x: list[int]) -> None:
        self._check_links(x)
        for item, home in enumerate(x[: self.shape.n]):
            if not self._may_hold(home, item):
                raise InputError(f"item {self._items.name(item)} is not allowed in list {self._lists.name(home)}")

    def _by_number(self, solution: object) -> object:
        given = self._in_order(solution)
        if len(given) == self.size and all(map(is_integer, given)):  # as it is stored
            return given
        if len(given) > self._lists.count or not all(map(is_list, given)):
            raise InputError(f"expected at most {self._lists.count} lists of items, not {shown(solution)}")
        numbers = self._items.numbers(item for own in given for item in own)  # type: ignore[attr-defined]
        for item, count in Counter(numbers).items():
            if item not in range(self._items.count):
                raise InputError(f"{item} is not a number from 0 to {self._items.count - 1}")
            if count > 1:
                raise InputError(f"item {self._items.name(item)} must come once, not {count} times")
        rest = iter(numbers)
        lists = [[next(rest) for _ in own] for own in given]  # type: ignore[attr-defined]
        return linked(lists + [[]] * (self._lists.count - len(lists)), self._items.count)

    def _completed(self, given: Draft) -> tuple[list[int], list[str]]:
        """Complete a partial solution.

        An item that has no list, or may not stay in its own, joins the shortest that it may be in.
        """
        if None not in given:
            self._check_links(cast(list[int], given))
        lists = [
            [item for item in own if self._may_hold(home, item)]
            for home, own in enumerate(unlinked(given, self._lists.count))
        ]
        missing = sorted(set(range(self._items.count)).difference(*lists))
        for item in missing:
            min((own for home, own in enumerate(lists) if self._may_hold(home, item)), key=len).append(item)
        return linked(lists), [f"item {self._items.name(item)}" for item in missing]

    def _may_hold(self, home: int, item: int) -> bool:
        return self._allowed is None or bool(self._allowed[item, home])

    def _check_links(self, x: list[int]) -> None:
        lists = unlinked(x, self._lists.count) if all(0 <= number < self.shape.nodes for number in x) else []
        if sorted(item for own in lists for item in own) != list(range(self.shape.n)) or linked(lists) != x:
            raise InputError("these numbers do not link the items into lists; give the lists themselves")

    def _in_order(self, solution: object) -> list[object]:
        """Return a user's lists in the space's order. A list that is left out is empty."""
        if isinstance(solution, Mapping):
            with within("the lists' names"):
                by_number = self._lists.by_number(solution)
            return [by_number.get(number, []) for number in range(self._lists.count)]
        solution = solution.tolist() if isinstance(solution, np.ndarray) else solution
        return list(solution) if is_list(solution) else [solution]

    def _completions(self, lists: list[list[int]], item: int) -> Iterator[list[list[int]]]:
        """Yield every way to add the items from this one on."""
        if item == self._items.count:
            yield lists
            return
        for home, own in enumerate(lists):
            for place in range(len(own) + 1) if self._may_hold(home, item) else ():
                longer = [*own[:place], item, *own[place:]]
                yield from self._completions([*lists[:home], longer, *lists[home + 1 :]], item + 1)

    def _table(self, allowed: object) -> Array:
        needs = f"a row for each of {self._items.count} items and a column for each of {self._lists.count} lists"
        table = read_allowed(allowed, [self._items, self._lists], needs)
        for (item,) in without_choice(table):
            raise InputError(f"allowed leaves no list for item {self._items.name(item)}")
        return table
