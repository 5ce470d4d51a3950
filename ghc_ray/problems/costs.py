"""Each kind of cost, put in the one form that the search calls."""

import copy
import functools
import inspect
import math
import signal
import traceback
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba.extending import is_jitted, overload

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import Function, fuse, is_compiled, known_as
from ghc_ray.problems.outputs import LatestCall, output_of, with_goals
from ghc_ray.problems.usercode.command import Command
from ghc_ray.problems.usercode.noise import Noise, reseed
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.landscape import CompiledConstraints, Cost, ManyCosts, called_back
from ghc_ray.search.metering.call import COST
from ghc_ray.spaces.space import Space, description_of

# The values of the column `cost_mode`, the quickest first.
MODES = DERIVED, COMPILED, VECTORIZED, PYTHON, COMMAND = "derived", "compiled", "vectorized", "python", "command"
_AS_A_DICT = '; to give several outputs, return a dict with "cost"'
_NUMBERS = frozenset({float, int, np.float64, np.int64})


class HasCost(Protocol):
    """This is the part of a Problem that says how its cost is called."""

    space: Space
    cost: Function
    data: object
    vectorized: bool
    noisy: bool
    cache: int
    goals: Sequence[str]


class Bound(NamedTuple):
    """This is a cost that is bound to its data, in the form that a Landscape holds."""

    one: Cost  # fused
    data: object
    many: ManyCosts | None = None
    keeps_alive: object = None  # Python functions that `data` refers to by address
    values: Array = np.zeros(0)  # see `Data`
    constraints: CompiledConstraints | None = None
    latest: LatestCall | None = None  # if the cost is one that may return a dict


def check(problem: HasCost, function: object, role: str = "the cost") -> None:
    """Refuse a cost or a constraint that cannot be called as it will be."""
    if not callable(function):
        raise InputError(f"{role} must be a function or a Command, not {shown(function)}")
    if isinstance(function, Command) and (problem.vectorized or problem.data is not None):
        raise InputError("a Command gets one design at a time, so it can have no `vectorized` and no `data`")
    names = ["x", *["data"] * (problem.data is not None), *["rng"] * problem.noisy]
    try:
        inspect.signature(function).bind(*names)
    except TypeError as error:
        name = getattr(function, "__name__", type(function).__name__)
        raise InputError(f"{role} will be called as {name}({', '.join(names)}): {error}") from None
    except ValueError:
        pass  # a function written in C may not tell its signature


def runnable(space: Space, function: Function) -> Function:
    """Return the function, or its plain Python if it is Numba's and cannot take this space's argument."""
    is_numbas = hasattr(function, "py_func") and not description_of(space).suits_numba()
    return function.py_func if is_numbas else function  # type: ignore[attr-defined]


def mode_of(problem: HasCost, function: Function) -> str:
    """Return how the function runs as it was written, as a value of `cost_mode`."""
    if isinstance(function, Command):
        return COMMAND
    return VECTORIZED if problem.vectorized else COMPILED if is_compiled(function) else PYTHON


def slowest(modes: Iterable[str]) -> str:
    """Return the slowest of these values of `cost_mode`."""
    return max(modes, key=MODES.index)


def is_fused(problem: HasCost) -> bool:
    """Return whether compiled loops can call the cost directly, without going through Python."""
    return is_compiled(problem.cost) and not problem.vectorized and not problem.cache


def bind(problem: HasCost, may_remember: bool = True) -> Bound:
    """Bind the problem's cost to its data. A vectorized cost skips its cache unless it `may_remember`."""
    space, cost = problem.space, adopt(problem.cost)
    if is_fused(problem):
        argument, seed, data = compiled_call(problem)
        return Bound(_fused(cost, argument, seed), data)

    x, word = np.zeros(space.size, np.int64), np.zeros(1, np.uint64)
    latest = LatestCall(problem.noisy)
    cost = with_goals(cost, problem.goals) if problem.goals and not isinstance(cost, Command) else cost
    many = each_time = _vectorized(problem, cost, latest) if problem.vectorized else None
    if many and problem.cache and may_remember:
        many = _remembering_rows(many, problem.cache)
    callback = (lambda: float(many(x[None], word)[0])) if many else _plain(problem, cost, x, word, latest)

    def call(solution: Array, noise: int) -> object:
        x[:], word[0] = solution, noise
        return each_time(x[None], word) if each_time else callback()

    latest.call, may_have_outputs = call, not (isinstance(cost, Command) or is_compiled(cost))
    return Bound(called_back, (id(callback), x, word), many, callback, latest=latest if may_have_outputs else None)


def compiled_call(problem: HasCost) -> tuple[Function, Function, tuple[object, object, tuple[object, ...]]]:
    """Return what a loop needs to call a Numba function: `argument(x, layout)`, `seed(state, noise)` and data."""
    (argument, layout), extra = description_of(problem.space).compiled_argument(), _data_of(problem)
    if not problem.noisy:
        return argument, _no_reseed, (layout, None, extra)
    noise = Noise()
    return argument, reseed, (layout, noise.state, (*extra, noise.generator))


def python_call(problem: HasCost, function: Function, x: Array, word: Array) -> Callable[[], Any]:
    """Return a function that calls the cost or a constraint on what `x` and the noise `word` hold at the time."""
    argument, extra, noise = _argument_for(problem.space, function), _data_of(problem), problem.noisy and Noise()

    def call() -> Any:
        try:
            return function(argument(x), *extra, noise.seeded(word[0])) if noise else function(argument(x), *extra)
        except SystemExit as error:
            raise _meaning_of(error) from error
        except KeyError as error:
            if "names" in problem.space.legend:
                error.add_note(f"It was given {shown(argument(x))}: positions in the space's list of names, not names.")
            raise

    return call


