"""The settings of one combination, as resolving takes them up one by one."""

from dataclasses import dataclass, field
from typing import Any

from ghc_ray.errors import InputError
from ghc_ray.study.settings import Settings


@dataclass
class Choices:
    """A setting that is never taken does not apply."""

    given: Settings
    settings: Settings = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)  # for settings that name a file or code

    def take(self, name: str, default: Any = None) -> Any:
        value = self.settings[name] = self.given.get(name, default)
        return value

    def need(self, name: str, reason: str) -> Any:
        if name not in self.given:
            raise InputError(f"{name} is missing: {reason}")
        return self.take(name)

    def take_params(self) -> Settings:
        return {
            name.removeprefix("params."): self.take(name) for name in sorted(self.given) if name.startswith("params.")
        }
