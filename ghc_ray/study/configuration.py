"""One fully resolved combination of settings."""

import functools
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ghc_ray.search.algorithm import Algorithm
from ghc_ray.search.metering.settings import is_metered
from ghc_ray.settings.setting import Settings
from ghc_ray.study.model import Model
from ghc_ray.study.settings import not_neutral

_as_json = json.JSONEncoder(sort_keys=True, check_circular=False).encode
_shared = functools.lru_cache(lambda names: names)  # one copy for a million configurations


@dataclass(slots=True)
class Configuration:
    """A configuration is one combination of settings with all its defaults filled in. Its id is a hash of them."""

    settings: Settings  # those that apply; None for one that is yet to be calibrated
    digests: dict[str, str]  # stand in for the settings that name a file or code
    model: Model
    initial: Sequence[int | None] = ()  # the one solution to start from, as far as the user gave it
    left_out: tuple[str, ...] = ()  # settings that other cases give, and that have their defaults here
    id: str = field(init=False)
    calibrated: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        self.calibrated = _shared(tuple([name for name, value in self.settings.items() if value is None]))
        self.id = self._hash()

    def rename(self, names: Mapping[str, str]) -> None:
        """Replace the digests of its code by those that a folder has stored, which changes its id."""
        self.digests = {setting: names.get(digest, digest) for setting, digest in self.digests.items()}
        self.id = self._hash()

    def _hash(self) -> str:
        identity = _as_json(not_neutral(self.settings) | dict.fromkeys(self.calibrated) | self.digests)
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    @property
    def algorithm(self) -> Algorithm:
        """The algorithm that its settings name."""
        return self.model.algorithms[self.settings["algorithm"]]

    @property
    def proposals(self) -> int:
        """The number of proposals in one run. It may be an upper bound or a guess."""
        return self.algorithm.budget(self.settings, self._members)

    @property
    def usual_evaluations(self) -> float:
        """The number of evaluations that one run can be expected to make."""
        return self.algorithm.usual_evaluations(self.settings, self._members)

    @property
    def _members(self) -> int:
        members = self.model.problem.set_members
        return len(members.names) if members else 1

    @property
    def calls(self) -> int:
        """The number of times that one run calls the cost, as an upper bound or an estimate."""
        extra = 0 if "budget" in self.settings else self.algorithm.extra_calls(self.model, self.settings)
        return self.proposals + (extra or 0)

    @property
    def is_conducted(self) -> bool:
        """Whether each call of its runs is a task of its own."""
        if not is_metered(self.settings):
            return False
        return bool(
            self.settings["log"] or self.settings.get("parallel", 1) > 1 or self.model.problem.cores_per_call > 1
        )

    @property
    def unseen_calls(self) -> tuple[int | None, ...]:
        """The calls that `evaluations` does not count: those within a run, and those made before any run.

        It is empty unless calls may be expensive.
        """
        if "budget" in self.settings or self.model.compiles or not self.model.is_dear:
            return ()
        checking, calibrating = self.model.setup_calls
        extra = None if "confidence" in self.settings else self.algorithm.extra_calls(self.model, self.settings)
        return extra, checking + calibrating * bool(self.calibrated)

    @property
    def seconds(self) -> float | None:
        """How long a run lasts, if the clock ends it."""
        return self.algorithm.seconds(self.settings)
