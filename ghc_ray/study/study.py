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
from ghc_ray.study.model import Model
from ghc_ray.study.resolve import resolve


@dataclass
class Study:
    configurations: list[Configuration]
    replications: int
    file: Path | None
    folders: list[str]  # of its model files
    files: dict[str, Path]  # by the names that settings give them

    @property
    def seed(self) -> int:
        return self.configurations[0].settings["seed"]

    @contextmanager
    def unchanged_by_running(self) -> Iterator[None]:
        """What a cost does to its own state, such as counting its calls, is no edit of the problem."""
        try:
            yield
        finally:
            for problem, digest in {model.problem: model.digest for model in self.models}.items():
                if not self.folders:
                    problem.keep_digest(digest)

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
    return Study(list(configurations.values()), replications, written.file, catalog.models.folders, written.located)


def problem_of(study: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Subject:
    written = source.load(study, overrides)
    catalog = Catalog(written)
    with within(written.file):
        problems = {catalog.problem(Choices(combination)) for combination in written.combinations()}
        if len(problems) > 1:
            raise InputError(f"these settings name {len(problems)} problems, and not one")
    return problems.pop()
