"""Dicts, with Counter and defaultdict."""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ghc_ray.compiler.evaluating.registry import any_order, replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica
from ghc_ray.compiler.library.builtins import NOTHING
from ghc_ray.compiler.library.primitives import (
    each,
    give_up,
    is_from_outside,
    is_tabulated,
    new_store,
    once,
    picked_among,
    unordered_loops,
)
from ghc_ray.compiler.library.stores import KeyedStore


def store_of(container: Any) -> KeyedStore:
    """Return the store of a dict or a set. One from outside is copied into a store once."""
    if not is_from_outside(container):
        return container.store
    options, index = picked_among(container)
    return once(_stores_of, options)[index]


def _stores_of(containers: tuple[Any, ...]) -> list[KeyedStore]:
    return [_copied(container) for container in containers]


def _copied(container: Any) -> KeyedStore:
    store = new_store(True)
    for key, value in container.items() if isinstance(container, Mapping) else dict.fromkeys(container).items():
        store.set(key, value, unordered_loops())
    return store


@stands_for(dict)
@dataclass(eq=False)
class Dict(Replica):
    store: KeyedStore

    def __len__(self) -> int:
        return self.store.count()

    def __iter__(self) -> Iterator[Any]:
        for key, _ in self.store.entries(True):
            yield key

    def __contains__(self, key: Any) -> bool:
        return store_of(self).has(key)

    def __getitem__(self, key: Any) -> Any:
        return store_of(self).get(key, lambda: _missing(self, key))

    def get(self, key: Any, default: Any = None) -> Any:
        if is_tabulated(self, key):
            return self[key] if key in self else default  # noqa: SIM401
        return store_of(self).get(key, lambda: default)

    def keys(self) -> "DictView":
        return DictView(self, 0)

    def values(self) -> "DictView":
        return DictView(self, 1)

    def items(self) -> "DictView":
        return DictView(self, None)

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, dict):
            return NotImplemented
        if isinstance(self, collections.Counter) and isinstance(other, collections.Counter):
            return all(self[key] == other[key] for part in (self, other) for key in part)
        return len(self) == len(other) and all(key in other and other[key] == value for key, value in self.items())

    def __ne__(self, other: Any) -> Any:
        return not self == other if isinstance(other, dict) else NotImplemented

    def __or__(self, other: Any) -> Any:
        merged = self.copy()
        merged.update(other)
        return merged

    def copy(self) -> Any:
        if isinstance(self, collections.defaultdict):
            return new_defaultdict(self.default_factory, self)
        return new_counter(self) if isinstance(self, collections.Counter) else new_dict(self)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.store.set(key, value)

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def pop(self, key: Any, default: Any = NOTHING) -> Any:
        if key not in self:
            if default is NOTHING:
                raise KeyError
            return default
        value = self[key]
        self.store.remove(key)
        return value

    def popitem(self) -> tuple[Any, Any]:
        key = list(self)[-1]
        return key, self.pop(key)

    def setdefault(self, key: Any, default: Any = None) -> Any:
        return self.store.get(key, lambda: _stored(self, key, default))

    def update(self, items: Any = (), **named: Any) -> None:
        _put_all(self, items, 0)
        _put_all(self, named, 0)

    def clear(self) -> None:
        for key in list(self):
            self.store.remove(key)


@any_order
def _put_all(mapping: Dict, items: Any, outer: int) -> None:
    before = unordered_loops()
    for key, value in items.items() if isinstance(items, Mapping) else items:
        if unordered_loops() > before and key in mapping:
            give_up("the order of a set decides which value a key gets")
        mapping.store.set(key, value, outer)


def _stored(mapping: Any, key: Any, value: Any) -> Any:
    mapping.store.set(key, value)
    return value


def _missing(mapping: Any, key: Any) -> Any:
    if isinstance(mapping, collections.Counter):
        return 0
    if not isinstance(mapping, collections.defaultdict) or mapping.default_factory is None:
        raise KeyError
    return mapping.default_factory() if is_from_outside(mapping) else _stored(mapping, key, mapping.default_factory())


