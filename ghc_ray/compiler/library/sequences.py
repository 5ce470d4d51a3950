"""Lists, tuples and deques."""

import collections
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ghc_ray.compiler.evaluating.registry import any_order, replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica
from ghc_ray.compiler.library.builtins import Key, contains
from ghc_ray.compiler.library.iterators import Mapped, size_or_fail
from ghc_ray.compiler.library.primitives import (
    as_index,
    by_cases_of,
    checked_index,
    counting,
    each,
    give_up,
    is_constant,
    is_from_outside,
    is_nan,
    is_scalar,
    is_short_tuple,
    known_items,
    new_store,
    size,
)
from ghc_ray.compiler.library.stores import ItemStore


@dataclass(eq=False)
class ReadOnly(Replica):
    """This has the methods that lists, tuples, deques and text have in common."""

    store: ItemStore

    def __len__(self) -> int:
        return self.store.count()

    def __iter__(self) -> Iterator[Any]:
        return self.store.items()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            start, length, step = resolved(key, len(self))
            return like(self, Mapped(length, lambda i: self[size(start + i * step)]))
        if is_from_outside(self):
            raise TypeError  # a whole number has a rule of its own
        return self.store.get(checked_index(key, len(self)))

    def __contains__(self, item: Any) -> bool:
        return contains(self, item)

    def __add__(self, other: Any) -> Any:
        return (
            like(self, (item for part in (self, other) for item in part)) if is_alike(self, other) else NotImplemented
        )

    def __mul__(self, times: Any) -> Any:
        if not is_scalar(times):
            return NotImplemented
        if is_short_tuple(self) and is_constant(times) and times < 10:
            return () if times < 1 else self + self * (times - 1)
        length = len(self)
        return like(self, Mapped(size_or_fail(max(0, as_index(times)) * length), lambda i: self[i % length]))

    __rmul__ = __mul__

    def __eq__(self, other: Any) -> Any:
        if not is_alike(self, other):
            return NotImplemented
        return len(self) == len(other) and _compared(self, other, _are_equal)

    def __ne__(self, other: Any) -> Any:
        return not self == other if is_alike(self, other) else NotImplemented

    def __lt__(self, other: Any) -> Any:
        return _compared(self, other, operator.lt)

    def __le__(self, other: Any) -> Any:
        return _compared(self, other, operator.le)

    def __gt__(self, other: Any) -> Any:
        return _compared(self, other, operator.gt)

    def __ge__(self, other: Any) -> Any:
        return _compared(self, other, operator.ge)

    def count(self, wanted: Any) -> int:
        return sum(1 for item in self if item == wanted)

    def index(self, wanted: Any, start: int = 0) -> int:
        for i, item in enumerate(self):
            if i >= (start if start >= 0 else start + len(self)) and item == wanted:
                return i
        raise ValueError

    def copy(self) -> Any:
        return like(self, self)


def like(sequence: Any, items: Iterable[Any]) -> Any:
    """Return a new sequence of the same type."""
    if isinstance(sequence, str):
        return "".join(items)
    if isinstance(sequence, tuple):
        return new_tuple(items)
    return new_deque(items) if isinstance(sequence, collections.deque) else new_list(items)


def is_alike(a: Any, b: Any) -> bool:
    for kind in (list, tuple, str, collections.deque):
        if isinstance(a, kind):
            return isinstance(b, kind)
    return False


def _are_equal(a: Any, b: Any) -> bool:
    return bool(a == b)


def _compared(a: Any, b: Any, test: Callable[[Any, Any], Any]) -> Any:
    if not is_alike(a, b):
        return NotImplemented
    for p, q in zip(b, a, strict=False) if is_from_outside(a) else zip(a, b, strict=False):
        if is_nan(p):
            give_up("it compares sequences that hold NaN")
        if p != q:
            return bool(test(q, p) if is_from_outside(a) else test(p, q))
    return test(len(a), len(b))


