"""Numbers in a program. Each is a 64-bit integer or a float, and each operation fails where Python's would differ.

The range of each whole number is worked out beforehand, which spares most checks for overflow and for bad indices.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ghc_ray.compiler.evaluating.arithmetic import TESTS
from ghc_ray.compiler.evaluating.target import Operation, Unreachable
from ghc_ray.compiler.evaluating.values import (
    EXACT,
    TRUTH_KINDS,
    WHOLE_KINDS,
    Kinds,
    Number,
    Value,
    kinds_of,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.whole.assembler import REAL, WORD, Assembler, real_constant

LEAST, MOST = -(2**63), 2**63 - 1
TRUTH_VALUES = "it adds what may be two of NumPy's truth values, which gives `or`"
OVERFLOW = "a whole number overflows"
_LOGIC = {np.logical_and: np.bitwise_and, np.logical_or: np.bitwise_or, np.logical_xor: np.bitwise_xor}
_INSTRUCTIONS: dict[object, str] = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "div"}
_BITWISE: dict[object, str] = {np.bitwise_and: "and", np.bitwise_or: "or", np.bitwise_xor: "xor"}
_FUNCTIONS: dict[object, str] = {
    **{
        getattr(np, name): f"llvm.{name}.f64" for name in ("sqrt", "floor", "ceil", "trunc", "rint", "fabs", "copysign")
    },
    **{getattr(np, name): f"llvm.{name}.f64" for name in ("exp", "exp2", "log", "log2", "log10", "minimum", "maximum")},
    **{getattr(np, name): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "expm1", "log1p", "hypot")},
    **{np.arcsin: "asin", np.arccos: "acos", np.arctan: "atan", np.arctan2: "atan2", np.fmod: "fmod", np.cbrt: "cbrt"},
    **{np.absolute: "llvm.fabs.f64", np.power: "llvm.pow.f64", np.float_power: "llvm.pow.f64"},
}
_FACTORS = {np.radians: math.pi / 180, np.deg2rad: math.pi / 180, np.degrees: 180 / math.pi, np.rad2deg: 180 / math.pi}


class Register(Number):
    """This is a number in a program: the name of an LLVM value, with its range if it is whole."""

    __slots__ = ("high", "is_computed", "low", "name")

    def __init__(self, name: str, kinds: Kinds, low: int = LEAST, high: int = MOST, is_computed: bool = False) -> None:
        super().__init__(kinds)
        self.name, self.low, self.high = name, low, high
        self.is_computed = is_computed  # by arithmetic, so in a loop its range may grow without end

    def bounds(self) -> tuple[int, int]:
        return self.low, self.high


@functools.cache
def limits_of(kinds: Kinds) -> tuple[int, int]:
    """Return the range that all of these whole types can hold."""
    own = [(0, 1) if kind in TRUTH_KINDS else (int(np.iinfo(kind).min), int(np.iinfo(kind).max)) for kind in kinds]
    return max(low for low, _ in own), min(MOST, *(high for _, high in own))


def register_of(number: Value) -> Register:
    """Return a number as a register, spelling it out if it is a constant."""
    if isinstance(number, Register):
        return number
    if type(number) not in WHOLE_KINDS:
        return Register(real_constant(float(number)), kinds_of(number))
    if not LEAST <= int(number) <= MOST:
        raise Obstacle("a whole number may overflow")
    return Register(str(int(number)), kinds_of(number), int(number), int(number))


class Calculator:
    """A calculator writes the instructions for arithmetic and comparisons."""

    def __init__(self, code: Assembler, fail_if: Callable[[str, str], None]) -> None:
        self._code, self._fail_if = code, fail_if

    def compute(self, operation: Operation, operands: Sequence[Value], kinds: Kinds) -> Value | None:
        """Write an operation whose result has one of these types, or give None if there is no rule for it."""
        if any(type(each) is int and abs(each) > MOST for each in operands) and kinds.isdisjoint(WHOLE_KINDS):
            operands = [float(each) if type(each) is int else each for each in operands]
        numbers = list(map(register_of, operands))
        a, b = numbers[0], numbers[-1]
        if operation in TESTS:
            return self._compare(TESTS[operation], a, b, kinds)
        if operation is np.logical_not:
            return self._compare("eq", a, register_of(0), kinds)
        if operation in _LOGIC:
            return self.compute(
                _LOGIC[operation], [self._compare("ne", n, register_of(0), kinds) for n in numbers], kinds
            )
        if operation in (np.isnan, np.isinf, np.isfinite):
            size, test = (
                self._call("llvm.fabs.f64", self.real(a)),
                {np.isnan: "uno", np.isinf: "oeq"}.get(operation, "olt"),
            )
            return self._flag(self._code.value(f"fcmp {test} double {size}, {real_constant(math.inf)}"), kinds)
        if kinds <= WHOLE_KINDS and all(each.is_whole for each in numbers):
            found = self._whole(operation, a, b)
            return found and self._fitted(found, kinds, numbers if operation not in (min, max) else None)
        if np.float32 in kinds and len(kinds) > 1 and operation not in (min, max):
            raise Obstacle("a number may or may not be a float32")
        reals = [
            self._at_precision(self.real(each, is_exact=operation in (np.divide, min, max)), kinds) for each in numbers
        ]
        name = self._real(operation, reals[0], reals[-1], b)
        return name and self._from_real(name, kinds, operation not in (min, max))

    def real(self, number: Register, is_exact: bool = False) -> str:
        """Convert a number to a float. With `is_exact`, an integer that would be rounded fails."""
        if not number.is_whole:
            return number.name
        if is_exact:
            self._require_within(number, -EXACT, EXACT, "a whole number is too large to be exact as a float")
        return self._code.value(f"sitofp i64 {number.name} to double")

    def bit(self, flag: Register) -> str:
        """Convert a flag to the single bit that a branch takes."""
        return self._code.value(f"icmp ne i64 {flag.name}, 0")

    def _flag(self, bit: str, kinds: Kinds) -> Register:
        return Register(self._code.value(f"zext i1 {bit} to i64"), kinds, 0, 1)

    def _compare(self, test: str, a: Register, b: Register, kinds: Kinds) -> Value:
        if a.is_whole and b.is_whole:
            return self._flag(
                self._code.value(f"icmp {'s' * (test not in ('eq', 'ne'))}{test} i64 {a.name}, {b.name}"), kinds
            )
        precision = frozenset({np.result_type(*(kind(1) for kind in a.kinds | b.kinds)).type})
        if precision != {np.float32} and np.float32 in a.kinds | b.kinds and max(len(a.kinds), len(b.kinds)) > 1:
            raise Obstacle("a number may or may not be a float32")
        x, y = (self._at_precision(self.real(each, is_exact=True), precision) for each in (a, b))
        return self._flag(self._code.value(f"fcmp {'u' if test == 'ne' else 'o'}{test} double {x}, {y}"), kinds)

    def _whole(self, operation: Operation, a: Register, b: Register) -> Register | None:
        code, kinds = self._code, a.kinds
        if operation in (np.add, np.subtract, np.multiply):
            return self._checked(operation, a, b)
        if operation in (np.positive, np.floor, np.ceil, np.trunc, np.rint):
            return a
        if operation in (np.negative, np.invert):
            return self._checked(np.subtract, register_of(-(operation is np.invert)), a)
        if operation is np.square:
            return self._checked(np.multiply, a, a)
        if operation is np.absolute:
            found = self._whole(max, a, self._checked(np.subtract, register_of(0), a))
            return found and Register(found.name, kinds, max(0, found.low), found.high, a.is_computed)
        if operation is np.sign:
            return self._whole(max, self._whole(min, a, register_of(1)), register_of(-1))  # type: ignore[arg-type]
        if operation in (min, max, np.minimum, np.maximum):
            choose = min if operation in (min, np.minimum) else max
            name = code.call(WORD, f"llvm.s{choose.__name__}.i64", (WORD, a.name), (WORD, b.name))
            return Register(name, kinds, choose(a.low, b.low), choose(a.high, b.high), a.is_computed or b.is_computed)
        if operation in (np.floor_divide, np.remainder):
            return self._divided(a, b)[operation is np.remainder]
        if operation in _BITWISE:
            name, tops = (
                code.value(f"{_BITWISE[operation]} i64 {a.name}, {b.name}"),
                [n.high for n in (a, b) if n.low >= 0],
            )
            if operation is np.bitwise_and and tops:
                return Register(name, kinds, 0, min(tops))
            return (
                Register(name, kinds, 0, (1 << max(tops).bit_length()) - 1) if len(tops) == 2 else Register(name, kinds)
            )
        if operation in (np.left_shift, np.right_shift):
            self._require_within(b, 0, 62, "it shifts by a negative or a large number")
            least, most = (min(max(end, 0), 62) for end in (b.low, b.high))
            if operation is np.left_shift:
                return self._checked(
                    np.multiply, a, Register(code.value(f"shl i64 1, {b.name}"), kinds, 1 << least, 1 << most)
                )
            ends = [end >> by for end in (a.low, a.high) for by in (least, most)]
            return Register(code.value(f"ashr i64 {a.name}, {b.name}"), kinds, min(ends), max(ends), a.is_computed)
        return self._power(a, b) if operation is np.power else None

    def _power(self, a: Register, b: Register) -> Register | None:
        if b.low == b.high and 0 <= b.low <= 8:
            return functools.reduce(lambda total, _: self._checked(np.multiply, total, a), range(b.low), register_of(1))
        if b.low < 0 and a.kinds | b.kinds == {int} and b.high - b.low < 1000 and a.low == a.high:
            return None  # a table has the fractions
        self._require_within(b, 0, MOST, "it raises a whole number to a negative power")
        power = self._call("llvm.pow.f64", self.real(a, is_exact=True), self.real(b))
        return self._from_real(self._call("llvm.rint.f64", self._small(power, 2.0**50)), frozenset({int}), True)

    def _checked(self, operation: np.ufunc, a: Register, b: Register) -> Register:
        name, exact = _INSTRUCTIONS[operation], getattr(int, f"__{_INSTRUCTIONS[operation]}__")
        ends = [exact(p, q) for p in (a.low, a.high) for q in (b.low, b.high)]
        low, high = max(0, min(ends)) if a is b and name == "mul" else min(ends), max(ends)
        if low >= LEAST and high <= MOST:
            return Register(self._code.value(f"{name} nsw i64 {a.name}, {b.name}"), a.kinds, low, high, True)
        both = self._code.call("{i64, i1}", f"llvm.s{name}.with.overflow.i64", (WORD, a.name), (WORD, b.name))
        self._fail_if(self._code.value(f"extractvalue {{i64, i1}} {both}, 1"), OVERFLOW)
        found = self._code.value(f"extractvalue {{i64, i1}} {both}, 0")
        return Register(found, a.kinds, min(max(low, LEAST), MOST), max(min(high, MOST), LEAST), True)

    def _divided(self, a: Register, b: Register) -> tuple[Register, Register]:
        """Return the quotient, rounded down, and the remainder."""
        code = self._code
        if b.low <= 0 <= b.high:
            self._fail_if(code.value(f"icmp eq i64 {b.name}, 0"), "it divides by zero")
        if b.low < 0:
            self._require_within(a, LEAST + 1, MOST, OVERFLOW)
        sign = "u" if min(a.low, b.low) >= 0 else "s"
        quotient, rest = (code.value(f"{sign}{name} i64 {a.name}, {b.name}") for name in ("div", "rem"))
        if sign == "s":
            differs = code.value(f"icmp slt i64 {code.value(f'xor i64 {rest}, {b.name}')}, 0")
            is_above = code.value(f"and i1 {differs}, {code.value(f'icmp ne i64 {rest}, 0')}")
            quotient = code.value(f"add i64 {quotient}, {code.value(f'sext i1 {is_above} to i64')}")
            rest = code.value(f"add i64 {rest}, {code.value(f'select i1 {is_above}, i64 {b.name}, i64 0')}")
        divisors = [each for each in (b.low, -1, 1, b.high) if each and b.low <= each <= b.high] or [1]
        ends = [min(end // divisor, MOST) for end in (a.low, a.high) for divisor in divisors]
        top = min(max(0, b.high - 1), a.high if sign == "u" else MOST)
        return Register(quotient, a.kinds, min(ends), max(ends), a.is_computed), Register(
            rest, a.kinds, min(0, b.low + 1), top, b.is_computed
        )

    def _fitted(self, found: Register, kinds: Kinds, operands: list[Register] | None) -> Value:
        """NumPy wraps around or raises where a result, or a Python integer beside it, is outside its type."""
        low, high = (LEAST, MOST) if operands is None else limits_of(kinds)
        for each in (found, *(each for each in operands or () if int in each.kinds)):
            self._require_within(each, low, high, TRUTH_VALUES if np.bool_ in kinds else OVERFLOW)
        low, high = max(low, found.low), min(high, found.high)
        if low > high:
            raise Unreachable
        if low == high and len(kinds) == 1:
            return min(kinds, key=str)(low)
        return Register(found.name, kinds, low, high, found.is_computed)

    def _require_within(self, number: Register, low: int, high: int, reason: str) -> None:
        if number.low < low:
            self._fail_if(self._code.value(f"icmp slt i64 {number.name}, {low}"), reason)
        if number.high > high:
            self._fail_if(self._code.value(f"icmp sgt i64 {number.name}, {high}"), reason)

    def _real(self, operation: Operation, a: str, b: str, second: Register) -> str | None:
        code = self._code
        if operation in _INSTRUCTIONS:
            return code.value(f"f{_INSTRUCTIONS[operation]} double {a}, {b}")
        if operation in (min, max):
            beats = code.value(f"fcmp {'olt' if operation is min else 'ogt'} double {b}, {a}")
            return code.value(f"select i1 {beats}, double {b}, double {a}")
        if operation is np.square or (operation is np.power and second.name in ("2", real_constant(2))):
            return code.value(f"fmul double {a}, {a}")
        if operation in (np.floor_divide, np.remainder):
            return self._divided_reals(a, b)[operation is np.remainder]
        if operation in _FACTORS:
            return code.value(f"fmul double {a}, {real_constant(_FACTORS[operation])}")
        if operation is np.sign:
            unit = self._call("llvm.copysign.f64", "1.0", a)
            return code.value(f"select i1 {code.value(f'fcmp one double {a}, 0.0')}, double {unit}, double {a}")
        if operation in _FUNCTIONS:
            return self._call(_FUNCTIONS[operation], *(a, b)[: getattr(operation, "nin", 2)])
        return code.value(f"fneg double {a}") if operation is np.negative else a if operation is np.positive else None

    def _divided_reals(self, a: str, b: str) -> tuple[str, str]:
        """Return the quotient and the remainder of two floats.

        The remainder is exact and has the divisor's sign, and the quotient is the whole number that goes with it.
        """
        code, rest = self._code, self._call("fmod", a, b)
        self._fail_if(code.value(f"fcmp uno double {rest}, 0.0"), "it takes // or % of zero or infinity")
        is_opposed = code.value(
            f"fcmp olt double {code.value(f'fmul double {rest}, ' + self._call('llvm.copysign.f64', '1.0', b))}, 0.0"
        )
        quotient = self._call(
            "llvm.rint.f64",
            self._small(code.value(f"fdiv double {code.value(f'fsub double {a}, {rest}')}, {b}"), 2.0**50),
        )
        quotient = code.value(f"fsub double {quotient}, {code.value(f'uitofp i1 {is_opposed} to double')}")
        return quotient, code.value(
            f"fadd double {rest}, {code.value(f'select i1 {is_opposed}, double {b}, double 0.0')}"
        )

    def _from_real(self, name: str, kinds: Kinds, is_computed: bool) -> Value:
        if kinds <= WHOLE_KINDS:
            whole = self._code.value(f"fptosi double {self._small(name, 2.0**63)} to i64")
            return self._fitted(Register(whole, kinds), kinds, [])
        if is_computed and not kinds.isdisjoint(WHOLE_KINDS):  # it may stand for a whole number, which must be exact
            low, high = limits_of(kinds & WHOLE_KINDS)
            size = self._call("llvm.fabs.f64", name)
            is_large = self._code.value(f"fcmp oge double {size}, {real_constant(min(EXACT, high + 1))}")
            is_finite = self._code.value(f"fcmp olt double {size}, {real_constant(math.inf)}")
            self._fail_if(
                self._code.value(f"and i1 {is_large}, {is_finite}"), "a number that may be whole is too large"
            )
            if low == 0:
                self._fail_if(self._code.value(f"fcmp olt double {name}, 0.0"), OVERFLOW)
        return Register(self._at_precision(name, kinds), kinds)

    def _small(self, name: str, limit: float) -> str:
        size = self._call("llvm.fabs.f64", name)
        self._fail_if(self._code.value(f"fcmp uge double {size}, {real_constant(limit)}"), OVERFLOW)
        return name

    def _at_precision(self, name: str, kinds: Kinds) -> str:
        if kinds != {np.float32}:
            return name
        return self._code.value(f"fpext float {self._code.value(f'fptrunc double {name} to float')} to double")

    def _call(self, function: str, *arguments: str) -> str:
        return self._code.call(REAL, function, *((REAL, each) for each in arguments))
