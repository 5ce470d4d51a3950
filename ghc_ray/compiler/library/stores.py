"""What holds the items of a container in a program: growing arrays, and a hash table. A graph has its own."""

import collections
from collections.abc import Iterator
from typing import Any

from ghc_ray.compiler.evaluating.registry import any_order
from ghc_ray.compiler.library.builtins import Key
from ghc_ray.compiler.library.iterators import as_sequence, is_indexable
from ghc_ray.compiler.library.primitives import (
    LONGEST,
    any_size,
    by_cases_of,
    counting,
    for_real,
    give_up,
    in_any_order,
    is_from_outside,
    is_nan,
    is_row,
    is_scalar,
    is_whole,
    key_of_object,
    looping,
    new_buffer,
    size,
    unordered_loops,
    unrolled,
)

SHUFFLED = "it relies on the order of a set"
SHORT = 12  # items, up to which sorting is by insertion


class ItemStore:
    """This holds the items of a list in a buffer that grows. The positions that it gets are known to be in range."""

    __slots__ = ("buffer", "is_shuffled", "length", "room")

    @any_order
    def fill(self, items: Any) -> None:
        """Begin with these items. If their number is known, it stays known until the list is changed."""
        self.is_shuffled = False  # it was filled in the order of a set, which is not Python's
        has_store = isinstance(items, list | collections.deque) and not is_from_outside(items)
        if is_indexable(items) and not (has_store and items.store.is_shuffled):
            self.length = self.room = len(items)
            self.buffer = new_buffer(self.room)
            sequence = as_sequence(items)
            for i in unrolled(len(items)) if is_row(items) else looping(self.length):
                self.buffer[i] = sequence[i]
        else:
            self.length, self.room = any_size(0), any_size(8)
            self.buffer = new_buffer(self.room)
            outer = unordered_loops()
            for item in items:
                self.append(item, outer)

    def count(self) -> int:
        return self.length

    def get(self, position: int) -> Any:
        if self.is_shuffled:
            give_up(SHUFFLED)
        return self.buffer[position]

    def set(self, position: int, item: Any) -> None:
        if self.is_shuffled:
            give_up(SHUFFLED)
        self.buffer[position] = item

    def items(self) -> Iterator[Any]:
        if self.is_shuffled:
            yield from in_any_order(self._in_order())
        else:
            yield from self._in_order()

    def _in_order(self) -> Iterator[Any]:
        for i in counting():
            if i >= self.length:
                return
            yield self.buffer[i]

    def append(self, item: Any, outer: int = 0) -> None:
        """`outer` counts the loops in a set's order that were running when the list was made."""
        length = self.length
        if length == self.room:
            self.room = any_size(4 * length + 8)
            self.buffer = self.buffer.moved(length, self.room)
        self.buffer[length] = item
        self.length = any_size(length + 1)
        if unordered_loops() > outer:
            self.is_shuffled = True

    def shorten(self, length: int) -> None:
        self.length = any_size(length)

    def drop_first(self) -> None:
        self.buffer, self.length, self.room = self.buffer.after(1), any_size(self.length - 1), any_size(self.room - 1)

    def sort(self, key: Key, reverse: bool) -> None:
        length, items = self.length, self.buffer
        pairs = new_buffer(length)
        for i in counting(length):
            rank = items[i] if key is None else key(items[i])
            if is_nan(rank):
                give_up("it sorts NaN")
            pairs[i] = rank, (None if key is None else items[i])
        pairs = merge_sorted(pairs, length, (lambda a, b: b[0] < a[0]) if reverse else (lambda a, b: a[0] < b[0]))
        for i in counting(length):
            items[i] = pairs[i][0 if key is None else 1]
            if key is not None and self.is_shuffled and i > 0 and pairs[i][0] == pairs[i - 1][0]:
                give_up("the order of a set decides a tie")
        self.is_shuffled = False


class FixedItems(ItemStore):
    """This holds a copy of one of the solution's lists, for a turn that runs apart.

    It refuses changes, which the other turns would not see.
    """

    __slots__ = ()

    def _refuse(self, *arguments: Any) -> None:
        give_up("it changes one of the solution's lists")

    append = set = shorten = drop_first = sort = _refuse  # type: ignore[assignment]


def merge_sorted(items: Any, length: int, is_before: Any) -> Any:
    """Sort a buffer, and keep the order of ties. The result may be another buffer."""
    for start in range(0, length, SHORT):
        for i in range(start + 1, min(start + SHORT, length)):
            item, j = items[i], i
            while j > start and is_before(item, items[j - 1]):
                items[j], j = items[j - 1], size(j - 1)
            items[j] = item
    spare, width = new_buffer(length if length > SHORT else 0), SHORT
    while width < length:
        for start in range(0, length, 2 * width):
            i, middle, end = start, min(start + width, length), min(start + 2 * width, length)
            j = middle
            for k in range(start, end):
                is_right = i == middle or (j < end and is_before(items[j], items[i]))
                spare[k] = items[j if is_right else i]
                i, j = any_size(i + (not is_right)), any_size(j + is_right)
        items, spare, width = spare, items, any_size(2 * width)
    return items


