"""A problem's constraints: finding out what entries each has, and calling them beside the cost."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, overload

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function, call_python, copy, entry, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import draw
from ghc_ray.errors import InputError, cause, shown, warn
from ghc_ray.problems import costs
from ghc_ray.problems.constraints.entries import Entries, entries_of, label
from ghc_ray.problems.costs import Bound, HasCost
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search import landscape
from ghc_ray.search.landscape import Cost
from ghc_ray.search.standing import standing, standings
from ghc_ray.spaces.legend import Legend

MAX_ENTRIES = 1_000_000
PROBES = 10  # random solutions that a constraint may fail on, before the problem is refused

Fill = Callable[[Array, Any, Any], object]  # (x, data, noise) writes the entries into the room that its data holds


class Constraints:
    def __init__(self, problem: HasCost, functions: object) -> None:
        if not isinstance(functions, Mapping) or not all(isinstance(name, str) and name for name in functions):
            raise InputError(f'constraints must be functions by name, as in {{"weight": g}}, not {shown(functions)}')
        self._problem, self.functions = problem, dict(functions)
        for name, function in self.functions.items():
            costs.check(problem, function, f"constraint {name!r}")

    @property
    def is_fused(self) -> bool:
        return costs.is_fused(self._problem) and all(map(is_jitted, self.functions.values()))

    @functools.cached_property
    def entries(self) -> dict[str, Entries]:
        """Each constraint is called once, to see what it returns."""
        found = {name: self._probe(name) for name in self.functions}
        if (total := sum(math.prod(each["shape"]) for each in found.values())) > MAX_ENTRIES:
            raise InputError(f"the constraints have {total:,} entries; the limit is {MAX_ENTRIES:,}")
        return found

    @property
    def legend(self) -> Legend:
        return {"constraints": self.entries}

    def bind(self) -> Bound:
        """A cost that gives a solution's standing, and leaves the true cost and the entries in `values`."""
        problem, objective = self._problem, costs.bind(self._problem)
        ends = np.cumsum([1, *(math.prod(each["shape"]) for each in self.entries.values())]).tolist()
        values = np.zeros(ends[-1])
        rooms = {name: values[start:end] for name, start, end in zip(self.functions, ends, ends[1:], strict=False)}
        x, word = np.zeros(problem.space.size, np.int64), np.zeros(1, np.uint64)
        many = self._vectorized(objective.many) if objective.many else None
        callback = self._callback(rooms, x, word, values)

        def blame() -> float:
            place = int(np.isnan(values[1:]).argmax())
            raise ValueError(f"the constraint {label(self.entries, place)} is NaN")

        fill: Fill = costs.called_back
        data: object = (id(callback), x, word)
        if self.is_fused:
            argument, seed, call = costs.compiled_call(problem)
            fill = _fused(tuple((name, adopt(g)) for name, g in self.functions.items()), argument, seed)
            nested: object = None
            for room in reversed(rooms.values()):
                nested = room, nested
            data = call, nested, x.copy()
        return Bound(
            _with_constraints(objective.one, fill),
            (objective.data, data, values, id(blame), x.copy()),
            (lambda rows, noise: standings(many(rows, noise))) if many else None,
            (objective, callback, blame),
            values,
            landscape.Constraints(many),
        )

    def _call(self, name: str, x: Array, word: Array) -> Callable[[], Any]:
        function = adopt(self.functions[name])
        if not self._problem.vectorized:
            return costs.python_call(self._problem, function, x, word)
        many = costs.vectorized_call(self._problem, function)

        def first_row() -> Any:
            values = many(x[None], word)
            row = _by_row(name, values, 1)[0]
            return (
                dict(zip(values, row, strict=True))
                if isinstance(values, Mapping) or hasattr(values, "columns")
                else row
            )

        return first_row

    def _probe(self, name: str) -> Entries:
        space, word = self._problem.space.with_code(adopt), np.zeros(1, np.uint64)
        x, setup = np.zeros(space.size, np.int64), space.setup({})
        call, failures = self._call(name, x, word), []
        for word[0] in (draw((0, 0), attempt) for attempt in range(1, PROBES + 1)):
            entry(space.randomize)(x, setup.shape, Random(int(word[0])))
            try:
                value = call()
            except InputError:
                raise
            except Exception as error:
                failures.append(error)
                continue
            if _numbers(name, value).dtype == bool:
                warn(
                    f"constraint {name!r} returns true or false, and true counts as broken. For a <= b, "
                    "return a - b, which also tells the search how far off it is."
                )
            word[0] += np.uint64(1)
            if self._problem.noisy and not np.array_equal(_numbers(name, value), _numbers(name, call())):
                warn(
                    f"constraint {name!r} is noisy. The search goes by single draws, so its best solution may break "
                    "it on average; take the mean of several draws in the function, or leave a margin."
                )
            return entries_of(value)
        raise InputError(f"constraint {name!r} raised {cause(failures[0])}") from failures[0]

    def _callback(self, rooms: dict[str, Array], x: Array, word: Array, values: Array) -> Callable[[], float]:
        calls = [(name, self._call(name, x, word), room) for name, room in rooms.items()]
        keys = {name: entries["labels"][0] for name, entries in self.entries.items() if len(entries["labels"]) == 1}

        def fill() -> float:
            for name, call, room in calls:
                value = call()
                if type(value) is not np.ndarray or value.shape != room.shape or value.dtype.kind not in "if":
                    value = _flat(name, value, len(room), keys.get(name))
                room[:] = value
            return 0.0

        @functools.lru_cache(self._problem.cache)
        def remembered(design: bytes) -> Array:
            fill()
            return values[1:].copy()

        def recall() -> float:
            values[1:] = remembered(x.tobytes())
            return 0.0

        return recall if self._problem.cache else fill

    def _vectorized(self, objective: landscape.Costs) -> Callable[[Array, Array], Array]:
        calls = {name: costs.vectorized_call(self._problem, adopt(g)) for name, g in self.functions.items()}
        sizes = {name: math.prod(entries["shape"]) for name, entries in self.entries.items()}

        def many(rows: Array, noise: Array) -> Array:
            found = [_by_row(n, call(rows, noise), len(rows)).reshape(len(rows), sizes[n]) for n, call in calls.items()]
            return np.column_stack([objective(rows, noise), *found])

        return many


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(list(value.values()) if isinstance(value, Mapping) else value)
    except ValueError:  # lists of unequal lengths
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"constraint {name!r} must return a number or an array of numbers, or a dict whose values are all "
            f"numbers or all of one shape, not {shown(value)}"
        )
    return np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else array


