"""Writing LLVM functions in Python's own notation.

Arrays lie in one block of memory, each in the narrowest type that holds it. Integers are compared and picked as they
are, so that a vector holds many, and only arithmetic widens them. LLVM is told that arrays never overlap.
"""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ghc_ray.common.arrays import Array

INTEGER, REAL, TRUTH = ir.IntType(64), ir.DoubleType(), ir.IntType(1)
SIGNATURE = ir.FunctionType(INTEGER, [INTEGER] * 3)  # see search/follower.py
_ALIGNMENT = 64


@dataclass(frozen=True, eq=False)
class Value:
    """This is an LLVM value, on which Python's operators write instructions."""

    code: "Code"
    ir: Any

    @property
    def is_real(self) -> bool:
        """Whether the value is a float, and not a whole number."""
        return self.ir.type == REAL

    def integer(self, bits: int = 64) -> "Value":
        """Convert it to an integer of this width, in which it must fit. A float is cut off towards zero."""
        builder, own = self.code.builder, 64 if self.is_real else self.ir.type.width
        whole = builder.fptosi(self.ir, INTEGER) if self.is_real else self.ir
        resize = builder.trunc if own > bits else builder.zext if own == 1 else builder.sext
        return Value(self.code, resize(whole, ir.IntType(bits)))

    def real(self) -> "Value":
        """Convert it to a float."""
        return self if self.is_real else Value(self.code, self.code.builder.sitofp(self.integer().ir, REAL))

    def truth(self) -> "Value":
        """Convert it to a flag, which is true unless it is zero."""
        return self if self.ir.type == TRUTH else self.compare("!=", 0)

    def pick(self, yes: "Number", no: "Number") -> "Value":
        """Write `yes if self else no`, without a branch."""
        a, b = self.code.alike(yes, no)
        return Value(self.code, self.code.builder.select(self.truth().ir, a.ir, b.ir))

    def compare(self, sign: str, other: "Number") -> "Value":
        """Write a comparison, such as "<=". NaN is unequal to everything, as in Python."""
        (a, b), builder = self.code.alike(self, other), self.code.builder
        real = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        return Value(self.code, (real if a.is_real else builder.icmp_signed)(sign, a.ir, b.ir))

    def _arithmetic(self, name: str, other: "Number") -> "Value":
        (a, b), builder = self.code.alike(self, other, least_bits=64), self.code.builder
        return Value(self.code, getattr(builder, f"f{name}" if a.is_real else name)(a.ir, b.ir))

    def __add__(self, other: "Number") -> "Value":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Number") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Number") -> "Value":
        return self._arithmetic("mul", other)

    def __lt__(self, other: "Number") -> "Value":
        return self.compare("<", other)

    def __gt__(self, other: "Number") -> "Value":
        return self.compare(">", other)

    def __and__(self, other: "Value") -> "Value":
        return Value(self.code, self.code.builder.and_(self.truth().ir, other.truth().ir))

    def __or__(self, other: "Value") -> "Value":
        return Value(self.code, self.code.builder.or_(self.truth().ir, other.truth().ir))


Number = Value | int | float


class Cells:
    """Cells are an array in the block of memory, or a variable, which is one cell on the stack."""

    def __init__(self, code: "Code", dtype: np.dtype[Any], address: Callable[[], Any], offset: int = 0, size: int = 1):
        self.code, self.dtype, self.offset, self.size, self._address = code, dtype, offset, size, address
        self._type = REAL if dtype.kind == "f" else ir.IntType(8 * dtype.itemsize)
        self._tag = code.new_alias_tag()

    def __getitem__(self, index: Number) -> Value:
        value = self.code.builder.load(self.pointer(index))
        value.set_metadata("tbaa", self._tag)
        return Value(self.code, value)

    def __setitem__(self, index: Number, number: Number) -> None:
        value, builder = self.code.value(number), self.code.builder
        content = value.real() if self._type is REAL else value.integer(self._type.width)
        builder.store(content.ir, self.pointer(index)).set_metadata("tbaa", self._tag)

    def pointer(self, index: Number) -> Any:
        """Return the address of one cell."""
        start = self.code.builder.bitcast(self._address(), self._type.as_pointer())
        return self.code.builder.gep(start, [self.code.value(index).integer().ir], inbounds=True)

    def view(self, memory: Array) -> Array:
        """Return these cells of the finished memory as a NumPy array."""
        return memory[self.offset : self.offset + self.size * self.dtype.itemsize].view(self.dtype)


