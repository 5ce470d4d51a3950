"""Writing a module of LLVM's assembly language as text, which is many times as quick as building it with llvmlite."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.follower import UNKNOWN

WORD, REAL, POINTER = "i64", "double", "ptr"
MEMORY = "%memory"  # each function's first argument: the block with the tables, the lasting variables and the arena
MARGIN, REASON = 0, 8  # where the memory holds the margin of a close call, and why the program last failed
_ALIGNMENT = 64


@dataclass(eq=False)
class BasicBlock:
    """A basic block is a run of instructions that is entered only at its start."""

    name: str
    lines: list[str] = field(default_factory=list)
    successor: "BasicBlock | None" = None  # where it goes on, unless its last line says


class Procedure:
    """This is one function of the module. It returns a follower's verdict."""

    def __init__(self, name: str, parameters: str) -> None:
        self.head, self.blocks = (
            f"define i64 @{name}(ptr {MEMORY}, {parameters})",
            [BasicBlock("entry"), BasicBlock("start")],
        )
        self.failures: dict[int, str] = {}  # the block that gives up for each reason

    def text(self) -> str:
        """Return the procedure in LLVM's assembly language."""
        entry, *others = self.blocks
        lines = [f"{self.head} {{", "entry:", *entry.lines, "br label %start"]
        for block in others:
            is_ended = block.lines and block.lines[-1].startswith(("br ", "ret "))
            end = f"br label %{block.successor.name}" if block.successor else "unreachable"
            lines += [f"{block.name}:", *block.lines, *[end] * (not is_ended)]
        for number, name in self.failures.items():
            note = f"%{name}.note = getelementptr i8, ptr {MEMORY}, i64 {REASON}"
            lines += [f"{name}:", note, f"store i64 {number}, ptr %{name}.note", f"ret i64 {UNKNOWN}"]
        return "\n".join([*lines, "}"])


class Assembler:
    """An assembler collects a module's instructions, and lays out the memory that lasts from call to call."""

    def __init__(self) -> None:
        self.routines: list[Procedure] = []
        self.begin("evaluate", "ptr %y, ptr %values")
        self.bytes = _ALIGNMENT
        self.length = 0
        self._declarations: dict[str, None] = {}
        self._tags: dict[object, int] = {}
        self._contents: dict[object, tuple[int, Callable[[], Array]]] = {}

    def begin(self, name: str, parameters: str) -> None:
        """Start another function, to which the next instructions go."""
        self.routines.append(routine := Procedure(name, parameters))
        self.routine, self.block = routine, routine.blocks[1]

    def value(self, instruction: str) -> str:
        """Add an instruction, and give the name of its result."""
        self.length += 1
        self.block.lines.append(f"%v{self.length} = {instruction}")
        return f"%v{self.length}"

    def do(self, instruction: str) -> None:
        """Add an instruction that has no result."""
        self.block.lines.append(instruction)

    def new_block(self) -> BasicBlock:
        """Add an empty block to the current function."""
        self.length += 1
        self.routine.blocks.append(block := BasicBlock(f"b{self.length}"))
        return block

    def fork(self, bit: str) -> tuple[BasicBlock, BasicBlock]:
        """End the current block with a branch on a bit, and return the blocks for yes and for no."""
        yes, no = self.new_block(), self.new_block()
        self.do(f"br i1 {bit}, label %{yes.name}, label %{no.name}")
        return yes, no

    def fail_if(self, bit: str, number: int) -> None:
        """Write code that returns the verdict UNKNOWN where the bit is set, with this number as the reason."""
        failure, rest = self.routine.failures.setdefault(number, f"failure{number}"), self.new_block()
        self.do(f"br i1 {bit}, label %{failure}, label %{rest.name}, !prof !1")
        self.block = rest

    def call(self, result: str, name: str, *arguments: tuple[str, str]) -> str:
        """Call a function of LLVM's or of the C library. Each argument comes with its type."""
        self._declarations[f"declare {result} @{name}({', '.join(kind for kind, _ in arguments)})"] = None
        text = f"call {result} @{name}({', '.join(map(' '.join, arguments))})"
        return self.do(text) or "" if result == "void" else self.value(text)  # type: ignore[func-returns-value]

    def variable(self, words: int) -> str:
        """Return the address of some words that last as long as this call. LLVM keeps them in registers."""
        self.length += 1
        self.routine.blocks[0].lines.append(f"%v{self.length} = alloca [{max(1, words)} x i64]")
        return f"%v{self.length}"

    def after(self, address: str, count: str | int, kind: str = "i8") -> str:
        """Return the address that lies this many items further on."""
        return address if count in (0, "0") else self.value(f"getelementptr {kind}, ptr {address}, i64 {count}")

    def load(self, kind: str, address: str, area: object = None) -> str:
        """Read from an address. LLVM is told that what lies in different areas never overlaps."""
        return self.value(f"load {kind}, ptr {address}{self._tag(area)}")

    def store(self, kind: str, value: str, address: str, area: object = None) -> None:
        """Write to an address."""
        self.do(f"store {kind} {value}, ptr {address}{self._tag(area)}")

    def lasting(self, size: int, key: object = None, content: Callable[[], Array] | None = None) -> int:
        """Return where in the memory some bytes lie that last from call to call.

        They start as zeros, or as the content.
        """
        if key is not None and key in self._contents:
            return self._contents[key][0]
        start, self.bytes = self.bytes, self.bytes + -(-size // _ALIGNMENT) * _ALIGNMENT
        if content:
            self._contents[key] = start, content
        return start

    def memory(self, spare: int) -> Array:
        """Allocate the memory, with this many bytes after all that lasts. Those take no room until they are used."""
        block = np.zeros(self.bytes + spare + _ALIGNMENT, np.uint8)
        memory = block[-block.ctypes.data % _ALIGNMENT :]
        for start, content in self._contents.values():
            own = np.ascontiguousarray(content()).reshape(-1).view(np.uint8)
            memory[start : start + len(own)] = own
        return memory

    def text(self) -> str:
        """Return the whole module in LLVM's assembly language."""
        notes = ['!0 = !{!"areas"}', '!1 = !{!"branch_weights", i32 1, i32 2000}']
        for tag in self._tags.values():
            notes += [f"!{tag} = !{{!{tag + 1}, !{tag + 1}, i64 0}}", f'!{tag + 1} = !{{!"area {tag}", !0, i64 0}}']
        return "\n".join([*(routine.text() for routine in self.routines), *self._declarations, *notes])

    def _tag(self, area: object) -> str:
        return "" if area is None else f", !tbaa !{self._tags.setdefault(area, 2 + 2 * len(self._tags))}"


def real_constant(number: float) -> str:
    """Spell a float for LLVM by its bits, so that nothing is rounded."""
    return f"0x{struct.unpack('<Q', struct.pack('<d', number))[0]:016X}"