class KeyedStore:
    """This holds the entries of a dict or a set, in the order in which they came.

    `slots` finds an entry by its key's hash.
    """

    __slots__ = ("is_present", "is_shuffled", "keys", "length", "mask", "slots", "used", "values")

    def __init__(self) -> None:
        self.length = self.used = any_size(0)  # entries that are present; those and the deleted ones
        self.is_shuffled, self.mask = False, any_size(15)
        self.keys, self.values, self.is_present = new_buffer(8), new_buffer(8), new_buffer(8)
        self.slots = _empty_slots(16)

    def count(self) -> int:
        return self.length

    def has(self, key: Any) -> bool:
        return self.slots[self._slot(key)] >= 0

    def get(self, key: Any, otherwise: Any) -> Any:
        """Return the key's value, or else what `otherwise()` gives."""
        entry = self.slots[self._slot(key)]
        return self.values[entry] if entry >= 0 else otherwise()

    def set(self, key: Any, value: Any, outer: int = 0) -> None:
        entry = self.slots[slot := self._slot(key)]
        if entry < 0:
            entry = self.slots[slot] = self.used
            self.keys[entry], self.is_present[entry], self.values[entry] = key, True, value
            self.length, self.used = any_size(self.length + 1), any_size(entry + 1)
            self.is_shuffled = self.is_shuffled or unordered_loops() > outer
            if 2 * self.used > self.mask:
                self._grow()
        else:
            self.values[entry] = value

    def remove(self, key: Any) -> None:
        """Remove a key that is known to be present. Its slot stays taken, so that later keys are still found."""
        entry = self.slots[slot := self._slot(key)]
        self.is_present[entry], self.slots[slot], self.length = False, _DELETED, any_size(self.length - 1)

    def entries(self, is_ordered: bool) -> Iterator[tuple[Any, Any]]:
        if is_ordered and not self.is_shuffled:
            yield from self._in_order()
        else:
            yield from in_any_order(self._in_order())

    def _in_order(self) -> Iterator[tuple[Any, Any]]:
        used, length = self.used, self.length
        for entry in counting(used):
            if self.is_present[entry]:
                yield self.keys[entry], self.values[entry]
                if self.used != used or self.length != length:
                    raise RuntimeError

    def _slot(self, key: Any) -> int:
        """Return the slot of the key's entry, or the free one where it would go."""
        slot = _spread(hash_of(key)) & self.mask
        while self.slots[slot] != _FREE and (self.slots[slot] == _DELETED or self.keys[self.slots[slot]] != key):
            slot = any_size(slot + 1) & self.mask
        return slot

    def _grow(self) -> None:
        used, self.mask = self.used, any_size(8 * self.used - 1)
        self.keys, self.values = self.keys.moved(used, 4 * used), self.values.moved(used, 4 * used)
        self.is_present, self.slots = self.is_present.moved(used, 4 * used), _empty_slots(8 * used)
        for entry in counting(used):
            if self.is_present[entry]:
                slot = _spread(hash_of(self.keys[entry])) & self.mask
                while self.slots[slot] != _FREE:
                    slot = any_size(slot + 1) & self.mask
                self.slots[slot] = entry


_FREE, _DELETED = -1, -2


def _empty_slots(count: int) -> Any:
    slots = new_buffer(count)
    for slot in counting(count):
        slots[slot] = _FREE
    return slots


def _spread(code: int) -> int:
    return (code * 2654435761) >> 20


def hash_of(key: Any) -> int:
    """Return a number below 2 ** 31 that is the same for equal keys."""
    return by_cases_of(key, _hash_of_one)


def _hash_of_one(key: Any) -> int:
    if is_scalar(key):
        if is_nan(key):
            give_up("a key is NaN")
        return int(key if is_whole(key) else min(max(key, -1e15), 1e15) // 1) & LONGEST
    if isinstance(key, str) and is_from_outside(key):
        return for_real(_hash_of_text, key)
    if isinstance(key, str | tuple):
        code = 0
        for part in key:
            code = (code * 1009 + (for_real(ord, part) if isinstance(key, str) else hash_of(part))) & LONGEST
        return code
    if isinstance(key, frozenset):
        return sum(hash_of(part) for part in key) & LONGEST
    return hash_of(key_of_object(key))


def _hash_of_text(text: str) -> int:
    code = 0
    for letter in text:
        code = (code * 1009 + ord(letter)) & LONGEST
    return code
