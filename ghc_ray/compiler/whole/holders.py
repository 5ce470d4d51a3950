"""The types of a program's variables, and how a value of each type lies in memory.

A `Holder` is where different values come together: a variable that a loop changes, an attribute, or a buffer's items.
Its type widens to hold whatever is stored in it. The function is evaluated again until no type has widened.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ghc_ray.compiler.evaluating import tables
from ghc_ray.compiler.evaluating.closures import Closure
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.operations import unpacked
from ghc_ray.compiler.evaluating.values import (
    BOOL,
    INT,
    UNBOUND,
    WHOLE_KINDS,
    Either,
    Kinds,
    Number,
    Picked,
    Row,
    Symbolic,
    Value,
    identity,
    is_known,
    is_number,
    length_of,
    options_of,
    row,
    sort_of,
)
from ghc_ray.compiler.generating.code import narrowest
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.whole.assembler import POINTER, REAL, WORD
from ghc_ray.compiler.whole.numbers import LEAST, MOST, Calculator, Register, register_of

Words = Iterator[str]  # the registers or constants that a value consists of
SHORT_TUPLE = 8  # up to this length a constant tuple is held item by item, like one that depends on the solution
_ZERO = {WORD: "0", REAL: "0.0", POINTER: "null"}


class Context(Protocol):
    calculator: Calculator
    has_widened: bool

    def select(self, flag: Value, kind: str, yes: str, no: str) -> str:
        """Write the code that picks one of two registers by a flag, and return its name."""


class SortType(ABC):
    """This is the type of the values of one sort, such as numbers or tuples."""

    @abstractmethod
    def admit(self, value: Value) -> bool:
        """Widen to hold the value, and tell whether anything changed."""

    @abstractmethod
    def absorb(self, other: Any) -> bool:
        """Widen to hold all values of another type of this class."""

    @abstractmethod
    def layout(self) -> list[str]:
        """Return LLVM's type of each word."""

    @abstractmethod
    def encode(self, value: Value) -> list[str]:
        """Return the words that a value is stored as."""

    @abstractmethod
    def decode(self, words: Words) -> Value:
        """Take the next words, and return the value that they stand for."""


class NumberType(SortType):
    def __init__(self) -> None:
        self.kinds: Kinds = frozenset()
        self.low, self.high, self.is_computed = MOST, LEAST, False
        self._growths = 0

    def admit(self, value: Value) -> bool:
        return self.absorb(register_of(value))

    def absorb(self, other: "NumberType | Register") -> bool:
        before = self.kinds, self.low, self.high
        self.kinds, self.is_computed = self.kinds | other.kinds, self.is_computed or other.is_computed
        if self.kinds <= WHOLE_KINDS and (other.low < self.low or other.high > self.high):
            self._growths += other.is_computed and self.low <= self.high
            is_endless = self._growths > 1 and other.is_computed  # as a counter in a loop is
            self.low = (
                (-1 if other.low >= -1 else LEAST) if is_endless and other.low < self.low else min(self.low, other.low)
            )
            self.high = MOST if is_endless and other.high > self.high else max(self.high, other.high)
        return before != (self.kinds, self.low, self.high)

    @property
    def is_constant(self) -> bool:
        """Whether the type allows only one whole number."""
        return self.low == self.high and len(self.kinds) == 1 and self.kinds <= WHOLE_KINDS

    def layout(self) -> list[str]:
        return [] if self.is_constant else [WORD if self.kinds <= WHOLE_KINDS else REAL]

    def encode(self, value: Value) -> list[str]:
        number = register_of(value)
        return [number.name if kind == WORD else _context().calculator.real(number, True) for kind in self.layout()]

    def decode(self, words: Words) -> Value:
        if self.is_constant:
            return min(self.kinds, key=str)(self.low)
        return Register(next(words), self.kinds, self.low, self.high, self.is_computed)