def _flat(name: str, value: Any, size: int, labels: list[object] | None) -> Array:
    if (array := _numbers(name, value).ravel()).size != size:
        raise ValueError(
            f"constraint {name!r} must always return as many entries, and gave {size} and then {array.size}; "
            "counts need a zero for what does not occur, as np.bincount gives with minlength"
        )
    if labels is not None and hasattr(value, "keys") and (keys := list(value.keys())) != labels:
        if set(keys) != set(labels):
            raise ValueError(f"constraint {name!r} must always return the same labels, not {shown(keys)}")
        return np.array([value[key] for key in labels], float).ravel()  # as value_counts() has them, in any order
    return array


def _by_row(name: str, values: object, rows: int) -> Array:
    """What a vectorized constraint returns, with a row for each solution. A dict holds columns."""
    array = _numbers(name, values)
    array = array.swapaxes(0, 1) if isinstance(values, Mapping) and array.ndim > 1 else array
    if array.shape[:1] != (rows,):
        raise InputError(
            f"constraint {name!r} is vectorized, so it must return a number or an array for each of the {rows} "
            f"solutions that it gets, and not the shape {array.shape}"
        )
    return array


@functools.cache
def _with_constraints(objective: Cost, fill: Fill) -> Cost:
    @fuse
    def constrained(x: Array, data: tuple[object, object, Array, int, Array], noise: int) -> float:
        objective_data, fill_data, values, blame, spare = data
        fill(x, fill_data, noise)
        copy(x, spare)  # a compiled function may change what it gets, and x may yet be kept as the best
        values[0] = objective(spare, objective_data, noise)
        found = standing(values)
        return call_python(blame) if math.isnan(found) and not math.isnan(values[0]) else found

    return constrained


@functools.cache
def _fused(functions: tuple[tuple[str, Function], ...], argument: Function, seed: Function) -> Fill:
    """Compiled constraints in turn. Their rooms are nested pairs, (the first, the rest)."""
    if not functions:
        return _no_more
    (name, function), fill_rest = functions[0], _fused(functions[1:], argument, seed)
    complaint = f"constraint {name!r} must always return as many entries"

    def write(room: Array, *arguments: object) -> None:
        array = _as_array(function(*arguments))
        if len(array) != len(room):
            raise ValueError(complaint)
        for i in range(len(room)):
            room[i] = array[i]

    compiled = numba.njit(write, forceinline=True, _nrt=True)  # only code that counts references can free the array

    @fuse
    def fill(x: Array, data: Any, noise: int) -> None:
        (layout, state, extra), rooms, spare = data
        seed(state, noise)
        copy(x, spare)
        compiled(rooms[0], argument(spare, layout), *extra)
        fill_rest(x, (data[0], rooms[1], spare), noise)

    return fill


@fuse
def _no_more(x: Array, data: object, noise: int) -> None:
    pass


def _as_array(value: object) -> Array:
    return np.ravel(np.asarray(value))


@overload(_as_array, strict=False, jit_options={"forceinline": True})
def _compiled_as_array(value: numba.types.Type) -> Function:
    if isinstance(value, numba.types.Number | numba.types.Boolean):
        return lambda value: (value,)
    if isinstance(value, numba.types.Array):
        return (lambda value: value) if value.ndim == 1 else lambda value: value.ravel()
    return lambda value: np.asarray(value).ravel()
