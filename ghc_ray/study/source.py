"""A study as it was written: in a file, as keywords, or both."""

import contextlib
import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ghc_ray.errors import InputError, shown, suggestion, within
from ghc_ray.readers import text
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.settings.setting import Settings
from ghc_ray.study import workloads
from ghc_ray.study.case_parts import parts_of
from ghc_ray.study.case_table import read_cases
from ghc_ray.study.ranged import checked_or_ranged, has_range, looks_ranged
from ghc_ray.study.ranking_rows import as_a_case, measures_among
from ghc_ray.study.settings import checked, known, plain
from ghc_ray.study.toml_hints import toml_hint

MAX_CONFIGURATIONS = 1_000_000

_FIXED = ("seed", "replications", "holdout", "work")


@dataclass
class Source:
    """A source holds a study's settings as they were written: those of the whole study, its sweep and its cases."""

    file: Path | None = None
    base: Settings = field(default_factory=dict)
    sweep: dict[str, list[object]] = field(default_factory=dict)
    cases: list[Settings] = field(default_factory=list)
    overridden: set[str] = field(default_factory=set)
    located: dict[str, Path] = field(default_factory=dict)

    def combinations(self) -> Iterator[Settings]:
        """Yield each case with each combination of the swept values."""
        count = math.prod(map(len, self.sweep.values())) * max(1, len(self.cases))
        if count > MAX_CONFIGURATIONS:
            raise InputError(f"the sweep has {count:,} configurations; the limit is {MAX_CONFIGURATIONS:,}")
        self.check_cases()
        varied = [*((name, each) for name, values in self.sweep.items() for each in values)]
        for name, value in itertools.chain(varied, *(case.items() for case in self.cases)):
            if has_range(value):
                raise InputError(f"{name} = {shown(value)} is a range, which only `tune` can search; else list values")
        for case in self.cases or [{}]:
            for values in itertools.product(*self.sweep.values()):
                yield self.over_the_base(case | dict(zip(self.sweep, values, strict=True)))

    def check_cases(self) -> None:
        """Refuse a setting that is both swept and given in a case."""
        for name in (name for case in self.cases for name in case.keys() & self.sweep.keys()):
            raise InputError(f"{name} is both swept and given in a case; choose one")

    def over_the_base(self, own: Settings) -> Settings:
        """Return these settings, with those of the whole study that they do not replace."""
        displaced = _displaced(own)
        merged = {name: value for name, value in self.base.items() if name not in displaced} | own
        return {name: value for name, value in merged.items() if value is not None}

    def locate(self, setting: str, name: str) -> Path:
        """Resolve a file's path: beside the study file, but in the current folder first if an override named it."""
        path = Path(os.path.expanduser(name))
        beside = self.file.parent / path if self.file else path
        typed = setting in self.overridden and (os.path.exists(path) or not os.path.exists(beside))
        return self.located.setdefault(name, path if typed else beside)

    def update(self, table: Mapping[str, object]) -> None:
        """Apply settings on top of the present ones. Giving a setting replaces any sweep or cases over it."""
        table = _flat(table, ("params", "sweep"))
        swept = {name.removeprefix("sweep."): table.pop(name) for name in list(table) if name.startswith("sweep.")}
        cases = table.pop("cases", None)
        base = {name: checked(name, value) for name, value in table.items()}
        with within("[sweep]"):
            sweep = {name: _swept(name, values) for name, values in _flat(swept, ("params",)).items()}
        for name in {*base, *sweep, *_displaced(base | sweep)}:
            for layer in (self.base, self.sweep, *self.cases):
                layer.pop(name, None)
        self.base |= base
        self.sweep |= sweep
        if cases is not None:
            self._replace_cases(self._listed(cases), sweep)

    def _replace_cases(self, listed: Any, kept_sweep: Settings) -> None:
        """Replace the cases.

        A ranking's rows say nothing of the instances, so they are run on those of the earlier cases.
        """
        cases, names = _cases(listed), {name for case in listed for name in case}
        if measures_among(list(names)) and not any(map(is_of_the_problem, names)):
            cases = [instance | case for instance in parts_of(self.cases).instances or [{}] for case in cases]
            names |= {name for name, values in self.sweep.items() if any(map(has_range, values))}
        self.cases = cases
        for name in names - kept_sweep.keys():
            self.sweep.pop(name, None)

    def _listed(self, cases: Any) -> Any:
        """Return the rows of a CSV file or a DataFrame, or the cases as they are."""
        if hasattr(cases, "columns") and hasattr(cases, "to_dict"):
            rows = cases.astype(object).where(cases.notna(), None).to_dict("records")
            return [{name: value for name, value in row.items() if value is not None} for row in rows]
        if isinstance(cases, list | tuple) and all(hasattr(case, "to_dict") for case in cases):  # its single rows
            return [case.dropna().to_dict() for case in cases]
        if hasattr(cases, "to_dict"):
            return [cases.dropna().to_dict()]
        if not isinstance(cases, str | os.PathLike):
            return cases
        path = Path(cases).expanduser()
        beside = self.file.parent / path if self.file else path
        is_beside = beside.exists() or not path.exists()
        with within(cases):
            return read_cases(beside if is_beside else path, path.parent if is_beside else path.absolute().parent)


