"""The settings of one configuration, while each part of the program takes those that it owns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from ghc_ray.errors import InputError
from ghc_ray.settings.setting import Settings

T = TypeVar("T")


class Shared(Protocol):
    """This gives access to what the configurations of a study have in common."""

    def once(self, key: object, make: Callable[[], T]) -> T:
        """Return the result of `make`, which is called once for each key."""

    def locate(self, setting: str, name: str) -> Path:
        """Return the file that a setting names."""

    def function(self, setting: str, arguments: str, choices: "Choices") -> Callable[..., Any]:
        """Return the user's function that a setting names or holds."""


@dataclass
class Choices:
    """This records which settings of one configuration apply, as each part of the program takes its own.

    A setting that is never taken does not apply: its column is null, and it is no part of the id.
    """

    given: Settings
    shared: Shared
    settings: Settings = field(default_factory=dict)  # those taken so far
    digests: dict[str, str] = field(default_factory=dict)  # for settings that name a file or code
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)  # the user's, by setting

    def take(self, name: str, default: object = None) -> Any:
        """Record that a setting applies, and return its given value or the default. None means "calibrate it"."""
        value = self.settings[name] = self.given.get(name, default)
        return value

    def need(self, name: str, advice: str) -> Any:
        """Take a setting that has no default, or raise an error with this advice."""
        if name not in self.given:
            raise InputError(f"{name} is missing: {advice}")
        return self.take(name)

    def take_function(self, name: str, arguments: str) -> None:
        """Take a setting that names or holds a user's function, which must accept these arguments."""
        self.functions[name] = self.shared.function(name, arguments, self)

    def take_params(self) -> Settings:
        """Take all `params.*` settings, and return them by their short names."""
        return {
            name.removeprefix("params."): self.take(name) for name in sorted(self.given) if name.startswith("params.")
        }
