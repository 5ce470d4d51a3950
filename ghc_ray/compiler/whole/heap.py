"""The objects and buffers of a program. They lie in an arena that each call starts anew, so nothing is allocated."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.evaluating.flow import branch, current, fail
from ghc_ray.compiler.evaluating.values import BOOL, INT, Native, OwnObject, Value
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.whole.assembler import MEMORY, POINTER, REAL, WORD, Assembler
from ghc_ray.compiler.whole.holders import Holder, Pointer, Region
from ghc_ray.compiler.whole.numbers import Register, register_of

ARENA_BYTES = 256 * 2**20  # that one call may use
ITEMS = "items"  # the one holder of a buffer's region


class Arena:
    """An arena hands out memory by moving one address forward, and takes all of it back at the next call."""

    def __init__(self, code: Assembler, fail_if: Callable[[str, str], None]) -> None:
        self._code, self._fail_if = code, fail_if
        self.taken = self.escapes = 0  # how often the code so far takes memory, and stores an address that may last
        self.marks = code.lasting(24)  # three addresses: where a call starts, what is free, and the end
        code.store(POINTER, self._read(0), self._mark(1), self)

    def take(self, size: str) -> str:
        """Return the address of this many bytes."""
        code, start, self.taken = self._code, self._read(1), self.taken + 1
        end = code.after(start, code.value(f"and i64 {code.value(f'add i64 {size}, 7')}, -8"))
        self._fail_if(code.value(f"icmp ugt ptr {end}, {self._read(2)}"), f"it needs more than {ARENA_BYTES >> 20} MB")
        code.store(POINTER, end, self._mark(1), self)
        return start

    @contextlib.contextmanager
    def for_one_turn(self) -> Iterator[None]:
        """Let a loop's next turn use again what this one takes, unless an address of it may have been kept."""
        before, start = (self.taken, self.escapes), self._read(1)
        yield
        if self.taken > before[0] and self.escapes == before[1]:
            self._code.store(POINTER, start, self._mark(1), self)
            self._code.do('fence syncscope("singlethread") seq_cst')  # since other areas may now lie there

    def keep_all(self) -> None:
        """Let what has been taken so far last through later calls."""
        self._code.store(POINTER, self._read(1), self._mark(0), self)

    def prepare(self, memory: Array) -> None:
        """Point the arena at the free part of the finished memory."""
        start = memory.ctypes.data + self._code.bytes
        memory[self.marks : self.marks + 24].view(np.int64)[:] = start, start, start + ARENA_BYTES

    def _mark(self, number: int) -> str:
        return self._code.after(MEMORY, self.marks + 8 * number)

    def _read(self, number: int) -> str:
        return self._code.load(POINTER, self._mark(number), self)


def load(holder: Holder, address: str, area: object = None) -> Value:
    """Read a value of the holder's type from an address."""
    if not holder.types:
        fail("it reads what has not been written")
    code = _code()
    words = [code.load(kind, code.after(address, 8 * i), area and (area, i)) for i, kind in enumerate(holder.layout())]
    return holder.decode(iter(words))


def store(holder: Holder, value: Value, address: str, area: object = None) -> None:
    """Write a value to an address, and widen the holder's type if it must."""
    holder.admit(value)
    code = _code()
    _arena().escapes += holder.is_lasting and POINTER in holder.layout()
    for i, (kind, word) in enumerate(zip(holder.layout(), holder.encode(value), strict=True)):
        code.store(kind, word, code.after(address, 8 * i), area and (area, i))


class HeapObject(Pointer, OwnObject):
    """This is an object in the arena.

    Each attribute has a word that says whether it has been set, and then the words of its value.
    """

    @classmethod
    def new(cls, kind: type, region: Region) -> "HeapObject":
        """Write the code that allocates an object of this class in the arena."""
        holders, code = region.root().holders, _code()
        size = sum(8 + 8 * len(holder.layout()) for holder in holders.values())
        new = cls(kind, region, _arena().take(str(max(8, size))))
        for name in holders if _may_lack_attributes(kind) else ():
            code.store(WORD, "0", new._address_of(name), region.holder(name))
        return new

    def read(self, name: str, otherwise: Callable[[], Value]) -> Value:
        if name not in self.region.root().holders:
            return otherwise()
        code, holder, address = _code(), self.region.holder(name), self._address_of(name)
        is_set = Register(code.load(WORD, address, holder), BOOL, 0, 1) if _may_lack_attributes(self.kind) else True
        return branch(is_set, lambda: load(holder, code.after(address, 8), holder), otherwise)

    def write(self, name: str, value: Value) -> None:
        code, holder = _code(), self.region.holder(name)
        store(holder, value, code.after(address := self._address_of(name), 8), holder)
        if _may_lack_attributes(self.kind):
            code.store(WORD, "1", address, holder)

    def address(self) -> Value:
        return Register(_code().value(f"ptrtoint ptr {self.name} to i64"), INT, 0)

    def _address_of(self, name: str) -> str:
        holders = self.region.root().holders
        before = list(holders.values())[: list(holders).index(name)]
        return _code().after(self.name, sum(8 + 8 * len(holder.layout()) for holder in before))


