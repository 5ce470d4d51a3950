"""Calling a constraint before a study, to see what it returns and whether that is noisy."""

import contextlib
import sys
import time
import types
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, cause, warn
from ghc_ray.jit import interpreting
from ghc_ray.jit.streams import draw
from ghc_ray.problems.constraints.entries import Entries, entries_of
from ghc_ray.problems.constraints.values import as_numbers
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.landscape import build_from
from ghc_ray.spaces.space import Space
from ghc_ray.spaces.stretches import joined_start

PROBES = 10  # random solutions that a constraint may fail on, before the problem is refused
NOISE_PROBES = 4  # and those that it is called twice on, since noise need not show everywhere
INTERPRETED_SIZE = 100_000  # up to which Python makes a random solution sooner than Numba compiles that
SLOW = 0.05  # seconds, from which a function that returns a number may be a simulator too


class Binder(Protocol):
    """A Binder returns a function that calls the constraint on whatever x and the word of noise then hold."""

    def __call__(self, x: Array, word: Array, /) -> Callable[[], object]: ...


class Probe(NamedTuple):
    """A Probe holds what trial calls have shown of one constraint."""

    entries: Entries
    is_noisy: bool = False
    simulator: str = ""  # a function that the cost calls too, and that looks like one


def probe(name: str, caller: Binder, space: Space, cost: object, may_be_noisy: bool) -> Probe:
    """Call a constraint on random solutions until its shape is known, and whether it is noisy."""
    space, word = space.with_code(adopt), np.zeros(1, np.uint64)
    x, failures, found = np.zeros(space.size, np.int64), list[Exception](), list[Probe]()
    start, call = joined_start([(space.start_for(space.setup({}).shape), slice(0, space.size))]), caller(x, word)
    for word[0] in (draw((0, 0), attempt) for attempt in range(1, PROBES + 1)):
        with interpreting.allowed(space.size <= INTERPRETED_SIZE):
            x[:] = build_from(start, word, space.size)[0]
        try:
            with _simulators_among(_called_by(cost)) as simulators:
                value = call()
            word[0] += np.uint64(1)
            is_noisy = may_be_noisy and not np.array_equal(as_numbers(name, value).copy(), as_numbers(name, call()))
        except InputError:
            raise
        except Exception as error:
            failures.append(error)
            continue
        if as_numbers(name, value).dtype == bool and not found:
            warn(
                f"constraint {name!r} returns true or false, and true counts as broken. For a <= b, "
                "return a - b, which also tells the search how far off it is."
            )
        found.append(Probe(found[0].entries if found else entries_of(value), is_noisy, next(iter(simulators), "")))
        if is_noisy or not may_be_noisy or len(found) == NOISE_PROBES:
            break
    if not found:
        raise InputError(f"constraint {name!r} raised {cause(failures[0])}") from failures[0]
    return found[-1]


def _called_by(cost: object) -> set[types.CodeType]:
    """Return the plain functions that a cost names."""
    if not isinstance(cost, types.FunctionType):
        return set()
    named = [cost.__globals__.get(name) for name in cost.__code__.co_names]
    with contextlib.suppress(ValueError):  # an empty cell
        named += [cell.cell_contents for cell in cost.__closure__ or ()]
    return {each.__code__ for each in (cost, *named) if isinstance(each, types.FunctionType)}


@contextlib.contextmanager
def _simulators_among(functions: set[types.CodeType]) -> Iterator[list[str]]:
    """Collect the names of the functions that ran within the block, and were slow or gave several results."""
    names, started = list[str](), time.perf_counter()

    def note(frame: types.FrameType, event: str, returned: object) -> None:
        if event == "return" and frame.f_code in functions:
            is_one_result = returned is None or isinstance(returned, int | float | list | np.ndarray | np.generic)
            if not is_one_result or time.perf_counter() - started > SLOW:
                names.append(frame.f_code.co_name)

    is_free = sys.getprofile() is None and bool(functions)
    if is_free:
        sys.setprofile(note)
    try:
        yield names
    finally:
        if is_free:
            sys.setprofile(None)
