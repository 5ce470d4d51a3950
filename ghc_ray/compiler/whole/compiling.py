"""A function and its helpers, compiled behind one address."""

import linecache
import re
import types
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import is_jitted

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function, copy
from ghc_ray.compiler.capture import Copier, Extra, X
from ghc_ray.compiler.generating.program import Whole
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.whole.captured import Block, Captured, use
from ghc_ray.compiler.whole.generators import without_generators
from ghc_ray.compiler.whole.pipeline import Pipeline
from ghc_ray.compiler.whole.values import Passing
from ghc_ray.errors import cause
from ghc_ray.problems import costs
from ghc_ray.problems.constraints.compiled import as_array
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.problems.usercode.strict_fingerprint import strict_fingerprint
from ghc_ray.search.follower import CLOSE_CALL, SURE, UNKNOWN
from ghc_ray.spaces.outline import Choice, leaves
from ghc_ray.spaces.records import column

# An index out of range or a division by zero raises, as in Python.
_OPTIONS = {"boundscheck": True, "error_model": "python", "pipeline_class": Pipeline}
_helper = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
_compiled: dict[str, Any] = {}  # or the obstacle; by the code, and the types of its data


def compile_whole(problem: costs.HasCost, function: Function, size: int, margin: Array, is_asked: bool) -> Whole:
    """It returns `size` values. One that is nearer to zero than `margin[0]` is a close call."""
    for leaf in leaves(problem.space.outline()):
        if leaf is None or (isinstance(leaf, Choice) and column(leaf.values).dtype == object):
            raise Obstacle("the space hands it Python objects, such as None or tuples")
    copier = _Copier(is_asked)
    copy, arguments = copier.call(adopt(function), (problem.data is not None) + problem.noisy)
    argument, seed, (layout, state, extras) = costs.compiled_call(problem)
    given = [copier.passed(extra) for extra in extras[: len(extras) - problem.noisy]] + [*extras[-1:]] * problem.noisy
    values = [given[each] if isinstance(each, Extra) else getattr(each, "value", each) for each in arguments]
    at = next(i for i, each in enumerate(arguments) if each is X)
    own = (
        tuple(values[:at]),
        tuple(values[at + 1 :]),
        layout,
        state,
        np.zeros(problem.space.size, np.int64),
        margin,
        size,
    )
    entry = _entry(copy, argument, seed, copier.captured(own))
    key = strict_fingerprint((copy, argument, seed, str(numba.typeof(tuple(copier.values)))))
    if key not in _compiled:
        with warnings.catch_warnings(action="ignore"):
            try:
                _compiled[key] = numba.cfunc(numba.int64(*[numba.int64] * 4), **_OPTIONS)(entry)
            except Exception as error:  # Numba fails in many ways on what it does not know
                _compiled[key] = _explained(error, copier.files)
    if isinstance(_compiled[key], Obstacle):
        raise _compiled[key]
    block = Block(copier.values)
    return Whole(
        _compiled[key].address, block.address, size, "float32" in str(numba.typeof(tuple(copier.values))), block
    )


class _Copier(Copier):
    def __init__(self, is_asked: bool) -> None:
        super().__init__()
        self._is_asked = is_asked
        self.values: list[object] = []
        self.passed = Passing(self.is_users)

    def routine(self, function: Any) -> object:
        return {any: _any, all: _all, sum: _sum}.get(function, function)

    def data(self, value: Any) -> object:
        return value if value is print and self._is_asked else self.captured(self.passed(value))

    def helper(self, copy: types.FunctionType, original: Function) -> object:
        return original if is_jitted(original) else _helper(copy)

    def library(self, module: types.ModuleType, stand_in: types.ModuleType) -> object:
        return module

    def code(self, code: types.CodeType) -> types.CodeType:
        return without_generators(code)

    def captured(self, value: object) -> Captured:
        try:
            return Captured(self.values, value)
        except (ValueError, NumbaError) as error:
            raise Obstacle(f"Numba cannot take its data: {str(error).splitlines()[0]}") from None


def _entry(function: Function, argument: Function, seed: Function, own: Any) -> Function:
    @numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=Pipeline)
    def evaluate(y: int, room: int, noise: int) -> int:
        before, after, layout, state, spare, margin, size = own
        copy(numba.carray(_pointer(y), len(spare), np.int64), spare)  # which the function may change
        seed(state, np.uint64(noise))
        found = as_array(function(*(before + (argument(spare, layout),) + after)))  # noqa: RUF005
        values, highest, is_close = numba.carray(_pointer(room), size, np.float64), -np.inf, False
        for i in range(size):
            if len(found) != size or found[i] != found[i]:
                return UNKNOWN
            values[i] = found[i]
            highest, is_close = max(highest, values[i]), is_close or abs(values[i]) < margin[0]
        return CLOSE_CALL if is_close and highest < margin[0] else SURE

    def entry(block: int, y: int, room: int, noise: int) -> int:
        use(block)
        try:
            return evaluate(y, room, noise)
        except Exception:
            return UNKNOWN

    return entry


@numba.extending.intrinsic
def _pointer(typing_context: object, address: object) -> Any:
    return numba.types.voidptr(numba.int64), lambda context, builder, signature, arguments: builder.inttoptr(
        arguments[0], context.get_value_type(numba.types.voidptr)
    )


@_helper
def _sum(items: Iterable[float], total: float = 0) -> float:
    """Numba's own would not notice an overflow."""
    for item in items:
        total = total + item
    return total


@_helper
def _any(items: Iterable[object]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


@_helper
def _all(items: Iterable[object]) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _explained(error: Exception, files: set[str]) -> Obstacle:
    """Numba's long report as one line, about the innermost line of the user's."""
    if isinstance(error, Obstacle):
        return error
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = [(file, int(line)) for file, line in re.findall(r'File "(.+?)", line (\d+)', text)]
    own = [(known, line) for file, line in places for known in files if Path(known).name == Path(file).name]
    lines = [line.strip() for line in text.splitlines() if line.strip() and "Failed in nopython mode" not in line]
    reason = lines[0] if isinstance(error, NumbaError | UnsupportedBytecodeError) and lines else cause(error)
    if reason.startswith("No implementation") and (call := re.search(r">>> (\w+)\((.*)\)", text)):
        reason = "what it returns" if call[1] == "as_array" else "" if call[1][0] == "_" else f"{call[1]}({call[2]})"
    if own and (not reason or reason.startswith("- ")):  # only Numba's own insides are named
        reason = linecache.getline(*own[0]).strip()
    return Obstacle(f"Numba cannot compile this: {reason[:160]}".removesuffix(": "), *(own[0] if own else ()))