class Code:
    """This is an LLVM module that is being written, with the memory that its functions work on."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self.builder: ir.IRBuilder = None
        self._alias_root, self._tags = self.module.add_metadata(["cells"]), 0
        self._contents: list[tuple[Cells, Array]] = []
        self._tables: dict[object, Cells] = {}
        self._bytes = 0

    @contextlib.contextmanager
    def function(self, name: str) -> Iterator[tuple[Value, Value, Cells]]:
        """Write a function. Yield its two arguments beside the memory, and a variable for its result."""
        function = ir.Function(self.module, SIGNATURE, name)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._memory = self.builder.inttoptr(function.args[0], ir.IntType(8).as_pointer())
        returned = self.variable(0)
        yield Value(self, function.args[1]), Value(self, function.args[2]), returned
        self.builder.ret(returned[0].ir)

    def value(self, number: Number) -> Value:
        """Turn a Python number into a constant, and leave a value as it is."""
        if isinstance(number, Value):
            return number
        return Value(self, REAL(number) if isinstance(number, float) else ir.IntType(bits_for(number, number))(number))

    def alike(self, *numbers: Number, least_bits: int = 8) -> list[Value]:
        """Convert numbers to one type: floats if any is one, and else integers of one width."""
        values = list(map(self.value, numbers))
        if any(value.is_real for value in values):
            return [value.real() for value in values]
        bits = max(least_bits, *(value.ir.type.width for value in values))
        return [value.integer(bits) for value in values]

    def call(self, intrinsic: str, *numbers: Number) -> Value:
        """Write a call of one of LLVM's intrinsics."""
        values = self.alike(*numbers)
        kind = values[0].ir.type
        function = self.module.declare_intrinsic(intrinsic, [kind], ir.FunctionType(kind, [kind] * len(values)))
        return Value(self, self.builder.call(function, [value.ir for value in values]))

    def call_program(self, addresses: Cells, at: int, y: Cells, room: Cells, start: int) -> Value:
        """Call the program whose address and memory are held at `at`. It writes to the room from `start` on."""
        function = self.builder.inttoptr(addresses[at].ir, SIGNATURE.as_pointer())
        arrays = [self.builder.ptrtoint(pointer, INTEGER) for pointer in (y.pointer(0), room.pointer(start))]
        return Value(self, self.builder.call(function, [addresses[at + 1].ir, *arrays]))

    @contextlib.contextmanager
    def loop(self, count: Number, is_short: bool = False) -> Iterator[Value]:
        """Write a loop, and yield its index.

        A short one is not unrolled, since it would then have more ends to mispredict.
        """
        with cgutils.for_range(self.builder, self.value(count).integer().ir) as loop:
            yield Value(self, loop.index)
            last = self.builder.block
        if is_short:
            last.terminator.set_metadata("llvm.loop", self._plain_loop())

    def _plain_loop(self) -> Any:
        self._tags += 1
        node = self.module.add_metadata([f"loop {self._tags}"])
        node.operands = node, self.module.add_metadata(["llvm.loop.disable_nonforced"])  # it must refer to itself
        return node

    def when(self, condition: Value) -> contextlib.AbstractContextManager[object]:
        """Write a block that runs only if the condition holds."""
        return self.builder.if_then(condition.truth().ir)

    def either(self, condition: Value) -> Any:
        """Give one block for if the condition holds, and one for if not."""
        return self.builder.if_else(condition.truth().ir)

    def variable(self, first: Number, dtype: Any = np.int64) -> Cells:
        """Make a variable on the stack, with this first value."""
        with self.builder.goto_entry_block():
            self.builder.position_at_start(self.builder.block)
            address = self.builder.alloca(
                REAL if np.dtype(dtype).kind == "f" else ir.IntType(8 * np.dtype(dtype).itemsize)
            )
        variable = Cells(self, np.dtype(dtype), lambda: address)
        variable[0] = first
        return variable

    def cells(self, size: int, dtype: Any = np.int64) -> Cells:
        """Make an array in the block of memory. It starts as zeros."""
        offset, kind = self._bytes, np.dtype(dtype)
        self._bytes += -(-size * kind.itemsize // _ALIGNMENT) * _ALIGNMENT
        return Cells(self, kind, lambda: self.builder.gep(self._memory, [INTEGER(offset)], inbounds=True), offset, size)

    def table(self, values: Array, is_integer: bool) -> Cells:
        """Put constants into the block of memory. Equal tables are stored once."""
        content = np.ascontiguousarray(values, narrowest(values.min(), values.max()) if is_integer else np.float64)
        key = content.dtype, hashlib.sha256(content.data).digest()
        if key not in self._tables:
            self._tables[key] = self.cells(content.size, content.dtype)
            self._contents.append((self._tables[key], content))
        return self._tables[key]

    def sequence(self, values: Array, is_integer: bool = True) -> Callable[[Value], Value]:
        """Return a function that reads constants by their index.

        Those in even steps need no table, and let a loop over them vectorise.
        """
        first = int(values[0]) if is_integer else float(values[0])
        step = int(values[min(1, len(values) - 1)]) - first if is_integer else 0
        if is_integer and abs(step) < 2**31 and (np.diff(values.astype(np.int64)) == step).all():
            return lambda index: index * step + first
        if not is_integer and (values == first).all():
            return lambda index: self.value(first)
        return self.table(values, is_integer).__getitem__

    def new_alias_tag(self) -> Any:
        """Make a tag that tells LLVM that an array overlaps no other."""
        self._tags += 1
        kind = self.module.add_metadata([f"cells {self._tags}", self._alias_root, INTEGER(0)])
        return self.module.add_metadata([kind, kind, INTEGER(0)])

    def memory(self) -> Array:
        """Allocate the block of memory, and fill in its tables."""
        block = np.zeros(self._bytes + _ALIGNMENT, np.uint8)
        memory = block[-block.ctypes.data % _ALIGNMENT :]
        for cells, content in self._contents:
            cells.view(memory)[:] = content
        return memory


def narrowest(low: float, high: float) -> np.dtype[Any]:
    """Return the smallest signed integer type that holds this range."""
    fitting = (
        kind for kind in (np.int8, np.int16, np.int32) if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max
    )
    return np.dtype(next(fitting, np.int64))


def bits_for(low: float, high: float) -> int:
    """Return the width of the smallest signed integer type that holds this range."""
    return 8 * narrowest(low, high).itemsize
