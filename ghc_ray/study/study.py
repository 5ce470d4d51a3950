"""A study: its distinct configurations, all valid, and how often to run each."""

import contextlib
import functools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.identity import Identity
from ghc_ray.study.model import Model


@dataclass
class Study:
    """A study holds the configurations to run, the number of replications, and what identifies their code."""

    configurations: list[Configuration]
    replications: int
    file: Path | None
    folders: list[str]  # of its model files
    files: dict[str, Path]  # by the names that settings give them
    identities: dict[str, Identity]  # of its problems and users' functions, by the digest that each goes by
    edition: int  # of the defaults
    earlier: dict[int, list[Configuration]]  # what it stands for under earlier editions
    varied: list[str]  # the settings in its sweep and its cases
    selected: list[Array] | None = None  # by configuration: the replications to make, if those are not all
    tuning: dict[str, Any] | None = None  # the record of the tuning that has selected them

    @property
    def seed(self) -> int:
        """The seed, which all configurations share."""
        return self.configurations[0].settings["seed"]

    @contextlib.contextmanager
    def unchanged_by_running(self) -> Iterator[None]:
        """Keep each problem's digests as they were, even if its cost changes its own state while the runs are made."""
        try:
            yield
        finally:
            for identity in () if self.folders else self.identities.values():  # model files are run anew each time
                identity.keep()

    def stamp(self, config: str) -> str:
        """Return what a configuration's runs depend on beyond its id: the calibration, and the strict digests of its
        code.
        """
        if (configuration := self._by_id.get(config)) is None:
            return ""
        strict = [self.identities[each].strict for each in configuration.digests.values() if each in self.identities]
        return json.dumps([[configuration.settings[name] for name in configuration.calibrated], strict])

    @functools.cached_property
    def _by_id(self) -> dict[str, Configuration]:
        return {configuration.id: configuration for configuration in self.configurations}

    def use_defaults(self, edition: int) -> None:
        """Take the defaults of the edition that a folder was made with."""
        if edition > self.edition:
            raise InputError("it was made with the defaults of a later release; upgrade ghc-ray")
        self.configurations, self.edition = self.earlier.get(edition, self.configurations), edition

    def rename(self, names: Mapping[str, str]) -> None:
        """Replace the digests of its code by those under which a folder knows that code."""
        for configuration in self.configurations:
            configuration.rename(names)
        for model in self.models:
            model.digest = names.get(model.digest, model.digest)
        self.identities = {names.get(digest, digest): identity for digest, identity in self.identities.items()}

    @property
    def models(self) -> list[Model]:
        """The distinct models of its configurations."""
        return list(dict.fromkeys(configuration.model for configuration in self.configurations))
