"""One fully resolved combination of settings."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ghc_ray.settings.setting import Settings
from ghc_ray.study.model import Model
from ghc_ray.study.settings import is_neutral

# These only weigh runs against each other.
_MACRO_GUESS = 100  # proposals in an inner loop
_PACE_GUESS = 10**8  # proposals a second


@dataclass
class Configuration:
    settings: Settings  # those that apply; None for one that is yet to be calibrated
    digests: dict[str, str]  # stand in for the settings that name a file or code
    model: Model
    id: str = field(init=False)
    calibrated: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.calibrated = [name for name, value in self.settings.items() if value is None]
        self.id = self._hash()

    def rename(self, names: Mapping[str, str]) -> None:
        """Let its code go by other digests."""
        self.digests = {setting: names.get(digest, digest) for setting, digest in self.digests.items()}
        self.id = self._hash()

    def _hash(self) -> str:
        telling = {name: value for name, value in self.settings.items() if not is_neutral(name, value)}
        identity = json.dumps(telling | dict.fromkeys(self.calibrated) | self.digests, sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    @property
    def proposals(self) -> int:
        """For OHC, the most that a run can cost."""
        if "seconds" in self.settings:
            return math.ceil(self.settings["seconds"] * _PACE_GUESS)
        if "M" in self.settings:
            return (self.settings["K"] + 1) * self.settings["M"] * self.settings["islands"]
        N = _MACRO_GUESS if self.settings["N"] == "macro" else self.settings["N"]
        return (sum(N) if isinstance(N, list) else N * self.settings["K"]) * self.model.passes(self.settings)
