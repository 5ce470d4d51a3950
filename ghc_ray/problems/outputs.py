"""A cost that returns a dict: the number to minimise under "cost", and other outputs by name."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.jit.fusing import Function
from ghc_ray.search.metering.call import COST
from ghc_ray.spaces.legend import as_key, storable

_NOT_CALLED = object()


class NoOutput(ValueError):
    """An output is missing because the cost is infinite, which is allowed."""


def are_names(given: object) -> TypeGuard[Sequence[str]]:
    """Return whether this is a list or a tuple of strings."""
    return isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)


def output_of(returned: object, name: str) -> Any:
    """Return one output, from what the cost has returned."""
    cost = returned.get(COST) if isinstance(returned, Mapping) else returned
    if isinstance(cost, float) and cost == math.inf and not (isinstance(returned, Mapping) and name in returned):
        raise NoOutput(f"the cost is infinite, and comes without {name!r}")
    if not isinstance(returned, Mapping):
        raise InputError(f"{name!r} is to be one of the cost's outputs, so the cost must return a dict")
    if name not in returned:
        names = list(map(as_key, returned))
        hint = suggestion(name, names) or (f" It has {either(names)}." if names else "")
        raise InputError(f"the dict that the cost returns has no {shown(name)}.{hint}")
    return returned[name]


def checked_goals(goals: object) -> tuple[str, ...]:
    """Return the argument `goals` as a tuple of two or three names, or an empty one."""
    if goals is not None and not (are_names(goals) and 2 <= len(set(goals)) == len(goals) <= 3):
        raise InputError(f'goals must name two or three different outputs, as in ["cost", "wait"], not {shown(goals)}')
    for name in (name for name in goals or () if name.startswith("-")):
        raise InputError(f"goals are minimised; to maximise {name[1:]!r}, let the cost return its negative")
    return tuple(goals or ())


def with_goals(cost: Function, goals: Sequence[str]) -> Function:
    """Wrap the cost to check that it returns all goals. If it returns no "cost", the first goal stands in."""

    def checked(*arguments: object) -> object:
        returned = cost(*arguments)
        with contextlib.suppress(NoOutput):
            for name in goals:
                value = np.asarray(output_of(returned, name))
                if value.size != 1 or value.dtype.kind not in "biuf" or not value.item() > -math.inf:
                    raise InputError(f"the goal {name!r} must be a number, not {shown(returned[name])}")
            return {COST: returned[goals[0]]} | dict(returned)
        return returned

    return checked


class NamedOutput:
    """This constraint is one of the cost's outputs. During a search it is read from the cost's own call."""

    def __init__(self, cost: Function, name: str) -> None:
        self.cost, self.__name__ = cost, name

    def identity(self) -> object:
        """Return what stands for this output in a digest."""
        return "output", self.__name__

    def __call__(self, *arguments: object) -> Any:
        return output_of(self.cost(*arguments), self.__name__)


class LatestCall:
    """This remembers what the cost last returned, and for which solution, to give a best solution's outputs."""

    def __init__(self, is_noisy: bool) -> None:
        self.returned: Any = _NOT_CALLED
        self.call: Callable[[Array, int], object] = lambda x, noise: None  # calls the cost, which then leaves a note
        self._is_noisy, self._key, self._row = is_noisy, b"", None

    def note(self, returned: Mapping[str, Any], x: Array, noise: Array, row: int | None = None) -> None:
        """`row` is given if the outputs are columns, and x is that row of the solutions."""
        self.returned, self._key, self._row = returned, self._key_of(x, noise), row  # type: ignore[assignment]

    def outputs_of(self, x: Array, noise: Array) -> list[dict[str, Any]]:
        """Return a solution's outputs for each word of noise.

        A cost that has only ever returned numbers is not called.
        """
        found = []
        for word in noise:
            is_known = self._has_outputs and self._key == self._key_of(x, word)
            if self.returned is _NOT_CALLED or (self._key and not is_known):
                self.call(x, word)
            found += [self._outputs()] if self._has_outputs else []
        return found

    @property
    def _has_outputs(self) -> bool:
        return isinstance(self.returned, Mapping)

    def _key_of(self, x: Array, noise: Array) -> bytes:
        return x.astype(np.int64).tobytes() + np.uint64(noise).tobytes() * self._is_noisy

    def _outputs(self) -> dict[str, Any]:
        own = {name: value for name, value in self.returned.items() if name != COST}
        return dict(as_json(own if self._row is None else {name: np.asarray(v)[self._row] for name, v in own.items()}))


def as_json(value: Any) -> Any:
    """Return the value with its arrays, Series and other objects turned into what JSON can hold."""
    if hasattr(value, "items") and not isinstance(value, type):  # also a Series or a DataFrame
        return {as_key(name): as_json(item) for name, item in value.items()}
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    return value if isinstance(value, float) else storable(value)
