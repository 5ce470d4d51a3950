"""An array of a graph: its elements, views and methods, and the nodes that other values stand for."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating import operations
from ghc_ray.compiler.evaluating.classes import described
from ghc_ray.compiler.evaluating.flow import branch, by_cases, current, fail, lazy
from ghc_ray.compiler.evaluating.tables import derived_from
from ghc_ray.compiler.evaluating.values import (
    INT,
    TRUTH_KINDS,
    WHOLE_KINDS,
    BoundMethod,
    Either,
    Lazy,
    Native,
    Picked,
    Row,
    Symbolic,
    Value,
    Visit,
    is_number,
    length_of,
)
from ghc_ray.compiler.library.arrays import AS_FUNCTIONS
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import typing
from ghc_ray.compiler.tracing.choices import flag_of
from ghc_ray.compiler.tracing.containers import GuardedItems
from ghc_ray.compiler.tracing.graph import Node, Shape, constant, element, joined, lookup, rearranged, where
from ghc_ray.compiler.tracing.indexing import indexed, places_of
from ghc_ray.compiler.tracing.rules import node_of
from ghc_ray.compiler.tracing.selection import REFUSAL, Selection, mapped, selected
from ghc_ray.compiler.tracing.storage import Storage, Window
from ghc_ray.compiler.tracing.sums import Accumulation, Formula, node_of_number, number_of
from ghc_ray.compiler.tracing.tape import TAPE

_VIEW_METHODS = ("reshape", "ravel", "transpose", "swapaxes", "squeeze")


class Tensor(Native):
    """This stands for a NumPy array in a graph.

    It has a fixed shape, or else is a selection whose length depends on the solution.
    """

    kind = np.ndarray

    def __init__(self, window: Window | None, selection: Selection | None = None, dtype: Any = None) -> None:
        self._window, self.selection = window, selection
        self.dtype = window.storage.dtype if window else np.dtype(dtype)

    @property
    def window(self) -> Window:
        """The view of a storage that holds the array's elements."""
        if self._window is None:
            assert self.selection
            self._window = Window(Storage(Accumulation(self.selection.in_full()), self.dtype, "what x has selected"))
        return self._window

    @property
    def shape(self) -> Shape:
        """The array's shape."""
        return self.window.shape

    def operand(self) -> Node | Selection:
        """Return the array in the form that NumPy's rules take."""
        return self.selection or self.window.node()

    def sample(self) -> Any:
        """Return a real array of the same shape and type, from which NumPy works out a result's type."""
        return np.ones(self.selection.values.shape if self.selection else self.shape, self.dtype)

    def attribute(self, name: str) -> Value:
        if name in ("shape", "dtype", "tolist", "astype", "fill", "item", "copy", "flatten") or name.startswith("__"):
            return (
                getattr(self, name)
                if not name.startswith("__i") or name == "__iter__"
                else BoundMethod(self._in_place, name)
            )
        if name in ("ndim", "size"):
            return len(self) if name == "size" and self.selection else getattr(self.sample(), name)
        if name == "T":
            return self.view(np.transpose)
        if name in _VIEW_METHODS or name in AS_FUNCTIONS:
            return BoundMethod(self._method, name)
        raise Obstacle(f"there is no rule for {name}")

    def _method(self, name: str, *arguments: Value, **options: Value) -> Value:
        if name not in _VIEW_METHODS:
            return operations.apply(getattr(np, name), [self, *arguments], options)
        return self.view(operator.methodcaller(name, *fixed(arguments), **options))

    def view(self, arrange: Callable[[Any], Any]) -> "Tensor":
        """Return the view that `arrange` selects or reshapes, or a copy where NumPy would make one."""
        window = self.window.narrowed(arrange)
        if len(self.shape) > 1 and self.window.arrange and not np.may_share_memory(p := self.window.places, arrange(p)):
            return new_tensor(window.node(), self.dtype)  # as `a.T.ravel()` is a copy
        return Tensor(window)

    def copy(self) -> "Tensor":
        return self if self.selection else new_tensor(self.window.content(), self.dtype)

    def flatten(self) -> "Tensor":
        return new_tensor(rearranged(self.window.node(), np.ravel), self.dtype)

    def astype(self, dtype: Any) -> "Tensor":
        return new_tensor(mapped(lambda node: typing.cast(node, np.dtype(dtype)), [self.operand()]), np.dtype(dtype))

    def item(self) -> Value:
        return operations.call_method(self.window.storage.element(self.window.places.item()), "item")

    def tolist(self) -> Value:
        items = lazy(lambda visit: self._each(lambda item: visit(operations.call_method(item, "tolist"))))
        return operations.call(list, [items])

    def fill(self, number: Value) -> None:
        self[...] = number

    def __bool__(self) -> Value:
        return self.item()

    def __len__(self) -> Value:
        if self.selection and 0 in self.selection.axes:
            return number_of(self.selection.count(), INT)
        return self.sample().shape[0] if self.selection else self.shape[0]

    def __iter__(self) -> Lazy:
        return lazy(self._each)

    def _each(self, visit: Visit) -> None:
        if not (selection := self.selection):
            current().target.repeat(self.shape[0], lambda i: visit(self[i]))
        elif len(selection.values.shape) == 1:
            for i in range(selection.values.size):
                item = number_of(element(selection.values, i), frozenset({self.dtype.type}))
                branch(flag_of(element(selection.mask, i)), lambda: visit(item), lambda: None)  # noqa: B023
        else:
            raise Obstacle(REFUSAL)

    def __getitem__(self, key: Value) -> Value:
        TAPE.get().spend(1)
        if not isinstance(key, Symbolic):
            if _is_one_element(key, self.shape):
                return self.window.storage.element(int(_checked(self.window.places, key)))
            return self.view(operator.itemgetter(key)) if _is_basic(key) else self._copy_at(key)
        parts = parts_of(key)
        if _has_mask(parts):
            key = _operands(parts)
            if isinstance(key[-1], Selection) and not key[-1].is_positions and sample_of(parts[-1]).dtype != bool:
                raise Obstacle(REFUSAL)
            return new_tensor(selected(self.operand(), key), self.dtype)
        node = indexed(self.window.node(), _operands(parts))
        TAPE.get().elements += node.size
        if not node.shape:
            return number_of(node, frozenset({self.dtype.type}))
        found, storage = new_tensor(node, self.dtype), self.window.storage
        if all(is_number(part) or _is_basic(part) for part in parts):  # NumPy would give a view
            found.window.storage.source = "a row that x picks" if storage.source is None else storage.source
            found.window.storage.copy_of = storage, storage.version
        return found

    def _copy_at(self, key: object) -> "Tensor":
        return new_tensor(rearranged(self.window.node(), operator.itemgetter(key)), self.dtype)

    def __setitem__(self, key: Value, value: Value) -> None:
        if isinstance(key, Either) or isinstance(value, Either):
            return by_cases(key, lambda own: by_cases(value, lambda case: self.__setitem__(own, case)))
        TAPE.get().spend(1)
        window, parts = self.window, parts_of(key)
        if not isinstance(key, Symbolic) and _is_one_element(key, self.shape) and is_number(value):
            return window.storage.set_element(
                int(_checked(window.places, key)), operations.call(self.dtype.type, [value])
            )
        if key is Ellipsis and isinstance(value, Tensor) and (value.dtype, value.shape) == (self.dtype, self.shape):
            return window.set_all(value.window.content())
        new = operand_of(value)
        if isinstance(key, Symbolic) and _has_mask(parts):
            chosen = selected(window.node(), _operands(parts))
            if isinstance(new, Selection) and new.has_mask(chosen):
                new = new.values
            elif node_of(new).shape:
                raise Obstacle("what is assigned through a mask that depends on x must be selected by it")
            return window.set_all(
                Accumulation(where(chosen.mask, typing.cast(node_of(new), self.dtype), window.node()))
            )
        node = typing.cast(node_of(new), self.dtype)
        if isinstance(key, Symbolic):
            return self.scatter(parts, node, is_adding=False)
        part = window.narrowed(operator.itemgetter(key))
        return part.set_all(Accumulation(rearranged(node, lambda array: np.broadcast_to(array, part.shape))))

    def scatter(self, parts: Sequence[Value], values: Node, is_adding: bool) -> None:
        """Write or add values at an index that depends on the solution."""
        places = places_of(self.shape, _operands(parts))
        if self.window.arrange:
            places = lookup(constant(self.window.places), places)
        if np.broadcast_shapes(places.shape, values.shape) != places.shape:
            raise Obstacle("it assigns values of another shape")
        self.window.storage.scatter(places, values, is_adding)

    def _in_place(self, name: str, other: Value) -> "Tensor":
        found = operations.apply(getattr(operator, name.replace("__i", "__")), [self, other])
        if not np.can_cast(found.dtype, self.dtype, "same_kind"):
            raise Obstacle(f"the result cannot be stored as {self.dtype}")
        self[...] = found
        return self


