"""What a traced array holds as the function writes to it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import chains, typing
from ghc_ray.compiler.tracing.graph import Node, apply, constant, joined, rearranged, where
from ghc_ray.compiler.tracing.indexing import places_of
from ghc_ray.compiler.tracing.reductions import grouped
from ghc_ray.compiler.tracing.rules import node_of
from ghc_ray.compiler.tracing.selection import Selection
from ghc_ray.compiler.tracing.tape import TAPE

Key = tuple[Any, ...]


class Contents:
    __slots__ = ("_cached", "_node", "_single", "_value", "_version")

    def __init__(self, value: Any, node: Node | Selection | Callable[[], Node] | None) -> None:
        self._value, self._node = value, node  # without a node, it does not depend on the solution
        self._single: dict[int, Node] = {}  # elements written since, which a loop does one by one
        self._cached: tuple[int, Node] | None = None
        self._version = self._writes()

    @property
    def is_symbolic(self) -> bool:
        return self._node is not None

    @property
    def is_selection(self) -> bool:
        return isinstance(self._node, Selection)

    @property
    def is_writable(self) -> bool:
        return isinstance(self._value, np.ndarray) and self._value.flags.writeable

    def check(self) -> None:
        """A view of constants is upset only by symbolic values, since NumPy carries the others through."""
        if self._version[self.is_symbolic] != self._writes()[self.is_symbolic]:
            raise Obstacle("it changes an array through one view, and reads it through another")

    def node(self) -> Node | Selection:
        if isinstance(self._node, Selection):
            return self._node
        node = chains.finished(self.raw())
        self._node = self._node and node
        return node

    def raw(self) -> Node:
        """The node, which may be an unfinished chain."""
        self.check()
        if self._node is None:
            now = TAPE.get().writes * self.is_writable
            if not self._cached or self._cached[0] != now:
                self._cached = now, node_of(self._value.copy() if self.is_writable else self._value)
            return self._cached[1]
        node = node_of(self._node() if callable(self._node) else self._node)
        if self._single:
            written, self._single = self._single, {}
            elements = [chains.finished(each) for each in written.values()]
            node = _overwritten(chains.finished(node), np.array(list(written)), joined(elements))
        self._node = node
        return node

    def later(self, use: Callable[[Node], Node]) -> Callable[[], Node]:
        """A function that gives `use(node)`, of the node as it is now."""
        node = self.raw()
        return lambda: use(chains.finished(node))

    def at(self, key: Key) -> Node:
        if self._single and (place := self._place(key)) is not None:
            self.check()
            assert isinstance(self._node, Node)
            return self._single.get(place) or rearranged(self._node, lambda array: array[key])
        return rearranged(node_of(self.node()), lambda array: array[key])

    def put(self, key: Key, new: Node) -> None:
        new = new if new.span.is_integer or self._value.dtype.kind == "f" else chains.finished(new)
        new = typing.cast(new, self._value.dtype)
        if (place := self._place(key)) is not None and not new.shape:
            self._become(self._node if self._single else self.node())
            self._single[place] = new
        elif len(key) == 1 and key[0] is Ellipsis:
            self._single = {}
            self._become(new if new.shape == self._value.shape else chains.finished(new).but(shape=self._value.shape))
        else:
            self._become(_assigned(node_of(self.node()), key, chains.finished(new)))

    def put_where(self, mask: Node, new: object) -> None:
        if (value := node_of(new)).shape:
            raise Obstacle("only one number can be assigned through a mask that depends on x")
        self._become(where(mask, typing.cast(value, self._value.dtype), node_of(self.node())))

    def add_at(self, key: Key, terms: Node) -> None:
        shape, size, places = self._value.shape, self._value.size, places_of(self._value.shape, key)
        if places.shape:
            added = rearranged(grouped(np.add, terms, places, size), lambda array: array.reshape(shape))
        else:  # a chain of these becomes one reduction
            added = where(apply(np.equal, places, np.arange(size).reshape(shape)), chains.finished(terms), 0)
        self._become(typing.fitted(chains.extended(np.add, self.raw(), added), self._value.dtype))

    def note_write(self) -> None:
        """Other views of the same memory know nothing of it."""
        tape, (symbolic, in_all) = TAPE.get(), self._writes()
        self._version = symbolic + self.is_symbolic, in_all + 1
        tape.versions[id(self._memory())], tape.writes = (self._memory(), self._version), tape.writes + 1

    def _become(self, node: Any) -> None:
        self._node = node
        self.note_write()

    def _memory(self) -> Any:
        return self._value if self._value.base is None else self._value.base

    def _writes(self) -> tuple[int, int]:
        """To its memory: of symbolic values, and in all."""
        found = TAPE.get().versions.get(id(self._memory())) if isinstance(self._value, np.ndarray) else None
        return found[1] if found else (0, 0)

    def _place(self, key: Key) -> int | None:
        """In the flat array, if the key names one element."""
        if len(key) == self._value.ndim > 0 and all(type(part) is int or isinstance(part, np.integer) for part in key):
            return int(np.ravel_multi_index(key, self._value.shape, mode="wrap"))
        return None


def _assigned(old: Node, key: Key, new: Node) -> Node:
    if not any(isinstance(part, Node) for part in key):
        places = np.arange(old.size).reshape(old.shape)[key]
        return _overwritten(old, places.ravel(), rearranged(new, lambda array: np.broadcast_to(array, places.shape)))
    group = places_of(old.shape, key)
    counts = grouped(np.add, constant(1), group, old.size)
    if new.shape:  # of two values for one place, the last would count
        TAPE.get().faults.append(apply(np.less, 1, counts))
        new = rearranged(grouped(np.add, new, group, old.size), lambda array: array.reshape(old.shape))
    return where(rearranged(counts, lambda array: array.reshape(old.shape)), new, old)


def _overwritten(old: Node, places: Any, new: Node) -> Node:
    index = np.arange(old.size)
    index[places] = old.size + np.arange(new.size)
    if is_whole := index.min() >= old.size:
        index -= old.size
    return rearranged(joined([new] if is_whole else [old, new]), lambda array: array[index].reshape(old.shape))
