"""A graph's arrays. A view rearranges the elements of the memory that it shares, so a write reaches every view."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.constants import about_to_change
from ghc_ray.compiler.evaluating.values import Value
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import sums, typing
from ghc_ray.compiler.tracing.changes import Changeable, Scatter
from ghc_ray.compiler.tracing.choices import select
from ghc_ray.compiler.tracing.graph import Node, Shape, element, joined, rearranged, where
from ghc_ray.compiler.tracing.sums import Accumulation, node_of_number, number_of


class Storage(Changeable):
    """A storage holds the elements that an array shares with all its views. It gathers writes until they are read."""

    def __init__(self, content: Accumulation, dtype: np.dtype[Any], source: Value = None) -> None:
        super().__init__()
        self._content, self.dtype, self.shape = content, dtype, content.last.shape
        self.source = source  # the constant that it stands for, or why it cannot be changed
        self.copy_of: tuple[Storage, int] | None = None  # and that one's version, if NumPy would have made a view
        self._written: dict[int, Value] = {}  # single elements, which a loop writes one by one
        self._read: dict[int, Value] = {}
        self._scatter: Scatter | None = None
        self._node: Node | None = None

    def content(self) -> Accumulation:
        """Return all the elements, with every pending write applied."""
        self._settle()
        if self._written:
            written, self._written = self._written, {}
            elements = joined(list(map(node_of_number, written.values())))
            self._become(Accumulation(overwritten(self._whole(), np.array(list(written)), elements)))
        return self._content

    def node(self) -> Node:
        """Return all the elements as one node."""
        self.content()
        return self._whole()

    def element(self, place: int) -> Value:
        """Return the element at a place of the flat array."""
        self._settle()
        if place not in self._written and place not in self._read:
            self._read[place] = number_of(element(self._whole(), place), frozenset({self.dtype.type}))
        return self._written[place] if place in self._written else self._read[place]

    def set_element(self, place: int, number: Value) -> None:
        """Write one element, within the branch that is being traced."""
        flag = self._about_to_write()
        self._settle()
        self._written[place] = number if flag is None else select(flag, number, self.element(place))

    def set_all(self, new: Accumulation) -> None:
        """Replace all the elements, within the branch that is being traced."""
        flag = self._about_to_write()
        self._become(new if flag is None else sums.either(flag, new, self.content()))
        self._written, self._scatter = {}, None

    def scatter(self, places: Node, values: Node, is_adding: bool) -> None:
        """Write or add values at places that depend on the solution."""
        flag = self._about_to_write()
        if self._written or (self._scatter and self._scatter.is_adding != is_adding):
            self.content()
        self._scatter = self._scatter or Scatter(is_adding)
        self._scatter.write(places, values, flag)

    def _about_to_write(self) -> Node | None:
        if isinstance(self.source, str):
            raise Obstacle(f"it changes {self.source}")
        if self.source is not None:
            about_to_change(self.source)
        return self.condition_of_write()

    def _whole(self) -> Node:
        if self._node is None:
            self._node = typing.fitted(self._content.node(), self.dtype) if self._content.before else self._content.last
        return self._node

    def _become(self, content: Accumulation) -> None:
        self._content, self._node, self._read = content, None, {}

    def _settle(self) -> None:
        if self.copy_of and self.copy_of[0].version != self.copy_of[1]:
            raise Obstacle("it changes an array, and then reads a row of it that x has picked before")
        if scatter := self._scatter:
            self._scatter, old, size = None, self._whole(), math.prod(self.shape)
            shaped = functools.partial(rearranged, arrange=lambda array: array.reshape(self.shape))
            if scatter.is_adding:
                new = typing.fitted(sums.combined(np.add, [old, shaped(scatter.totals(size))]), self.dtype)
            else:
                counts = scatter.counts(size)
                new = where(shaped(counts), shaped(scatter.values(counts)), old)
            self._become(Accumulation(new))


class Window:
    """A window says which of a storage's elements an array has, and in what arrangement."""

    def __init__(self, storage: Storage, arrange: Callable[[Array], Array] | None = None) -> None:
        self.storage, self.arrange = storage, arrange

    @functools.cached_property
    def places(self) -> Array:
        """Each element's place in the flat storage."""
        everything = np.arange(math.prod(self.storage.shape)).reshape(self.storage.shape)
        return self.arrange(everything) if self.arrange else everything

    @functools.cached_property
    def shape(self) -> Shape:
        """The shape of the view."""
        return self.arrange(np.broadcast_to(False, self.storage.shape)).shape if self.arrange else self.storage.shape

    def node(self) -> Node:
        """Return the view's elements as one node."""
        return rearranged(self.storage.node(), self.arrange) if self.arrange else self.storage.node()

    def content(self) -> Accumulation:
        """Return the view's elements, as a sum that further terms can join."""
        return Accumulation(self.node()) if self.arrange else self.storage.content()

    def narrowed(self, arrange: Callable[[Array], Array]) -> "Window":
        """Return a view of this view, which `arrange` selects or reshapes."""
        first = self.arrange
        return Window(self.storage, (lambda array: arrange(first(array))) if first else arrange)

    def set_all(self, new: Accumulation) -> None:
        """Replace the view's elements in the storage."""
        if self.arrange:
            node = overwritten(self.storage.node(), self.places.ravel(), rearranged(new.node(), np.ravel))
            new = Accumulation(node)
        self.storage.set_all(new)


def overwritten(old: Node, places: Array, new: Node) -> Node:
    index = np.arange(old.size)
    index[places] = old.size + np.arange(new.size)
    if is_whole := index.min() >= old.size:
        index -= old.size
    return rearranged(joined([new] if is_whole else [old, new]), lambda array: array[index].reshape(old.shape))
