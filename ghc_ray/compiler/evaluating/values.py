"""The values that the evaluator computes with. One that is not `Symbolic` is a real object, called a constant."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

Value = Any  # a constant, or something symbolic
Kinds = frozenset[type]  # the types that a number may have, such as int and np.float64
Visit = Callable[[Value], object]  # is called with each item of an iterable

BOOL: Kinds = frozenset({bool})
INT: Kinds = frozenset({int})
FLOAT: Kinds = frozenset({float})
TRUTH_KINDS: Kinds = frozenset({bool, np.bool_})
WHOLE_KINDS: Kinds = TRUTH_KINDS | INT | {np.dtype(code).type for code in np.typecodes["AllInteger"]}
NUMBER_KINDS: Kinds = WHOLE_KINDS | FLOAT | {np.float32, np.float64}
EXACT = 2**53  # whole numbers up to here are exact as floats


class Symbolic:
    """A value that is not a real Python object, as a rule because it depends on the solution."""

    __slots__ = ()
    kind: type  # what `type` would give


class Recipe(NamedTuple):
    """A recipe says from which operands a number was computed, so that a table can repeat that."""

    function: Callable[..., Any]
    operands: Sequence[Value]
    depth: int


class Number(Symbolic):
    """This is a number that depends on the solution. Each target holds it in its own way."""

    __slots__ = ("kinds", "origin", "recipe")

    def __init__(self, kinds: Kinds) -> None:
        self.kinds = kinds
        self.origin: Picked | None = None  # the table that it was read from, whose cells are all that it can be
        self.recipe: Recipe | None = None  # how it was computed, from which a table can be made too

    @property
    def is_whole(self) -> bool:
        """Whether all of its possible types are integers or truth values."""
        return self.kinds <= WHOLE_KINDS

    @abstractmethod
    def bounds(self) -> tuple[int, int]:
        """Return the least and the greatest value that a whole number can have."""


@dataclass(eq=False, slots=True)
class Picked(Symbolic):
    """One of several constants, such as names or records. Its index says which."""

    options: tuple[Any, ...]
    index: Number


@dataclass(eq=False, slots=True)
class Row(Symbolic):
    """A fixed number of values that never change: a tuple, a slice, a named tuple or the fields of a `Replica`."""

    kind: type
    items: tuple[Value, ...]


@dataclass(eq=False, slots=True)
class Either(Symbolic):
    """One of several values of different sorts, such as a number or None. The flag of exactly one case is true."""

    cases: list[tuple[Number, Value]]


@dataclass(eq=False, slots=True)
class BoundMethod(Symbolic):
    """A method together with its object."""

    function: Value
    owner: Value


class OwnObject(Symbolic):
    """An object that the function made. Each target holds its attributes in its own way."""

    __slots__ = ("kind",)

    @abstractmethod
    def read(self, name: str, otherwise: Callable[[], Value]) -> Value:
        """Return an attribute. `otherwise` is called where it has not been set."""

    @abstractmethod
    def write(self, name: str, value: Value) -> None:
        """Set an attribute."""

    @abstractmethod
    def address(self) -> Value:
        """Return a number that no other object has."""


class Native(Symbolic):
    """An object of a target's. Its methods are called for real, with symbolic values."""

    __slots__ = ()
    kind: type = Symbolic

    def attribute(self, name: str) -> Value:
        """Return the attribute that evaluated code gets under this name."""
        return getattr(self, name)


class NativeItems(Native):
    """The store of a list, in a target that knows each item."""

    @abstractmethod
    def fixed_items(self) -> list[Value] | None:
        """Return the items, if their number does not depend on the solution."""


@dataclass(eq=False, slots=True)
class Lazy(Symbolic):
    """An iterator, such as a generator. It does not hand out items, but calls what visits them."""

    run: Callable[[Visit], object]
    loops: int  # how many loops were running when it was made
    items: Value = None  # a tuple, if they are known beforehand
    is_used: bool = False


class Replica:
    """The base of the library's classes that stand for Python's and NumPy's. Each is a dataclass, held as a `Row`."""

    stands_for: ClassVar[type] = object


class Unbound(Symbolic):
    """What a variable holds before it has been given a value."""


UNBOUND = Unbound()


def row(kind: type, items: Sequence[Value]) -> Value:
    """Make a tuple, slice, named tuple or replica of these items. It is a constant where it can be."""
    if issubclass(kind, Replica) or any(isinstance(item, Symbolic) for item in items):
        return Row(kind, tuple(items))
    return slice(*items) if kind is slice else tuple.__new__(kind, items)  # type: ignore[type-var]


def fields_of(kind: type) -> tuple[str, ...]:
    """Return the names of a row's items."""
    if dataclasses.is_dataclass(kind):
        return kind.__match_args__  # type: ignore[attr-defined]
    return ("start", "stop", "step") if kind is slice else getattr(kind, "_fields", ())


def options_of(value: Value) -> tuple[Any, ...]:
    """Return the constants that a constant or a pick may be."""
    return value.options if isinstance(value, Picked) else (value,)


def is_known(value: Value) -> bool:
    """Tell whether a value is a constant or a pick among constants."""
    return isinstance(value, Picked) or not isinstance(value, Symbolic)


def is_number(value: Value) -> bool:
    """Tell whether a value is a single number, constant or not."""
    return isinstance(value, Number) or type(value) in NUMBER_KINDS


def kinds_of(number: Value) -> Kinds:
    """Return the types that a number may have."""
    return number.kinds if isinstance(number, Number) else frozenset({type(number)})


def bounds_of(number: Value) -> tuple[int, int]:
    """Return the least and the greatest value that a whole number can have."""
    return number.bounds() if isinstance(number, Number) else (int(number), int(number))


def identity(constant: object) -> object:
    """Return a key that is the same for two constants only if no program can tell them apart.

    Keep the constant alive.
    """
    kind = type(constant)
    if kind is str or kind in WHOLE_KINDS or kind is range:
        return kind, constant
    if kind in NUMBER_KINDS:
        return kind, float(constant).hex()  # type: ignore[arg-type]
    if isinstance(constant, slice):
        return kind, identity((constant.start, constant.stop, constant.step))
    if isinstance(constant, tuple) and kind is tuple and len(constant) <= 8:
        return kind, *map(identity, constant)
    return id(constant)


def sort_of(value: Value) -> object:
    """Return a key that is the same for values that one variable can hold.

    Values of several sorts make it an `Either`.
    """
    if is_number(value):
        return Number
    if isinstance(value, Row):
        # Arrays differ in sort by their type and their number of axes.
        marks = (item if isinstance(item, np.dtype) else length_of(item) for item in value.items)
        return value.kind, len(value.items), *(marks if issubclass(value.kind, Replica) else ())
    if is_known(value):
        return Picked
    return value.kind if isinstance(value, OwnObject) else value


def length_of(value: Value) -> int | None:
    """Return the length of a plain tuple, if it does not depend on the solution."""
    if isinstance(value, Row):
        return len(value.items) if value.kind is tuple else None
    options = options_of(value)
    length = len(options[0]) if type(options[0]) is tuple else None
    is_shared = length is not None and all(type(each) is tuple and len(each) == length for each in options)
    return length if is_shared else None
