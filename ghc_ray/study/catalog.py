"""Building the problems and loading the user's functions that a study's settings name, each only once."""

import functools
import inspect
import json
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from ghc_ray.built_in.kinds import KINDS
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.study.identity import Identity
from ghc_ray.study.model_files import ModelFiles, blaming, importing_from
from ghc_ray.study.source import Source

T = TypeVar("T")


class Catalog:
    """A catalog holds the problems and users' functions of one study, so that each is built or loaded only once."""

    def __init__(self, source: Source) -> None:
        self.source, self.models = source, ModelFiles()
        self._made: dict[object, Any] = {}
        self._problems: dict[object, tuple[Problem | Related, Choices]] = {}
        self._built: list[Problem | Related] = []
        self._labels: dict[Same, str] = {}
        self.optima: dict[str, float] = {}  # as given, by the problem's digest
        self.identities: dict[str, Identity] = {}  # by the digest used in configurations

    def locate(self, setting: str, name: str) -> Path:
        """Return the path of the file that a setting names."""
        return self.source.locate(setting, name)

    def once(self, key: object, make: Callable[[], T]) -> T:
        """Return what `make` gives, calling it only the first time that this key is asked for."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def problem(self, choices: Choices) -> Problem | Related:
        """Take the settings that name the problem, and return that problem.

        A sweep repeats the very same values many times, so the answer is cached.
        """
        own = {name: value for name, value in choices.given.items() if _describes_a_problem(name)}
        if (key := (*own, *map(_as_key, own.values()))) not in self._problems:
            self._problems[key] = self._problem(first := Choices(own, self)), first
        problem, first = self._problems[key]
        choices.settings |= first.settings
        choices.digests |= first.digests
        return problem

    def _problem(self, choices: Choices) -> Problem | Related:
        name = choices.need("problem", f"give {either([*KINDS, 'model.py:name'])}")
        kind = KINDS.get(name) if isinstance(name, str) else None
        problem, known_by = (kind.build(choices), kind.known_by) if kind else (self._own(name, choices), "problem")
        assert isinstance(problem, Problem | Related)
        choices.digests[known_by] = self._digest(problem)
        return problem

    def note_optimum(self, digest: str, optimum: float) -> None:
        """Record an instance's optimum, and refuse a second value for the same instance."""
        if (other := self.optima.setdefault(digest, optimum)) != optimum:
            raise InputError(
                f"optimum is both {other:.12g} and {optimum:.12g} for one instance; "
                "give each instance its own, side by side in `cases`"
            )

    def check_apart(self) -> None:
        """Refuse problems that share state, so that building one has changed another."""
        for problem in self._built[:-1]:
            if problem.digest() != self.identities[self._digest(problem)].digest:
                raise InputError(
                    "building the problem for other params changed one that was already built, so their rows "
                    "would be wrong; keep the params in a closure or in `data`, and not in global state"
                )

    def named(self, setting: str, choices: Choices) -> Any:
        """Return the user's object that a setting holds, or names as `model.py:name`."""
        value = choices.given[setting]
        if isinstance(value, str):
            file, _, name = value.rpartition(":")
            return self.once((setting, file, name), lambda: self.models.get(self.source.locate(setting, file), name))
        if Same(value) not in self._labels:
            label = (
                value.name if isinstance(value, Problem | Related) else getattr(value, "__name__", type(value).__name__)
            )
            same = sum(other.partition(" ")[0] == label for other in self._labels.values())
            self._labels[Same(value)] = f"{label} ({same + 1})" if same else label
        choices.settings[setting] = self._labels[Same(value)]
        return value

    def objects(self) -> dict[str, object]:
        """Return the user's Python objects among the settings, by the names that stand for them."""
        return {label: key.value for key, label in self._labels.items()}

    def function(self, setting: str, arguments: str, choices: Choices) -> Any:
        """Load the user's function that a setting names, check its arguments, and record its digest."""
        function = self.named(setting, choices)
        try:
            inspect.signature(function).bind(*arguments.split(", "))
        except (TypeError, ValueError):
            raise InputError(
                f"{setting} = {choices.settings[setting]!r}: expected a function of ({arguments})"
            ) from None
        choices.digests[setting] = self._digest(function)
        return function

    def _digest(self, code: object) -> str:
        def identify() -> str:
            identity = Identity.of(code)
            is_taken = identity.digest in self.identities and self.identities[identity.digest].strict != identity.strict
            name = identity.strict if is_taken else identity.digest
            self.identities[name] = identity
            return name

        return self.once(("digest", Same(code)), identify)

    def _own(self, name: object, choices: Choices) -> Problem | Related:
        if isinstance(name, str) and ".py:" not in name:
            hint = " Add the name that it defines." if name.endswith(".py") else suggestion(name, KINDS)
            raise InputError(f"problem = {shown(name)}: expected {either([*KINDS, 'model.py:name'])}.{hint}")
        found = self.named("problem", choices)
        if isinstance(found, Problem | Related):
            return found
        label, params = choices.settings["problem"], choices.take_params()
        choices.settings |= {
            f"params.{key}": value
            for key, value in self.once(("defaults", Same(found)), lambda: _defaults(found)).items()
            if key not in params
        }
        return self.once((Same(found), json.dumps(params)), lambda: self._build(found, params, label))

    def _build(self, build: object, params: Settings, label: str) -> Problem | Related:
        expected = f"problem = {label!r}: expected a Problem, or a function of the params that returns one"
        if not callable(build):
            raise InputError(f"{expected}, not {shown(build)}")
        signature = inspect.signature(build)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        takes_table = list(signature.parameters) == ["params"] and not takes_any and "params" not in params
        if not takes_table:
            for name in () if takes_any else params.keys() - signature.parameters.keys():
                raise InputError(
                    f"params.{name}: {label} has no such parameter.{suggestion(name, signature.parameters)}"
                )
            try:
                signature.bind(**params)
            except TypeError as error:
                raise InputError(f"{expected}; with these params it is {error}") from None
        with importing_from(self.models.folders), blaming(label.rpartition(":")[0] or label):
            problem = build(deepcopy(params)) if takes_table else build(**deepcopy(params))
        if not isinstance(problem, Problem | Related):
            raise InputError(f"{expected}, but it returned {shown(problem)}")
        self._built.append(problem)
        return problem


def _as_key(value: object) -> object:
    return (type(value), value) if isinstance(value, int | float | str) else Same(value)


@functools.lru_cache(1000)
def _describes_a_problem(name: str) -> bool:
    return name == "problem" or name.startswith("params.") or any(name in kind.settings for kind in KINDS.values())


def _defaults(build: object) -> Settings:
    """Return a problem function's simple default arguments.

    They are recorded as params, so a study can later sweep them.
    """
    parameters = inspect.signature(build).parameters.values() if callable(build) else ()
    return {
        p.name: p.default for p in parameters if type(p.default) in (bool, int, float, str) and p.default == p.default
    }


def names_a_problem(name: object) -> bool:
    """Tell whether this text names a built-in problem or one in a model file, and not a study."""
    return isinstance(name, str) and (name in KINDS or ".py:" in name)