@dataclass(eq=False)
class DictView(Replica):
    mapping: Dict
    part: int | None  # of each pair of a key and a value; or both

    def __len__(self) -> int:
        return len(self.mapping)

    def __iter__(self) -> Iterator[Any]:
        for pair in self.mapping.store.entries(True):
            yield pair if self.part is None else pair[self.part]

    def __contains__(self, item: Any) -> bool:
        return item in self.mapping if self.part == 0 else any(each == item for each in self)

    def __and__(self, other: Iterable[Any]) -> Any:
        return set(self).intersection(other)

    def __sub__(self, other: Iterable[Any]) -> Any:
        return set(self).difference(other)

    def __or__(self, other: Iterable[Any]) -> Any:
        return set(self).union(other)


@stands_for(collections.defaultdict)
@dataclass(eq=False)
class DefaultDict(Dict):
    default_factory: Callable[[], Any] | None


@stands_for(collections.Counter)
@dataclass(eq=False)
class Counter(Dict):
    def update(self, items: Any = ()) -> None:  # type: ignore[override]
        _count(self, items, 1)

    def subtract(self, items: Any = ()) -> None:
        _count(self, items, -1)

    def total(self) -> Any:
        return sum(self.values())

    def elements(self) -> Iterator[Any]:
        return (key for key, count in self.items() for _ in range(count))

    def most_common(self, n: int | None = None) -> list[tuple[Any, Any]]:
        return sorted(self.items(), key=lambda pair: pair[1], reverse=True)[: None if n is None else max(0, n)]

    def __add__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: a + b)

    def __sub__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: a - b)

    def __and__(self, other: Any) -> Any:
        return self._combined(other, min)

    def __or__(self, other: Any) -> Any:
        return self._combined(other, max)

    def _combined(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        keys = [*self, *(key for key in other if key not in self)]
        return new_counter({key: count for key in keys if (count := combine(self[key], other[key])) > 0})

    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)


@any_order
def _count(counter: Counter, items: Any, sign: int) -> None:
    for item in items.items() if isinstance(items, Mapping) else items:
        key, count = item if isinstance(items, Mapping) else (item, 1)
        counter[key] += sign * count


@replaces(Mapping)
@dataclass(eq=False)
class FixedDict(Replica):
    """This is a dict whose keys are constants, as a cost gets from a Grid or a Product. It cannot be changed."""

    stands_for = dict
    names: tuple[str, ...]
    parts: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        yield from self.names

    def __contains__(self, key: Any) -> bool:
        return key in self.names

    def __getitem__(self, key: Any) -> Any:
        return self.parts[self.names.index(key)]

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def keys(self) -> tuple[str, ...]:
        return self.names

    def values(self) -> tuple[Any, ...]:
        return self.parts

    def items(self) -> tuple[Any, ...]:
        return each(lambda name, part: (name, part), self.names, self.parts)

    def copy(self) -> Dict:
        return new_dict(self)


@replaces(dict)
def new_dict(items: Any = (), **named: Any) -> Dict:
    mapping = Dict(new_store(True))
    _put_all(mapping, items, unordered_loops())
    _put_all(mapping, named, unordered_loops())
    return mapping


@replaces(dict.fromkeys)
@any_order
def fromkeys(keys: Iterable[Any], value: Any = None) -> Dict:
    mapping, outer = Dict(new_store(True)), unordered_loops()
    for key in keys:
        mapping.store.set(key, value, outer)
    return mapping


@replaces(collections.defaultdict)
def new_defaultdict(factory: Callable[[], Any] | None = None, items: Any = ()) -> DefaultDict:
    mapping = DefaultDict(new_store(True), factory)
    _put_all(mapping, items, unordered_loops())
    return mapping


@replaces(collections.Counter)
def new_counter(items: Any = ()) -> Counter:
    counter = Counter(new_store(True))
    _count(counter, items, 1)
    return counter