def new_tensor(content: Node | Accumulation | Selection, dtype: np.dtype[Any], source: Value = None) -> Tensor:
    """Make an array with a storage of its own. With a `source`, it cannot be changed."""
    if isinstance(content, Selection):
        return Tensor(None, content, dtype)
    return Tensor(Window(Storage(Accumulation(content) if isinstance(content, Node) else content, dtype, source)))


def from_outside(value: Value) -> Tensor:
    """Make the tensor of a constant array, or of a pick among arrays or lists of one shape."""
    if not isinstance(value, Picked):
        return new_tensor(derived_from(value, constant), value.dtype, value)
    table = derived_from(value.options, _stacked)
    return new_tensor(indexed(table, (node_of_number(value.index),)), table.array.dtype, value)


def _stacked(options: tuple[Any, ...]) -> Node:
    arrays = list(map(np.asarray, options))
    if len({(each.shape, each.dtype) for each in arrays}) > 1:
        raise Obstacle("x picks among arrays of different shapes or types")
    return constant(np.array(arrays))


def operand_of(value: Value) -> Any:
    """Return what a rule takes: a node or a selection for all that depends on the solution, and the rest as it is."""
    if isinstance(value, Tensor):
        return value.operand()
    if isinstance(value, Formula):
        return value.node
    if isinstance(value, Picked):
        return from_outside(value).operand()
    if not isinstance(value, Symbolic):
        return value
    items, flags = items_of(value)
    if not any(flags):
        return (tuple if value.kind is tuple else list)(map(operand_of, items))
    if not all(map(is_number, items)):
        raise Obstacle(REFUSAL)
    mask = joined([constant(1) if flag is None else flag for flag in flags])
    return Selection(joined(list(map(node_of_number, items))), mask, frozenset({0}))