class PickType(SortType):
    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}
        self._options: tuple[object, ...] = ()
        self._known: dict[int, tuple[np.ndarray[Any, Any], object]] = {}  # the numbers of each tuple of options

    def admit(self, value: Value) -> bool:
        return self._add(value.options) if isinstance(value, Picked) else self._add((value,), is_kept=False)

    def absorb(self, other: "PickType") -> bool:
        return self._add(other._options)

    def _add(self, options: tuple[object, ...], is_kept: bool = True) -> bool:
        if id(options) in self._known:
            return False
        keys = list(map(identity, options))
        new = {key: option for key, option in zip(keys, options, strict=True) if key not in self._numbers}
        if new:
            self._numbers.update({key: len(self._options) + i for i, key in enumerate(new)})
            self._options = tables.interned((*self._options, *new.values()))
        if is_kept:
            self._known[id(options)] = np.array([self._numbers[key] for key in keys]), options
        return bool(new)

    def layout(self) -> list[str]:
        return [WORD] * (len(self._options) > 1)

    def encode(self, value: Value) -> list[str]:
        if len(self._options) == 1:
            return []
        if not isinstance(value, Picked):
            return [str(self._numbers[identity(value)])]
        return [register_of(tables.looked_up(self._known[id(value.options)][0], value.index, INT)).name]

    def decode(self, words: Words) -> Value:
        if len(self._options) == 1:
            return self._options[0]
        return Picked(self._options, Register(next(words), INT, 0, len(self._options) - 1))


class RowType(SortType):
    def __init__(self, kind: type, length: int) -> None:
        self._kind, self.holders = kind, [Holder() for _ in range(length)]

    def admit(self, value: Row) -> bool:
        return any([holder.widen(item) for holder, item in zip(self.holders, value.items, strict=True)])  # noqa: C419

    def absorb(self, other: "RowType") -> bool:
        return any([holder.absorb(own) for holder, own in zip(self.holders, other.holders, strict=True)])  # noqa: C419

    def layout(self) -> list[str]:
        return [kind for holder in self.holders for kind in holder.layout()]

    def encode(self, value: Row) -> list[str]:
        return [word for holder, item in zip(self.holders, value.items, strict=True) for word in holder.encode(item)]

    def decode(self, words: Words) -> Value:
        items = [holder.decode(words) for holder in self.holders]
        return Row(list, tuple(items)) if self._kind is list else row(self._kind, items)


@dataclass(eq=False)
class Region:
    """A region is the objects or buffers that are made at one site.

    Regions become one where their values meet in a holder.
    """

    holders: dict[str, "Holder"] = field(default_factory=dict)
    merged_into: "Region | None" = None

    def root(self) -> "Region":
        """Return the region that this one has been merged into, or itself."""
        return self.merged_into.root() if self.merged_into else self

    def holder(self, name: str) -> "Holder":
        """Return the holder of an attribute or of a buffer's items."""
        holders = self.root().holders
        return holders[name] if name in holders else holders.setdefault(name, Holder())

    def unite(self, other: "Region") -> bool:
        """Merge two regions, and tell whether they were apart."""
        own, other = self.root(), other.root()
        if own is not other:
            other.merged_into = own
            for name, holder in list(other.holders.items()):
                own.holder(name).absorb(holder)
            _context().has_widened = True
        return own is not other


class Pointer(Symbolic):
    """A pointer is the address of an object or a buffer in the arena."""

    def __init__(self, kind: type, region: Region, name: str) -> None:
        self.kind, self.region, self.name = kind, region, name


class PointerType(SortType):
    def __init__(self, value: Pointer) -> None:
        self._class, self._kind, self.region = type(value), value.kind, value.region

    def admit(self, value: Pointer) -> bool:
        return self.region.unite(value.region)

    def absorb(self, other: "PointerType") -> bool:
        return self.region.unite(other.region)

    def layout(self) -> list[str]:
        return [POINTER]

    def encode(self, value: Pointer) -> list[str]:
        return [value.name]

    def decode(self, words: Words) -> Value:
        return self._class(self._kind, self.region, next(words))


class FixedType(SortType):
    """This is the type of something that is no data, such as a function. Its sort is itself."""

    def __init__(self, value: Value) -> None:
        self._value = value

    def admit(self, value: Value) -> bool:
        return False

    def absorb(self, other: "FixedType") -> bool:
        return False

    def layout(self) -> list[str]:
        return []

    def encode(self, value: Value) -> list[str]:
        return []

    def decode(self, words: Words) -> Value:
        return self._value