def resolved(key: slice, length: int) -> tuple[int, int, int]:
    """Return a slice's first position, its length and its step."""
    step = 1 if key.step is None else as_index(key.step)
    if step > 0:
        start, stop = _end(key.start, length, 0, length, 0), _end(key.stop, length, 0, length, length)
        return start, size(max(0, (stop - start + step - 1) // step)), step
    start, stop = _end(key.start, length, -1, length - 1, length - 1), _end(key.stop, length, -1, length - 1, -1)
    return start, size(max(0, (start - stop - step - 1) // -step)), step


def _end(given: Any, length: int, low: int, high: int, default: int) -> int:
    if given is None:
        return default
    position = as_index(given)
    return max(position + length, low) if position < 0 else max(low, min(position, high))


@stands_for(tuple)
@dataclass(eq=False)
class LongTuple(ReadOnly):
    """This stands for a tuple whose length may depend on the solution.

    Any other is a `Row`, and has the same methods.
    """

    def _replace(self, **changes: Any) -> Any:
        return type(self)(*each(lambda name, old: changes.get(name, old), self._fields, tuple(self)))  # type: ignore[attr-defined]


@stands_for(list)
@dataclass(eq=False)
class List(ReadOnly):
    """This stands for a list that the function has made."""

    def append(self, item: Any) -> None:
        self.store.append(item)

    @any_order
    def extend(self, items: Iterable[Any]) -> None:
        if isinstance(items, list) and not is_from_outside(items):  # which may be this list
            items = items.copy()
        for item in items:
            self.store.append(item)

    def __iadd__(self, items: Any) -> Any:
        self.extend(items)
        return self

    def __imul__(self, times: Any) -> Any:
        self[:] = self * times
        return self

    def __setitem__(self, key: Any, item: Any) -> None:
        if not isinstance(key, slice):
            self.store.set(checked_index(key, len(self)), item)
            return
        (start, length, step), items = resolved(key, len(self)), new_list(item)
        if step == 1 and length != len(items):
            self._splice(start, length, items)
            return
        if length != len(items):
            raise ValueError
        for i in counting(length):
            self.store.set(size(start + i * step), items[i])

    def __delitem__(self, key: Any) -> None:
        if not isinstance(key, slice):
            self.pop(key)
            return
        start, length, step = resolved(key, len(self))
        if step != 1:
            give_up("it deletes a slice with a step")
        self._splice(start, length, ())

    def _splice(self, start: int, length: int, items: Iterable[Any]) -> None:
        tail = self[start + length :]
        self.store.shorten(start)
        for part in (items, tail):
            for item in part:
                self.store.append(item)

    def insert(self, index: int, item: Any) -> None:
        position, last = _end(index, len(self), 0, len(self), 0), len(self)
        self.store.append(item)
        for i in counting(size(last - position)):
            self.store.set(size(last - i), self.store.get(size(last - i - 1)))
        self.store.set(position, item)

    def pop(self, index: int = -1) -> Any:
        item, last = self.store.get(position := checked_index(index, len(self))), size(len(self) - 1)
        if not (is_constant(index) and index == -1):
            for i in counting(size(last - position)):
                self.store.set(size(position + i), self.store.get(size(position + i + 1)))
        self.store.shorten(last)
        return item

    def remove(self, item: Any) -> None:
        self.pop(self.index(item))

    def clear(self) -> None:
        self.store.shorten(0)

    def reverse(self) -> None:
        for i in counting(len(self) // 2):
            self[i], self[-1 - i] = self[-1 - i], self[i]

    def sort(self, *, key: Key = None, reverse: bool = False) -> None:
        self.store.sort(key, reverse)


@stands_for(collections.deque)
@dataclass(eq=False)
class Deque(List):
    def popleft(self) -> Any:
        item = self[0]
        self.store.drop_first()
        return item

    def appendleft(self, item: Any) -> None:
        self.insert(0, item)

    def rotate(self, steps: int = 1) -> None:
        for _ in counting(-steps % len(self) if len(self) else 0):
            self.append(self.popleft())


def filled(items: Iterable[Any]) -> ItemStore:
    """Return a new store with these items."""
    store = new_store(False)
    by_cases_of(known_items(items), store.fill)
    return store


@replaces(list)
def new_list(items: Iterable[Any] = ()) -> List:
    return List(filled(items))


@replaces(tuple)
def new_tuple(items: Any = ()) -> Any:
    if is_short_tuple(items):
        return items[:]
    listed = new_list(items)
    if is_constant(len(listed)) and len(listed) <= 8:
        return each(lambda i: listed[i], tuple(range(len(listed))))
    return LongTuple(listed.store)


@replaces(collections.deque)
def new_deque(iterable: Iterable[Any] = ()) -> Deque:
    return Deque(filled(iterable))


@replaces(sorted)
def sorted_(iterable: Iterable[Any], *, key: Key = None, reverse: bool = False) -> List:
    items = new_list(iterable)
    items.sort(key=key, reverse=reverse)
    return items