class Buffer(Pointer, Native):
    """A buffer holds values of one type, one after another. Nothing checks a position."""

    @classmethod
    def new(cls, region: Region, length: Value) -> "Buffer":
        """Write the code that allocates a buffer of this length in the arena."""
        empty = cls(cls, region, "null")
        return cls(cls, region, _arena().take(empty._bytes(length)))

    @classmethod
    def of_constants(cls, region: Region, arrays: tuple[Array, ...], sample: Register) -> "Buffer":
        """Make a buffer of the arrays' elements, end to end. The sample has their type and range."""
        code, holder = _code(), region.holder(ITEMS)
        holder.admit(sample)
        if (dtype := holder.narrow_type()) is None and holder.layout():
            raise Obstacle("it uses an array from outside in turn with one that holds other things")

        def content() -> Array:
            return np.concatenate([each.ravel() for each in arrays]).astype(dtype)

        size, key = sum(each.size for each in arrays), (dtype, *map(id, arrays))
        return cls(
            cls, region, code.after(MEMORY, code.lasting(size * dtype.itemsize, key, content)) if dtype else MEMORY
        )

    @property
    def _holder(self) -> Holder:
        return self.region.holder(ITEMS)

    def __getitem__(self, position: Value) -> Value:
        code, holder, address = _code(), self._holder, self.after(position).name
        if (dtype := holder.narrow_type()) is None:
            return load(holder, address, holder)
        word = code.load(kind := llvm_type(dtype), address, holder)
        return holder.decode(iter([word if kind in (WORD, REAL) else code.value(f"sext {kind} {word} to i64")]))

    def __setitem__(self, position: Value, value: Value) -> None:
        code, holder = _code(), self._holder
        holder.admit(value)
        address = self.after(position).name
        if (dtype := holder.narrow_type()) is None:
            return store(holder, value, address, holder)
        (word,), kind = holder.encode(value), llvm_type(dtype)
        return code.store(
            kind, word if kind in (WORD, REAL) else code.value(f"trunc i64 {word} to {kind}"), address, holder
        )

    def after(self, count: Value) -> "Buffer":
        """Return the rest of the buffer after so many items."""
        name = _code().after(self.name, register_of(count).name, f"[{self._item_bytes()} x i8]")
        return Buffer(Buffer, self.region, name)

    def moved(self, length: Value, room: Value) -> "Buffer":
        """Return a larger buffer that begins with the same items."""
        new, size = Buffer.new(self.region, room), (WORD, self._bytes(length))
        _code().call("void", "llvm.memcpy.p0.p0.i64", (POINTER, new.name), (POINTER, self.name), size, ("i1", "false"))
        return new

    def _item_bytes(self) -> int:
        dtype = self._holder.narrow_type()
        return 8 * len(self._holder.layout()) if dtype is None else dtype.itemsize

    def _bytes(self, length: Value) -> str:
        return _code().value(f"mul i64 {register_of(length).name}, {self._item_bytes()}")


def _may_lack_attributes(kind: type) -> bool:
    """Tell whether an object's attribute may be read before it is set.

    The library's classes with `__slots__` never do that.
    """
    return not (purity.is_library(kind) and hasattr(kind, "__slots__"))


def llvm_type(dtype: np.dtype[Any]) -> str:
    """Return LLVM's name for a NumPy type."""
    return REAL if dtype.kind == "f" else f"i{8 * dtype.itemsize}"


def _code() -> Assembler:
    return current().target.code  # type: ignore[attr-defined]


def _arena() -> Arena:
    return current().target.arena  # type: ignore[attr-defined]