def vectorized_call(problem: HasCost, function: Function) -> Callable[[Array, Array], Any]:
    """Return a function of (rows, noise) that calls the cost or a constraint on all the rows at once."""
    noises, description = list[Noise](), description_of(problem.space)

    def call(rows: Array, words: Array) -> Any:
        arguments = [description.arguments(rows), *_data_of(problem)]
        if problem.noisy:
            noises.extend(Noise() for _ in range(len(noises), len(rows)))
            arguments.append([noise.seeded(word) for noise, word in zip(noises, words, strict=False)])
        try:
            return function(*arguments)
        except SystemExit as error:
            raise _meaning_of(error) from error

    return call


def _meaning_of(error: SystemExit) -> BaseException:
    """Return the error that an exit stands for.

    An exit is the cost's failure, unless a handler of SIGTERM made it, as that of Ray's workers does.
    """
    handler = getattr(signal.getsignal(signal.SIGTERM), "__code__", None)
    if any(frame.f_code is handler for frame, _ in traceback.walk_tb(error.__traceback__)):
        return copy.copy(error)
    return RuntimeError(f"the cost called exit({error.code!r})")


def _data_of(problem: HasCost) -> tuple[object, ...]:
    return () if problem.data is None else (problem.data,)


@functools.cache
def _fused(cost: Function, argument: Function, seed: Function) -> Cost:
    number = _returning_a_number(cost)

    @fuse
    def fused_cost(x: Array, data: tuple[Any, Any, tuple[object, ...]], noise: int) -> float:
        layout, state, extra = data
        seed(state, noise)
        return float(number(argument(x, layout), *extra))

    return fused_cost


def _returning_a_number(cost: Function) -> Function:
    """Wrap a user's Numba function so that it returns a number.

    It may return an array of one element, which only code that counts references can free.
    """
    if not is_jitted(cost):
        return cost

    def number(*arguments: object) -> float:
        return as_number(cost(*arguments))

    return known_as(numba.njit(number, forceinline=True, _nrt=True), "number", cost)


@fuse
def _no_reseed(state: None, word: int) -> None:
    pass


def _argument_for(space: Space, function: Function) -> Callable[[Array], object]:
    """Return the function that turns a solution into the first argument of a function that is called from Python."""
    if not is_compiled(function):
        return description_of(space).argument
    argument, layout = description_of(space).compiled_argument()
    return lambda x: argument(x.copy(), layout)


def _plain(problem: HasCost, cost: Function, x: Array, word: Array, latest: LatestCall) -> Callable[[], float]:
    call = each_time = python_call(problem, cost, x, word)
    if problem.cache:
        remembered = functools.lru_cache(problem.cache)(lambda design: _to_keep(each_time()))

        def call() -> object:
            return remembered(x.tobytes())

    def callback() -> float:
        value = latest.returned = call()
        if type(value) in _NUMBERS:
            return float(value)
        if isinstance(value, Mapping):
            latest.note(value, x, word[0])
        return float(as_number(value))

    return callback


def _to_keep(value: object) -> object:
    """Copy what a cost has returned, since it may fill the same array or dict each time."""
    return copy.deepcopy(value) if isinstance(value, Mapping) else float(as_number(value))


def as_number(value: Any) -> float:
    """Return a cost as a number. An array, a tuple or a list of one element stands for that element."""
    if isinstance(value, Mapping):
        value = output_of(value, COST)
    value = value[0] if isinstance(value, tuple | list) and len(value) == 1 else value
    number = np.asanyarray(value).flat[0] if getattr(value, "ndim", 0) and np.size(value) == 1 else value
    is_real = hasattr(number, "__float__") and not isinstance(number, str | bytes | complex | np.complexfloating)
    if not is_real or np.ndim(number):
        raise TypeError(f"the cost must return a number, not {shown(value)}" + _AS_A_DICT * hasattr(value, "__len__"))
    return math.nan if number is np.ma.masked else number


@overload(as_number, strict=False, jit_options={"forceinline": True})
def _compiled_number(value: numba.types.Type) -> Function:
    def only_element(value: Array) -> float:
        if value.size != 1:
            raise TypeError("the cost must return a number, not an array of several")
        return value.item()

    if isinstance(value, numba.types.BaseTuple) and len(value) == 1:
        return lambda value: value[0]
    return only_element if isinstance(value, numba.types.Array) else lambda value: value


def _vectorized(problem: HasCost, cost: Function, latest: LatestCall) -> ManyCosts:
    call = vectorized_call(problem, cost)

    def many(rows: Array, words: Array) -> Array:
        values = latest.returned = call(rows, words)
        if isinstance(values, Mapping):
            latest.note(values, rows[0], words[0], row=0)
            values = output_of(values, COST)
        values = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)
        if values.size == len(rows) and values.shape[:1] == (len(rows),):  # a column will do
            values = values.ravel()
        if values.shape != (len(rows),) or values.dtype.kind not in "biuf":
            raise TypeError(f"a vectorized cost must return one number per row, not {shown(values)}")
        return values.astype(np.float64)

    return many


def _remembering_rows(many: ManyCosts, size: int) -> ManyCosts:
    known: OrderedDict[bytes, float] = OrderedDict()

    def remembering(rows: Array, words: Array) -> Array:
        designs = [row.tobytes() for row in rows]
        new = {design: place for place, design in enumerate(designs) if design not in known}
        if new:
            places = list(new.values())
            known.update(zip(new, many(rows[places], words[places]), strict=True))
        for design in designs:
            known.move_to_end(design)
        values = np.array([known[design] for design in designs])
        while len(known) > size:
            known.popitem(last=False)
        return values

    return remembering