def sample_of(value: Value) -> Any:
    """Return a real value of the same type and shape, filled with ones, on which NumPy can be tried."""
    if isinstance(value, Tensor):
        return value.sample()
    if isinstance(value, Formula):
        return max(value.kinds, key=lambda kind: (np.dtype(kind), kind.__module__))(1)
    if isinstance(value, Picked):
        return from_outside(value).sample()
    if not isinstance(value, Symbolic):
        return value
    return (tuple if value.kind is tuple else list)(map(sample_of, items_of(value)[0]))


def items_of(value: Value) -> tuple[Sequence[Value], Sequence[Node | None]]:
    """Return the items of a tuple or a list, and the flags that say which of them are there."""
    if isinstance(value, Row) and issubclass(value.kind, tuple):
        return value.items, ()
    if isinstance(value, Row) and isinstance(store := value.items[0], GuardedItems):
        return store.flagged_items()
    raise Obstacle(f"there is no rule for NumPy on {described(value)} that depends on x")


def parts_of(key: Value) -> Sequence[Value]:
    """Return the parts of an index, of which there is one unless it is a tuple."""
    is_tuple = (isinstance(key, Row) and key.kind is tuple) or type(key) is tuple or length_of(key) is not None
    return operations.unpacked(key) if is_tuple else [key]


def _operands(parts: Sequence[Value]) -> tuple[Any, ...]:
    """Return an index's parts, with a node for any list that depends on the solution."""
    found = [operand_of(part) for part in parts]
    if any(isinstance(part, Formula) and not part.kinds <= WHOLE_KINDS - TRUTH_KINDS for part in parts) or any(
        isinstance(part, Symbolic) and np.asarray(sample_of(part)).dtype.kind not in "biu" for part in parts
    ):
        raise Obstacle("an index is not a whole number")
    return tuple(
        node_of(each) if isinstance(part, Row) and not isinstance(each, Selection) else each
        for part, each in zip(parts, found, strict=True)
    )


def _has_mask(parts: Sequence[Value]) -> bool:
    arrays = (part for part in parts if isinstance(part, Symbolic) and not is_number(part))
    return any(np.asarray(sample_of(a)).dtype == bool or isinstance(operand_of(a), Selection) for a in arrays)


def _is_basic(key: object) -> bool:
    parts = key if isinstance(key, tuple) else (key,)
    return all(part is None or part is Ellipsis or isinstance(part, slice) or _is_whole(part) for part in parts)


def _is_one_element(key: object, shape: Shape) -> bool:
    return (
        len(key) == len(shape) and all(map(_is_whole, key))
        if isinstance(key, tuple)
        else len(shape) == 1 and _is_whole(key)
    )


def _is_whole(part: object) -> bool:
    return type(part) is int or isinstance(part, np.integer)


def _checked(places: Any, key: object) -> Any:
    try:
        return places[key]
    except IndexError:
        fail("an index is out of range")


def fixed(values: Sequence[Value]) -> Sequence[Value]:
    """Return these values, which set an array's shape, and refuse any that depends on the solution."""
    if any(isinstance(each, Symbolic) for each in values):
        raise Obstacle("the shape of an array depends on x")
    return values
