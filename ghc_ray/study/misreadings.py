"""Warnings for functions that seem to be written for another way of calling them than ours."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ghc_ray.built_in.base import BuiltIn
from ghc_ray.common.arrays import Array
from ghc_ray.errors import cause, shown, warn
from ghc_ray.jit.fusing import Function, is_compiled
from ghc_ray.problems.costs import PYTHON
from ghc_ray.problems.problem import Problem
from ghc_ray.search import sampling
from ghc_ray.spaces.description import Vector, leaves
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.space import description_of
from ghc_ray.study.model import Model

MOST_PROBLEMS = 3  # of a study that are looked at; those of a sweep are alike


def warn_of_misreadings(models: Iterable[Model], seed: int) -> None:
    """Warn where a user's function seems to expect other arguments than it will get, or runs a simulator twice."""
    found: list[str] = []
    for model in list({each.digest: each for each in models if not each.problem.is_tuned}.values())[:MOST_PROBLEMS]:
        if isinstance(problem := model.problems[0], BuiltIn):
            continue
        found += _numbers_as_names(problem.space.legend)
        found += _reruns(problem) if model.has_budget else ()
        gets_an_array = any(isinstance(leaf, Vector) for leaf in leaves(description_of(problem.space).outline()))
        if gets_an_array and problem.cost_mode == PYTHON and not (model.has_budget or problem.noisy):
            with contextlib.suppress(Exception):  # only a sure sign is worth a warning
                found += _written_for_lists(problem, sampling.first_solutions(model.as_written[0], seed)[0])
    for message in dict.fromkeys(found):
        warn(message)


def _reruns(problem: Problem) -> Iterator[str]:
    for name, simulator in list(problem.reruns.items())[:1]:
        yield (
            f"the cost and constraint {name!r} each call {simulator}, so it runs {1 + len(problem.reruns)} times for "
            f"every call of the budget. If that is your simulator, let the cost return a dict with 'cost' and "
            f"{name!r}, and give constraints={list(problem.reruns)}."
        )


def _numbers_as_names(legend: Legend) -> Iterator[str]:
    names = legend.get("names", ())
    if all(type(name) in (int, float) for name in names) and list(names) != list(range(len(names))):
        yield (
            f"the cost gets positions from 0, and not the numbers {shown(names)} themselves, so it must look them "
            "up, as in values[x]. If it does, or they are only labels, give them as text to end this warning."
        )
    for _, part in legend.get("parts", {}).values():
        yield from _numbers_as_names(part)


def _written_for_lists(problem: Problem, x: Array) -> Iterator[str]:
    for title, function, _ in problem.functions():
        difference = None
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            difference = _on_a_list_and_an_array(problem, function, x)
        if difference:
            yield (
                f"{title} seems to be written for a list, but it gets a NumPy array, where + adds entries and a slice "
                f"is no copy: {difference}. Begin it with x = list(x), or with part = list(x['part'])."
            )


def _on_a_list_and_an_array(problem: Problem, function: Function, x: Array) -> str | None:
    """Describe how the function's results differ on a list and on an array, if it joins lists or changes a slice.

    Only a copy without effects is called.
    """
    from ghc_ray.study.harmless import HarmlessCopy

    if is_compiled(function):
        return None
    copy, signs = HarmlessCopy(function, (problem.data,) * (problem.data is not None)), list[object]()
    on_a_list = copy(_as_lists(problem.space.argument(x), signs))
    # A sign is a plain list if it is sure. Beside NumPy's functions, x[1:] + x[:-1] is meant as a sum.
    if not any(type(other) is list or not copy.uses_numpy for other in signs):
        return None
    try:
        on_an_array = copy(problem.space.argument(x))
    except Exception as error:
        return f"on a list it gives {shown(on_a_list)}, and on the array {cause(error)}"
    if np.array_equal(on_a_list, on_an_array):
        return None
    return "on a list it gives {}, and on the array {}".format(
        *(shown(np.asarray(v).tolist()) for v in (on_a_list, on_an_array))
    )


def _as_lists(argument: Any, signs: list[object]) -> object:
    if isinstance(argument, dict):
        return {name: _as_lists(part, signs) for name, part in argument.items()}
    return _WatchedList(argument.tolist(), signs) if isinstance(argument, np.ndarray) else argument


class _WatchedList(list[int]):
    """This list notes what it is joined to, and whether it is a slice that gets changed.

    It refuses operations that only suit an array.
    """

    def __init__(self, items: Iterable[int], signs: list[object], is_slice: bool = False) -> None:
        super().__init__(items)
        self._signs, self._is_slice = signs, is_slice

    def __setitem__(self, index: Any, value: Any) -> None:
        if self._is_slice:
            self._signs.append([])
        super().__setitem__(index, value)

    def sort(self, **options: Any) -> None:
        self[:] = sorted(self, **options)

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _WatchedList(found, self._signs, is_slice=True) if isinstance(index, slice) else found

    def __add__(self, other: Any) -> Any:
        return self._join(other, list(self), other)

    def __radd__(self, other: Any) -> Any:
        return self._join(other, other, list(self))

    def _join(self, other: object, first: Iterable[int], second: Iterable[int]) -> Any:
        if not isinstance(other, list):
            return NotImplemented
        self._signs.append(other)
        return [*first, *second]

    def __eq__(self, other: object) -> bool:
        raise TypeError

    __ne__ = __mul__ = __rmul__ = __eq__  # type: ignore[assignment]
