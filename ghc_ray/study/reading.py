"""From a study as it was written to its configurations."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, shown, warn, within
from ghc_ray.problems.base import BaseProblem
from ghc_ray.search import algorithms
from ghc_ray.search.ohc.defaults import beside_other_fills
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.study import defaults, source
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.resolve import resolve
from ghc_ray.study.study import Study

_DECIDING = ("algorithm", "fill", "accept", "schedule", "islands", "seconds", "budget")


Editions = dict[int, Configuration]  # what one combination stands for, under each edition of the defaults


def read(
    study: str | os.PathLike[str] | None, overrides: Mapping[str, object], files: Mapping[str, Path] | None = None
) -> Study:
    """Read the study in this file, if there is one, with the overrides in place of its own settings."""
    written = source.load(study, overrides)
    written.located |= files or {}
    reader = Reader(written)
    with within(written.file), waiting("loading the problem and checking the configurations"):
        found = reader.study_of(map(reader.resolve, written.combinations()))
    reader.warn_of_ignored(found.configurations)
    _warn_of_permuted_switches(found.configurations)
    return found


class Reader:
    """A reader resolves combinations of settings one by one, so that they share their problems and users' code."""

    def __init__(self, written: source.Source) -> None:
        if len(set(written.sweep.get("on_error", ()))) > 1:
            raise InputError("on_error cannot be swept, since it changes no run that succeeds")
        self.written, self.catalog = written, Catalog(written)
        self._given: set[str] = set()
        self._applied = {"replications", "stop_at_target", "optimum"}
        self._in_cases = list(dict.fromkeys(name for case in written.cases for name in case))
        self._in_cases += [name for name, values in written.sweep.items() if None in values]
        fills = [*written.sweep.get("fill", ()), *(case.get("fill") for case in written.cases)]
        self._implied = beside_other_fills(fills)

    def resolve(self, combination: Settings) -> Editions:
        """Return the configuration that a combination stands for under each edition of the defaults."""
        left_out = tuple(name for name in self._in_cases if name not in combination)
        meant = self._implied | combination if self._implied and "fill" in combination else combination
        editions = dict(_in_each_edition(meant, self.catalog))
        for configuration in editions.values():
            configuration.left_out = left_out
            self._applied.update(configuration.settings)
        self._given.update(combination)
        return editions

    def problem_settings(self, combination: Settings) -> Settings:
        """Return the settings that name a combination's problem, as the results will have them.

        This builds the problem.
        """
        self.catalog.problem(choices := Choices(combination, self.catalog))
        return choices.settings

    def study_of(self, resolved: Iterable[Editions]) -> Study:
        """Make a study of these resolved combinations. Combinations that come to the same configuration count once."""
        editions: dict[int, dict[str, Configuration]] = defaultdict(dict)
        for edition, configuration in (pair for each in resolved for pair in each.items()):
            editions[edition].setdefault(configuration.id, configuration)
        self.catalog.check_apart()
        return self.study_with({edition: list(found.values()) for edition, found in editions.items()})

    def study_with(self, editions: dict[int, list[Configuration]]) -> Study:
        """Return the study of these distinct configurations, under the newest of these editions."""
        written, catalog = self.written, self.catalog
        for each in (each for found in editions.values() if catalog.optima for each in found):
            if each.model.digest in catalog.optima:
                each.settings["optimum"] = catalog.optima[each.model.digest]
        configurations = editions.pop(newest := max(editions))
        return Study(
            configurations,
            written.base.get("replications") or (1 if all("budget" in c.settings for c in configurations) else 30),
            written.file,
            catalog.models.folders,
            written.located,
            catalog.identities,
            newest,
            editions,
            list(dict.fromkeys([*written.sweep, *self._in_cases])),
        )

    def warn_of_ignored(self, configurations: list[Configuration]) -> None:
        """Warn of each given setting that applies to none of these configurations."""
        for name in sorted(self._given - self._applied):
            warn(f"{name} applies to no configuration of this study, and is ignored{_reason(name, configurations)}")


def _warn_of_permuted_switches(configurations: list[Configuration]) -> None:
    firsts: dict[tuple[str, tuple[float, ...]], list[float]] = {}
    for each in configurations:
        if isinstance(switch := each.settings.get("switch"), list):
            first = firsts.setdefault((each.model.digest, tuple(sorted(switch))), switch)
            if first != switch:
                warn(
                    f"switch = {first} and switch = {switch} are the same search: every proposal shuffles the "
                    "vector, so its entries do not belong to particular processes"
                )
                return


def _reason(ignored: str, configurations: list[Configuration]) -> str:
    """Explain why a setting of the search is ignored, by the settings that decide which others apply."""
    if ignored in ("holdout", "work"):
        return ": it is for `tune`"
    first = configurations[0].settings
    shared = [
        f"{name} = {shown(first[name])}"
        for name in _DECIDING
        if name in first and all(each.settings.get(name) == first[name] for each in configurations)
    ]
    return f": it runs with {', '.join(shared)}" if shared and ignored in algorithms.settings() else ""


def _in_each_edition(given: Settings, catalog: Catalog) -> Iterator[tuple[int, Configuration]]:
    """Yield the configuration under each edition, the newest first.

    Where defaults are the same, or earlier ones do not fit, editions share a configuration.
    """
    used = None
    for edition in range(defaults.newest(), 0, -1):
        replaced = defaults.replaced(edition, given, lambda: catalog.problem(Choices(given, catalog)))
        if replaced != used:
            try:
                configuration = resolve(Choices(replaced | given, catalog), catalog)
            except InputError:
                if used is None:
                    raise
            used = replaced
        yield edition, configuration


def problem_of(study: str | os.PathLike[str] | None, overrides: Mapping[str, object]) -> BaseProblem:
    """Build the one problem that a study's settings name, without resolving its search."""
    written = source.load(study, overrides)
    catalog = Catalog(written)
    with within(written.file):
        problems = {catalog.problem(Choices(combination, catalog)) for combination in written.combinations()}
        if len(problems) > 1:
            raise InputError(f"these settings name {len(problems)} problems, and not one")
    return problems.pop()