class Holder:
    """A holder is the type of one variable, attribute or buffer.

    With several sorts, the first word says which one the value has, and each sort has words of its own.
    """

    def __init__(self, is_lasting: bool = True) -> None:
        self.types: dict[object, SortType] = {}
        self.is_lasting = is_lasting  # from one evaluation to the next

    def admit(self, value: Value) -> None:
        """Widen to hold a value, and have the function evaluated again if that changed a lasting type."""
        if self.widen(value) and self.is_lasting:
            _context().has_widened = True

    def widen(self, value: Value) -> bool:
        """Widen to hold a value, and tell whether anything changed."""
        if isinstance(value, Either):
            return any([self.widen(case) for _, case in value.cases])  # noqa: C419
        sort, value = _sorted(value)
        if is_new := sort not in self.types:
            self.types[sort] = _new_type(value)
        return self.types[sort].admit(value) or is_new

    def absorb(self, other: "Holder") -> bool:
        """Widen to hold all that another holder does, and tell whether anything changed."""
        has_changed = False
        for sort, own_type in list(other.types.items()):
            has_changed |= sort not in self.types or self.types[sort].absorb(own_type)
            self.types.setdefault(sort, own_type)
        return has_changed

    def layout(self) -> list[str]:
        """Return LLVM's type of each word that a value takes."""
        return [WORD] * (len(self.types) > 1) + [kind for own_type in self.types.values() for kind in own_type.layout()]

    def encode(self, value: Value) -> list[str]:
        """Return the words that a value is stored as."""
        if len(self.types) == 1 and not isinstance(value, Either):
            sort, value = _sorted(value)
            return self.types[sort].encode(value)
        cases = value.cases if isinstance(value, Either) else [(None, value)]
        words = self._encode_case(cases[-1][1])
        for flag, case in cases[:-1]:
            pairs = zip(self.layout(), self._encode_case(case), words, strict=True)
            words = [yes if yes == no else _context().select(flag, kind, yes, no) for kind, yes, no in pairs]
        return words

    def _encode_case(self, value: Value) -> list[str]:
        if isinstance(value, Either):
            return self.encode(value)
        own, value = _sorted(value)
        words = [str(list(self.types).index(own))] * (len(self.types) > 1)
        for sort, own_type in self.types.items():
            words += own_type.encode(value) if sort == own else [_ZERO[kind] for kind in own_type.layout()]
        return words

    def decode(self, words: Words) -> Value:
        """Take the next words, and return the value that they stand for."""
        if len(self.types) == 1:
            return next(iter(self.types.values())).decode(words)
        tag = Register(next(words), INT, 0, len(self.types) - 1)
        flags: list[Value] = [_context().calculator.compute(np.equal, [tag, i], BOOL) for i in range(len(self.types))]
        return Either(
            [(flag, own_type.decode(words)) for flag, own_type in zip(flags, self.types.values(), strict=True)]
        )

    def narrow_type(self) -> np.dtype[Any] | None:
        """Return the smallest type for a buffer that holds only numbers, and None for any other."""
        if (
            len(self.types) != 1
            or not isinstance(own_type := self.types.get(Number), NumberType)
            or own_type.is_constant
        ):
            return None
        return narrowest(own_type.low, own_type.high) if own_type.kinds <= WHOLE_KINDS else np.dtype(float)


def _sorted(value: Value) -> tuple[object, Value]:
    if is_known(value) and (length := length_of(value)) is not None and length <= SHORT_TUPLE and not _is_nested(value):
        value = Row(tuple, tuple(unpacked(value)))
    return (value.kind if isinstance(value, Pointer) else sort_of(value)), value


def _is_nested(tuples: Value) -> bool:
    """Tell whether these are trees of tuples. Such a tree stays a pick, since its type would double with each level."""
    return any(
        type(item) is tuple and any(type(part) is tuple for part in item)
        for each in options_of(tuples)
        for item in each
    )


def _new_type(value: Value) -> SortType:
    if is_number(value):
        return NumberType()
    if is_known(value):
        return PickType()
    if isinstance(value, Row):
        return RowType(value.kind, len(value.items))
    if isinstance(value, Pointer):
        return PointerType(value)
    if value is UNBOUND or (isinstance(value, Closure) and value.parent is None):
        return FixedType(value)
    raise Obstacle("it keeps a generator or an inner function in a container, or in a variable that x decides")


def _context() -> Context:
    return current().target  # type: ignore[return-value]