def load(study: str | os.PathLike[str] | None, overrides: Mapping[str, object], has_baseline: bool = False) -> Source:
    """Read a study file, if there is one, and apply the overrides.

    With `has_baseline`, as in a tuning, a swept setting may also have one value to compare with.
    """
    source = Source()
    if study is not None:
        source.file = _find(os.fspath(study))
        with within(source.file):
            source.update(_toml(text.read(source.file)[0]))
    before = [dict(source.base), dict(source.sweep)]
    source.update(overrides)
    for name in () if has_baseline else _flat(overrides, ("params",)).keys() & source.sweep.keys():
        raise InputError(f"{name} is both set and swept; choose one")
    for old, new in zip(before, (source.base, source.sweep), strict=True):
        source.overridden |= {
            name for name, value in new.items() if name not in old or name in overrides or old[name] != value
        }
    return source


def assignment(setting: str) -> tuple[str, object]:
    """Parse a `name=value` from the command line. The value is read as TOML, or failing that as text."""
    name, equals, value = (part.strip() for part in setting.partition("="))
    if not name or not equals:
        raise InputError(f"--set {setting}: expected name=value, as in --set K=100")
    try:
        return name, _toml(f"value = {value}")["value"]
    except InputError:
        if value.startswith(("[", "{")):
            raise InputError(
                f'--set {setting}: not a TOML list or table; text in it needs quotes, as in ["local"]'
            ) from None
        return name, {"True": True, "False": False}.get(value, value)


def _find(study: str) -> Path:
    if os.path.isfile(os.path.expanduser(study)):
        return Path(study).expanduser()
    shipped = workloads.paths()
    if study not in shipped:
        raise InputError(f"{study}: there is no such study file, and no such workload.{suggestion(study, shipped)}")
    return shipped[study]


def _toml(content: str) -> dict[str, object]:
    try:
        return tomllib.loads(content)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{toml_hint(content, error)}") from None
    except RecursionError:
        raise InputError("a value is nested too deeply") from None


def _flat(table: Mapping[str, object], groups: tuple[str, ...]) -> dict[str, object]:
    flat = {}
    for name, value in table.items():
        if name not in groups:
            flat[str(name)] = value
        elif isinstance(value, Mapping):
            flat |= {f"{name}.{key}": item for key, item in value.items()}
        elif value is not None:
            raise InputError(f"{name} = {shown(value)}: expected a table of names")
    return flat


def _displaced(settings: Mapping[str, object]) -> set[str]:
    table = known()
    return {rival for name in settings if name in table for rival in table[name].replaces} - settings.keys()


def _varied(name: str, value: object) -> object:
    if name in _FIXED:
        raise InputError(f"{name} is the same for the whole study; give it at the top, before any table")
    return checked_or_ranged(name, value)


def _swept(name: str, values: object) -> list[object]:
    values = list(values) if name == "instance" and isinstance(values, list | tuple) else plain(values)
    if looks_ranged(values) and not isinstance(values, list) and has_range(ranged := _varied(name, values)):
        return [ranged]
    if looks_ranged(values) and not any(isinstance(each, list | str) for each in values):
        with contextlib.suppress(InputError):
            return [_varied(name, value) for value in values]
        if name in known() and known()[name].column == "text":  # one vector, without the list round it
            return [_varied(name, values)]
    if not isinstance(values, list) or not values:
        _varied(name, None)
        raise InputError(f"{name} = {shown(values)}: expected a list of one or more values to try")
    return [_varied(name, value) for value in values]


def _cases(cases: object) -> list[Settings]:
    if not isinstance(cases, list | tuple) or not all(isinstance(case, Mapping) for case in cases):
        raise InputError(f"cases = {shown(cases)}: expected a list of tables, each written [[cases]], or a CSV file")
    valid = []
    for number, case in enumerate(cases, 1):
        with within(f"case {number}"):
            valid.append({name: _varied(name, value) for name, value in as_a_case(_flat(case, ("params",))).items()})
    return valid
