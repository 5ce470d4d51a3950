"""A study: its distinct configurations, all valid, and how often to run each."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ghc_ray.errors import InputError, warn, within
from ghc_ray.problems.subject import Subject
from ghc_ray.study import source
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.choices import Choices
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.identity import Identity
from ghc_ray.study.model import Model
from ghc_ray.study.resolve import resolve


@dataclass
class Study:
    configurations: list[Configuration]
    replications: int
    file: Path | None
    folders: list[str]  # of its model files
    files: dict[str, Path]  # by the names that settings give them
    identities: dict[str, Identity]  # of its problems and users' functions, by the digest that each goes by

    @property
    def seed(self) -> int:
        return self.configurations[0].settings["seed"]

    @contextmanager
    def unchanged_by_running(self) -> Iterator[None]:
        try:
            yield
        finally:
            for identity in () if self.folders else self.identities.values():  # model files are run anew each time
                identity.keep()

    def rename(self, names: Mapping[str, str]) -> None:
        """Let its code go by other digests, as a folder knows it."""
        for configuration in self.configurations:
            configuration.rename(names)
        for model in self.models:
            model.digest = names.get(model.digest, model.digest)
        self.identities = {names.get(digest, digest): identity for digest, identity in self.identities.items()}

    @property
    def models(self) -> list[Model]:
        return list(dict.fromkeys(configuration.model for configuration in self.configurations))


def read(
    study: str | os.PathLike[str] | None, overrides: Mapping[str, Any], files: Mapping[str, Path] | None = None
) -> Study:
    written = source.load(study, overrides)
    written.located |= files or {}
    catalog = Catalog(written)
    configurations: dict[str, Configuration] = {}
    given: set[str] = set()
    applied = {"replications", "stop_at_target"}
    with within(written.file):
        for combination in written.combinations():
            configuration = resolve(Choices(combination), catalog)
            configurations.setdefault(configuration.id, configuration)
            given.update(combination)
            applied.update(configuration.settings)
        catalog.check_apart()
    for name in sorted(given - applied):
        warn(f"{name} applies to no configuration of this study, and is ignored")
    replications = written.base.get("replications") or 30
    return Study(
        list(configurations.values()),
        replications,
        written.file,
        catalog.models.folders,
        written.located,
        catalog.identities,
    )


def problem_of(study: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Subject:
    written = source.load(study, overrides)
    catalog = Catalog(written)
    with within(written.file):
        problems = {catalog.problem(Choices(combination)) for combination in written.combinations()}
        if len(problems) > 1:
            raise InputError(f"these settings name {len(problems)} problems, and not one")
    return problems.pop()
