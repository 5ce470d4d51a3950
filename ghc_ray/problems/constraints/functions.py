"""A problem's constraints: finding out what entries each has, and calling them beside the cost."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ghc_ray.common.arrays import Array
from ghc_ray.common.nested import numbers_in
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, cause, shown
from ghc_ray.jit.fusing import Function, is_compiled
from ghc_ray.problems import costs
from ghc_ray.problems.constraints.compiled import WriteEntries, in_turn, with_constraints
from ghc_ray.problems.constraints.entries import Entries, entries_of, label, size_of, stretches
from ghc_ray.problems.constraints.probing import Probe, probe
from ghc_ray.problems.constraints.values import as_numbers, by_row, flat, largest
from ghc_ray.problems.costs import Bound, HasCost
from ghc_ray.problems.outputs import LatestCall, NamedOutput, NoOutput, are_names, output_of
from ghc_ray.problems.usercode.command import Command, Reading, readings
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search import landscape
from ghc_ray.search.merit import merits
from ghc_ray.search.metering.call import COST
from ghc_ray.spaces.legend import Legend

MAX_ENTRIES = 1_000_000


class Constraints:
    """This holds a problem's constraint functions, learns what they return, and binds them to its cost."""

    def __init__(self, problem: HasCost, functions: object) -> None:
        if are_names(functions):
            functions = _among_the_outputs(problem, functions)
        if not isinstance(functions, Mapping) or not all(isinstance(name, str) and name for name in functions):
            raise InputError(
                f'constraints must be functions by name, as in {{"weight": g}}, or a list of the names of the '
                f"cost's outputs, not {shown(functions)}"
            )
        given = {name: costs.runnable(problem.space, function) for name, function in functions.items()}
        self._problem, self.functions = problem, readings(problem.cost) | given
        self._probes: dict[str, Probe] = {}
        self._returned: dict[bytes, object] = {}  # by the cost, by the word of noise, so that its outputs share a probe
        self._unprobed: list[str] = []
        for name in functions.keys() & readings(problem.cost).keys():
            raise InputError(f"constraint {name!r} is given twice: as a function, and as an output of the Command")
        for name, function in self.functions.items():
            costs.check(problem, function, f"constraint {name!r}")

    @property
    def is_fused(self) -> bool:
        """Whether the cost and all constraints are Numba's, so that the loop calls no Python."""
        return costs.is_fused(self._problem) and all(map(is_jitted, self.functions.values()))

    def _as_released(self) -> "Constraints":
        """Return a copy with the released fields, for the digest of a user's cost that refers to its problem."""
        twin = copy.copy(self)
        del twin._probes, twin._returned, twin._unprobed
        return twin

    @functools.cached_property
    def entries(self) -> dict[str, Entries]:
        """Each constraint is called once, to see what it returns."""
        found = {name: self._probe(name).entries for name in self.functions}
        self._returned.clear()
        if (total := sum(map(size_of, found.values()))) > MAX_ENTRIES:
            raise InputError(f"the constraints have {total:,} entries; the limit is {MAX_ENTRIES:,}")
        return found

    @property
    def legend(self) -> Legend:
        """Return the constraints' part of the problem's legend."""
        return {"constraints": self.entries}

    @property
    def is_noisy(self) -> bool:
        """What a noisy simulator reports is taken to be noisy too, since finding out would take two of its calls."""
        return bool(self.reported) or any(self._probe(name).is_noisy for name in self.functions)

    @property
    def reported(self) -> list[str]:
        """The names of the constraints whose values a simulator or the cost reports as outputs."""
        return [name for name, each in self.functions.items() if isinstance(each, NamedOutput | Reading | Command)]

    def entries_at(self, solution: list[int], outputs: Mapping[str, Any]) -> list[float]:
        """Return all constraints' entries for a solution, from these outputs where they hold them."""
        found, x, word = list[float](), np.array(solution), np.zeros(1, np.uint64)
        for name, entries in self.entries.items():
            if name in self.reported or name in outputs:
                numbers = as_numbers(name, list(numbers_in(outputs.get(name)).values())).astype(float)
            else:
                try:
                    value = self._call(name, adopt(self.functions[name]), x, word)()
                except Exception as error:
                    raise InputError(f"constraint {name!r} raised {cause(error)}") from error
                numbers = as_numbers(name, value).ravel().astype(float)
            if np.isnan(numbers).any() or (name not in self.reported and len(numbers) != size_of(entries)):
                raise InputError(
                    f"constraint {name!r} needs {counted(size_of(entries), 'number')}, not {shown(numbers)}"
                )
            is_one_entry = isinstance(self.functions[name], Reading) and not self._unprobed
            found += [numbers.max()] if is_one_entry else numbers.tolist()
        return found

    @property
    def reruns(self) -> dict[str, str]:
        """Return the name of the simulator that each constraint runs again, for those that do."""
        return {name: found for name in self.functions if (found := self._probe(name).simulator)}

    def unprobed(self, is_judged: bool) -> "Constraints":
        """Return a copy that takes each of the cost's outputs as one entry, its largest, and so needs no probe.

        `all_entries` takes them apart later. A Command's lists stay one entry, unless each of their means is to be
        judged.
        """
        kinds = (NamedOutput, Reading) if is_judged else NamedOutput
        if not all(isinstance(each, kinds) for each in self.functions.values()):
            return self
        twin, named = copy.copy(self), list(self.functions)
        vars(twin).pop("entries", None)
        twin._unprobed, twin._probes = named, dict.fromkeys(named, Probe(entries_of(0.0)))
        return twin

    def all_entries(self, entries: list[float], outputs: Mapping[str, Any]) -> list[float]:
        """Return a call's entries in full, where the search saw only the largest of each output."""
        if not self._unprobed or not all(name in outputs for name in self._unprobed):
            return entries
        return [float(number) for name in self._unprobed for number in numbers_in(outputs[name]).values()]

    def bind(self) -> Bound:
        """Return a cost that gives a solution's merit, and leaves the true cost and the entries in `values`."""
        problem = self._problem
        objective = costs.bind(problem, not any(isinstance(each, NamedOutput) for each in self.functions.values()))
        values = np.zeros(1 + sum(map(size_of, self.entries.values())))
        rooms = {name: values[1 + start : 1 + end] for name, _, start, end in stretches(self.entries)}
        x, word = np.zeros(problem.space.size, np.int64), np.zeros(1, np.uint64)
        many = self._vectorized(objective) if objective.many else None

        def blame() -> float:
            place = int(np.isnan(values[1:]).argmax())
            raise ValueError(f"the constraint {label(self.entries, place)} is NaN")

        fill: WriteEntries
        data: object
        callback = None
        if self.is_fused:
            argument, seed, call = costs.compiled_call(problem)
            fill = in_turn(tuple((name, adopt(g)) for name, g in self.functions.items()), argument, seed)
            nested: object = None
            for room in reversed(rooms.values()):
                nested = room, nested
            data = call, nested, x.copy()
        else:
            callback = self._callback(rooms, x, word, values, objective.latest)
            fill, data = landscape.called_back, (id(callback), x, word)
        return Bound(
            with_constraints(objective.one, fill),
            (objective.data, data, values, id(blame), x.copy()),
            (lambda rows, noise: merits(many(rows, noise))) if many else None,
            (objective, callback, blame),
            values,
            landscape.CompiledConstraints(many),
            objective.latest,
        )

    def _function(self, name: str, latest: LatestCall | None) -> Function:
        """Return a constraint's function.

        If the cost has just been called, one of its outputs is read from that call.
        """
        if latest and name in self._unprobed:
            return lambda *arguments: largest(name, output_of(latest.returned, name), self._problem.vectorized)
        if latest and isinstance(self.functions[name], NamedOutput):
            return lambda *arguments: output_of(latest.returned, name)
        return adopt(self.functions[name])

    def _call(self, name: str, function: Function, x: Array, word: Array) -> Callable[[], Any]:
        if not self._problem.vectorized:
            return costs.python_call(self._problem, function, x, word)
        many = costs.vectorized_call(self._problem, function)

        def first_row() -> Any:
            values = many(x[None], word)
            row = by_row(name, values, 1)[0]
            return (
                dict(zip(values, row, strict=True))
                if isinstance(values, Mapping) or hasattr(values, "columns")
                else row
            )

        return first_row

    def _probe(self, name: str) -> Probe:
        problem, function = self._problem, self.functions[name]
        if isinstance(function, Command | Reading):  # one number, which may take hours
            is_same = isinstance(function, Command) and function.__name__ == getattr(problem.cost, "__name__", "")
            return Probe(entries_of(0.0), simulator=function.__name__ * is_same)

        def caller(x: Array, word: Array) -> Callable[[], Any]:
            if isinstance(own := adopt(function), NamedOutput):
                own = NamedOutput(_once_for_each(word, own.cost, self._returned), name)
            return self._call(name, own, x, word)

        if name not in self._probes:
            cost = None if isinstance(function, NamedOutput) else problem.cost
            self._probes[name] = probe(name, caller, problem.space, cost, problem.noisy and cost is not None)
        return self._probes[name]

    def _callback(
        self, rooms: dict[str, Array], x: Array, word: Array, values: Array, latest: LatestCall | None
    ) -> Callable[[], float]:
        calls = [(name, self._call(name, self._function(name, latest), x, word), room) for name, room in rooms.items()]
        keys = {name: entries["labels"][0] for name, entries in self.entries.items() if len(entries["labels"]) == 1}

        def fill() -> float:
            for name, call, room in calls:
                try:
                    value = call()
                except NoOutput:
                    value = np.zeros(len(room))
                if type(value) is not np.ndarray or value.shape != room.shape or value.dtype.kind not in "if":
                    value = flat(name, value, len(room), keys.get(name))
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

    def _vectorized(self, objective: Bound) -> Callable[[Array, Array], Array]:
        calls = {n: costs.vectorized_call(self._problem, self._function(n, objective.latest)) for n in self.functions}
        sizes = {name: size_of(entries) for name, entries in self.entries.items()}

        def many(rows: Array, noise: Array) -> Array:
            own = objective.many(rows, noise)  # type: ignore[misc]
            found = [by_row(n, call(rows, noise), len(rows)).reshape(len(rows), sizes[n]) for n, call in calls.items()]
            return np.column_stack([own, *found])

        return many


def _among_the_outputs(problem: HasCost, names: Sequence[str]) -> dict[str, Function]:
    if COST in names or is_compiled(problem.cost):
        raise InputError("constraints can name only the other outputs of a plain Python cost that returns a dict")
    return {name: NamedOutput(problem.cost, name) for name in names}


def _once_for_each(word: Array, cost: Function, returned: dict[bytes, object]) -> Function:
    def call(*arguments: object) -> object:
        if (key := word.tobytes()) not in returned:
            returned[key] = cost(*arguments)
        return returned[key]

    return call
