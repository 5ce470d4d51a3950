"""`range`, `zip`, `enumerate` and their like, and `itertools`."""

import collections
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.lookups import calculate
from ghc_ray.compiler.evaluating.operations import apply, get_item, unpacked
from ghc_ray.compiler.evaluating.registry import primitive, replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica, Value, row
from ghc_ray.compiler.library.builtins import NOTHING, Key
from ghc_ray.compiler.library.primitives import (
    as_index,
    below,
    between,
    checked_index,
    counting,
    each,
    extreme,
    is_constant,
    is_from_outside,
    is_in_one_piece,
    is_lazy,
    is_row,
    known_items,
    refuse,
    size,
    unrolled,
)


@stands_for(range)
@dataclass(eq=False)
class SteppedRange(Replica):
    start: int
    stop: int
    step: int

    def __len__(self) -> int:
        if self.step == 1:
            return size_or_fail(max(0, self.stop - self.start))
        return size_or_fail(max(0, (self.stop - self.start + self.step - (1 if self.step > 0 else -1)) // self.step))

    def __iter__(self) -> Iterator[int]:
        for i in counting(len(self)):
            yield between(self.start + i * self.step, self.start, self.stop, self.step)

    def __getitem__(self, index: int) -> int:
        return between(self.start + checked_index(index, len(self)) * self.step, self.start, self.stop, self.step)

    def __contains__(self, number: int) -> bool:
        is_inside = self.start <= number < self.stop if self.step > 0 else self.stop < number <= self.start
        return is_inside and (number - self.start) % self.step == 0


def size_or_fail(length: int) -> int:
    """Return a length, and fail if no container could be that long."""
    if length >= 2**31:
        raise OverflowError
    return size(length)


@replaces(range)
def new_range(first: int, stop: Any = NOTHING, step: int = 1) -> SteppedRange:
    if step == 0:
        raise ValueError
    return (
        SteppedRange(0, as_index(first), 1)
        if stop is NOTHING
        else SteppedRange(as_index(first), as_index(stop), as_index(step))
    )


def is_indexable(items: Any) -> bool:
    """Tell whether a loop can find the items by their positions."""
    if is_from_outside(items):
        return isinstance(items, list | tuple | str | range | np.ndarray | dict | set | frozenset | _VIEWS)
    return isinstance(items, list | tuple | str | range | np.ndarray | collections.deque) and is_in_one_piece(items)


_VIEWS: Any = type({}.keys()) | type({}.values()) | type({}.items())


@replaces(Sequence)
def as_sequence(items: Any) -> Any:
    """Return the same items in something that has a length and can be indexed."""
    items = known_items(items)
    if not is_indexable(items):
        return list(items)
    return tuple(items) if isinstance(items, dict | set | frozenset | _VIEWS) else items


def positions(items: Any) -> Iterator[int]:
    """Yield the positions of a sequence, which may grow meanwhile if it is a list."""
    if is_row(items):
        yield from unrolled(len(items))
    elif is_from_outside(items) or not isinstance(items, list):
        yield from counting(len(items))
    else:
        for i in counting():
            if i >= len(items):
                return
            yield below(i, len(items))


@replaces(enumerate)
def enumerate_(iterable: Any, start: int = 0) -> Iterator[tuple[int, Any]]:
    iterable = known_items(iterable)
    if is_indexable(iterable):
        items = as_sequence(iterable)
        for i in positions(items):
            yield i + start, items[i]
    else:
        i = 0
        for item in iterable:
            yield i + start, item
            i = size(i + 1)


@replaces(zip)
def zip_(*iterables: Any, strict: bool = False) -> Iterator[tuple[Any, ...]]:
    """It goes through the one that cannot be indexed, or else through the first, and indexes the others."""
    sources = each(known_items, iterables)
    lead = _first_that_is_lazy(each(is_indexable, sources))
    numbers = tuple(range(len(sources)))
    others = each(lambda k: None if k == lead else _other_sequence(sources[k]), numbers)
    length = 0
    for i, item in enumerate_(sources[lead]):
        if _has_ended(others, i):
            if strict:
                raise ValueError
            return
        yield _side_by_side(others, item, i)
        length = i + 1 if strict else 0
    for k in unrolled(len(sources) * strict):
        if k != lead and length != len(others[k]):
            raise ValueError


@primitive
def _has_ended(sequences: Value, position: Value) -> Value:
    """Tell whether any of the sequences is too short for this position. None stands for the one that leads."""
    lengths = [current().marked(k, apply, len, [own]) for k, own in enumerate(unpacked(sequences)) if own is not None]
    return bool(lengths) and calculate(
        operator.ge, position, functools.reduce(functools.partial(extreme, min), lengths)
    )


@primitive
def _side_by_side(sequences: Value, leading: Value, position: Value) -> Value:
    def item(own: Value) -> Value:
        return leading if own is None else get_item(own, below(position, apply(len, [own])))

    return row(tuple, [current().marked(k, item, own) for k, own in enumerate(unpacked(sequences))])


@replaces((zip, "*"))
def transposed(iterables: Any) -> Iterator[tuple[Any, ...]]:
    """`zip(*iterables)`, whose number may depend on the solution."""
    rows = as_sequence(iterables)
    return zip(*rows, strict=False) if is_constant(len(rows)) else _columns([as_sequence(own) for own in rows])


def _columns(rows: list[Any]) -> Iterator[tuple[Any, ...]]:
    for i in range(min(map(len, rows), default=0)):
        yield tuple(own[i] for own in rows)


def _first_that_is_lazy(are_indexable: tuple[bool, ...]) -> int:
    return are_indexable.index(False) if False in are_indexable else 0


def _other_sequence(items: Any) -> Any:
    if not is_indexable(items) and is_lazy(items):
        refuse("there is no rule for zip of two generators")
    return as_sequence(items)


@replaces(reversed)
def reversed_(iterable: Any) -> Iterator[Any]:
    if is_lazy(iterable) or isinstance(iterable, set | frozenset):
        raise TypeError
    items = as_sequence(iterable)
    last = len(items) - 1
    for i in unrolled(len(items)) if is_row(items) else counting(len(items)):
        yield items[below(last - i, last + 1)]


@replaces(iter)
def iter_(items: Iterable[Any]) -> Iterator[Any]:
    yield from items


@replaces(map)
def map_(function: Callable[..., Any], *iterables: Any) -> Iterator[Any]:
    for items in zip_(*iterables) if len(iterables) > 1 else iterables[0]:
        yield function(*items) if len(iterables) > 1 else function(items)


@replaces(filter)
def filter_(test: Key, items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        if item if test is None else test(item):
            yield item


@replaces(itertools.starmap)
def starmap(function: Callable[..., Any], rows: Iterable[Any]) -> Iterator[Any]:
    for items in rows:
        yield function(*items)


@replaces(itertools.chain)
def chain(*iterables: Any) -> Iterator[Any]:
    for k in unrolled(len(iterables)):
        yield from iterables[k]


@replaces(itertools.chain.from_iterable)
def from_iterable(iterables: Iterable[Any]) -> Iterator[Any]:
    for items in iterables:
        yield from items


@replaces(itertools.pairwise)
def pairwise(iterable: Any) -> Iterator[tuple[Any, Any]]:
    iterable = known_items(iterable)
    if is_indexable(iterable):
        items = as_sequence(iterable)
        for i in counting(max(0, len(items) - 1)):
            yield items[i], items[i + 1]
    else:
        before = NOTHING
        for item in iterable:
            if before is not NOTHING:
                yield before, item
            before = item


@replaces(itertools.accumulate)
def accumulate(items: Iterable[Any], func: Any = operator.add, *, initial: Any = None) -> Iterator[Any]:
    total = NOTHING if initial is None else initial
    if total is not NOTHING:
        yield total
    for item in items:
        total = item if total is NOTHING else func(total, item)
        yield total


@replaces(itertools.product)
def product(*iterables: Any, repeat: int = 1) -> Iterator[tuple[Any, ...]]:
    return _product(each(snapshot, iterables) * repeat)


def snapshot(items: Any) -> Any:
    """Return a sequence that later changes do not reach."""
    items = known_items(items)
    return as_sequence(items) if is_from_outside(items) or isinstance(items, tuple | range) else list(items)


def _product(sequences: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    if len(sequences) == 0:
        yield ()
    else:
        for item in sequences[0]:
            for rest in _product(sequences[1:]):
                yield (item, *rest)


@replaces(itertools.combinations)
def combinations(iterable: Any, r: int) -> Iterator[tuple[Any, ...]]:
    return _choices(snapshot(iterable), r, 0, 1)


@replaces(itertools.combinations_with_replacement)
def combinations_with_replacement(iterable: Any, r: int) -> Iterator[tuple[Any, ...]]:
    return _choices(snapshot(iterable), r, 0, 0)


def _choices(items: Any, count: int, first: int, step: int) -> Iterator[tuple[Any, ...]]:
    if count == 0:
        yield ()
    else:
        for i in range(first, len(items)):
            for rest in _choices(items, count - 1, i + step, step):
                yield (items[i], *rest)


@replaces(itertools.permutations)
def permutations(iterable: Any, r: int | None = None) -> Iterator[tuple[Any, ...]]:
    items = snapshot(iterable)
    return _arrangements(items, len(items) if r is None else r, ())


def _arrangements(items: Any, count: int, used: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    if count == 0:
        yield each(lambda i: items[i], used)
    else:
        for i in range(len(items)):
            if i not in used:
                yield from _arrangements(items, count - 1, (*used, i))


@replaces(itertools.groupby)
def groupby(iterable: Any, key: Key = None) -> Iterator[tuple[Any, Iterator[Any]]]:
    items, start = list(iterable), 0
    ranks = items if key is None else [key(item) for item in items]
    for end in range(1, len(items) + 1):
        if end == len(items) or ranks[end] != ranks[start]:
            yield ranks[start], iter_(items[start:end])
            start = end


@replaces(itertools.islice)
def islice(items: Iterable[Any], first: Any, stop: Any = NOTHING, step: int = 1) -> Iterator[Any]:
    start, stop = (0, first) if stop is NOTHING else (first or 0, stop)
    if start < 0 or step < 1 or (stop is not None and stop < 0):
        raise ValueError
    if stop is None or stop > 0:
        for i, item in enumerate_(items):
            if i >= start and (i - start) % step == 0 and (stop is None or i < stop):
                yield item
            if stop is not None and i + 1 >= max(start, stop):
                return


@replaces(itertools.takewhile)
def takewhile(test: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        if not test(item):
            return
        yield item


@replaces(itertools.compress)
def compress(items: Iterable[Any], selectors: Iterable[Any]) -> Iterator[Any]:
    for item, is_chosen in zip_(items, selectors):
        if is_chosen:
            yield item


@replaces(itertools.zip_longest)
def zip_longest(*iterables: Any, fillvalue: Any = None) -> Iterator[tuple[Any, ...]]:
    sequences = each(snapshot, iterables)
    for i in range(max(each(len, sequences))):
        yield each(lambda items: items[i] if i < len(items) else fillvalue, sequences)  # noqa: B023


@replaces(itertools.count)
def count(start: int = 0, step: int = 1) -> Iterator[int]:
    for i in counting():
        yield start + i * step


@replaces(itertools.repeat)
def repeat(item: Any, times: int | None = None) -> Iterator[Any]:
    for _ in counting(None if times is None else max(0, times)):
        yield item


@replaces(itertools.cycle)
def cycle(iterable: Any) -> Iterator[Any]:
    items = snapshot(iterable)
    for i in counting(None if len(items) else 0):
        yield items[i % len(items)]


@dataclass(eq=False)
class Mapped(Replica):
    """This is a sequence whose items are a function of their positions.

    A list that is made of it has its length from the start.
    """

    stands_for = range
    length: int
    function: Callable[[int], Any]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, position: int) -> Any:
        return self.function(position)

    def __iter__(self) -> Iterator[Any]:
        for position in counting(self.length):
            yield self.function(position)


def mapped(function: Callable[[Any], Any], items: Any) -> Mapped:
    """Return `map(function, items)` as a sequence of known length."""
    return Mapped(len(items), lambda position: function(items[position]))
