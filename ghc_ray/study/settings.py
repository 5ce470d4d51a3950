"""Checking a value that was given for a setting."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from pydantic import ValidationError

from ghc_ray.built_in import kinds
from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.problems.base import BaseProblem
from ghc_ray.readers.held import Held
from ghc_ray.results.storage.store import Store
from ghc_ray.search import algorithms
from ghc_ray.search.metering import settings as metering
from ghc_ray.search.rules.registry import RULES
from ghc_ray.search.schedules.registry import SCHEDULES
from ghc_ray.settings.setting import (
    AMENDABLE,
    FLAG,
    MAX_K,
    SEED,
    TEXT,
    Setting,
    Settings,
    count,
    integer,
    real,
)
from ghc_ray.spaces import registry as spaces
from ghc_ray.spaces.legend import ROW_LABEL
from ghc_ray.spaces.ranges import Range

MAX_REPLICATIONS = 100_000_000
MAX_NESTING = 32

_GENERAL = {
    "target": Setting(real(), "a finite number", "float"),
    "stop_at_target": FLAG,
    "optimum": Setting(real(), "a finite number", "float", also_called=("best_known", "bks", "opt", "optimal", "best")),
    "trace": FLAG,
    "compile": dataclasses.replace(FLAG, neutral=False, also_called=("jit", "njit", "numba")),
    "reevaluations": count(2, 1_000_000),
    "confidence": Setting(real(ge=0.5, le=0.9999), "a probability from 0.5 to 0.9999", "float"),
    "seed": dataclasses.replace(SEED, takes_lists=True),
    # No column: a study may grow, and its stored rows stay as they are.
    "replications": Setting(
        integer(1, MAX_REPLICATIONS),
        f"a whole number from 1 to {MAX_REPLICATIONS:,}",
        None,
        takes_lists=True,
        also_called=("runs", "restarts", "trials"),
    ),
    # These two are for a tuning, and no part of a configuration.
    "holdout": Setting(real(ge=0, lt=1) | list[Any], "a share below 1, or a list of instances", None, takes_lists=True),
    "work": Setting(
        integer(1, 10**18), "a whole number of proposals, from 1 to 10**18", None, also_called=("equal_work",)
    ),
}
_NOT_SETTINGS = {
    **dict.fromkeys(("maximize", "maximise", "direction", "sense"), "To maximise, let the cost return the negative."),
    "timeout": "Did you mean 'seconds'? The limit for one call belongs to the simulator: Command([...], timeout=60).",
    **{name: f"It belongs to the simulator, as in Command([...], {name}=2)." for name in ("retries", "cores")},
    "constraints": "They belong to the problem, as in Problem(space, cost, constraints={...}).",
}


def known() -> dict[str, Setting]:
    """Return all settings, gathered from the classes that own them, in the order of their columns."""
    return _gathered(_registered())


def of_the_algorithms() -> dict[str, Setting]:
    """Return the settings that the algorithms declare. Gathering them takes longer than resolving a combination."""
    return _of_the_algorithms(_registered())


def _registered() -> object:
    """Return the key of the caches below, which changes when something is added to a registry."""
    return tuple(map(tuple, (kinds.KINDS, spaces.SPACES, algorithms.ALGORITHMS, RULES, SCHEDULES, _GENERAL)))


@functools.lru_cache(1)
def _of_the_algorithms(registered: object) -> dict[str, Setting]:
    return algorithms.settings()


@functools.lru_cache(1)
def _gathered(registered: object) -> dict[str, Setting]:
    return {
        "problem": Setting(
            TEXT | BaseProblem | Callable[..., object],
            "a built-in problem's name, 'model.py:name' or a Problem",
            "text",
        ),
        **kinds.settings(),
        "algorithm": algorithms.choice(),
        "neighborhood": Setting(TEXT, "the name of one of the problem's moves", "text"),
        "initial": Setting(
            TEXT | list[Any] | set[Any] | dict[Any, Any],
            "'random', a construction's name, a solution, or a solution's file",
            "text",
            takes_lists=True,
        ),
        "fixed": Setting(
            list[Any] | set[Any] | dict[Any, Any] | TEXT,
            "a list of the names or positions that stay as in `initial`; for a Product, a dict of such lists by part",
            "text",
            takes_lists=True,
            also_called=("pinned", "pin", "locked", "frozen", "fix"),
        ),
        **spaces.settings(),
        **of_the_algorithms(),
        **_GENERAL,
        **metering.SETTINGS,
    }


def checked(name: str, value: object) -> object:
    """Check a setting's value, and return it in its standard form. None leaves the setting out."""
    if name == "initial":
        value = _with_gaps(plain(_with_row_labels(value)))
    if name == "known" and isinstance(store := getattr(value, "_store", None), Store):  # what `run` has returned
        value = str(store.folder)
    value = Held(value) if name == "instance" and Held.suits(value) else plain(value)
    if name.startswith("params."):
        return _parameter(name, value)
    if (setting := known().get(name)) is None:
        names = [*known(), "params", "sweep", "cases"]
        if name.lower() in _NOT_SETTINGS:
            raise InputError(f"unknown setting {name!r}. {_NOT_SETTINGS[name.lower()]}")
        meant = [other for other, each in known().items() if name.lower() in each.also_called]
        hint = f" Did you mean {either(meant)}?" if meant else suggestion(name, names)
        raise InputError(f"unknown setting {name!r}.{hint or ' The settings are ' + either(names)}")
    if value is None:
        return None
    try:
        return setting.adapter.validate_python(value)
    except ValidationError:
        hint = suggestion(value, setting.names) if isinstance(value, str) else ""
        if isinstance(value, Range) or (isinstance(value, dict) and "low" in value):
            hint = f" A range belongs in the sweep (sweep.{name}), for `tune` to search."
        elif isinstance(value, list) and value and not setting.takes_lists:
            hint = f" To try several values, sweep it (sweep.{name})."
        raise InputError(f"{name} = {shown(value)}: expected {setting.allowed}.{hint}") from None


def plain(value: Any, depth: int = 0) -> Any:
    """Return the value with Python's own types in place of NumPy's, pandas', tuples, ranges and paths."""
    if depth > MAX_NESTING:
        raise InputError(f"a value is nested more than {MAX_NESTING} deep")
    if isinstance(value, np.datetime64 | np.timedelta64):  # as a list's item it may be a bare number
        return value
    if hasattr(value, "columns") and hasattr(value, "to_dict"):  # a DataFrame
        return plain(value.to_dict("records"), depth + 1)
    if getattr(value, "ndim", 0) == 1 and hasattr(value, "to_dict"):
        return _from_series(value, depth)
    if isinstance(value, np.generic | np.ndarray) or hasattr(value, "to_list"):
        return plain(value.tolist(), depth + 1)
    if isinstance(value, range) and len(value) > MAX_K:
        raise InputError(f"{value} has more than {MAX_K:,} values")
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with_row_labels(design: Any, depth: int = 0) -> Any:
    """Turn a DataFrame into rows that each hold their label, unless the labels only count the rows."""
    design = design.design if isinstance(design, SimpleNamespace) and hasattr(design, "design") else design  # a result
    if isinstance(design, Mapping) and depth < MAX_NESTING:
        return {name: _with_row_labels(part, depth + 1) for name, part in design.items()}
    if not hasattr(design, "iloc") or design.ndim != 2 or list(design.index) == list(range(len(design))):
        return design
    return [{ROW_LABEL: label} | row for label, row in zip(design.index, design.to_dict("records"), strict=True)]


def _with_gaps(design: Any) -> Any:
    """Return the design with None in place of NaN, which is how pandas holds an empty cell."""
    if isinstance(design, dict):
        return {name: _with_gaps(part) for name, part in design.items()}
    if isinstance(design, list):
        return list(map(_with_gaps, design))
    return None if isinstance(design, float) and math.isnan(design) else design


def _from_series(series: Any, depth: int) -> object:
    """Turn a Series into a dict, or a list if labels repeat.

    The spaces whose solutions are lists read a dict's values in order.
    """
    return plain(series.to_dict() if series.index.is_unique else series.tolist(), depth + 1)


def _parameter(name: str, value: object) -> object:
    def storable(item: object) -> bool:
        if isinstance(item, dict):
            return all(isinstance(key, str) and storable(part) for key, part in item.items())
        if isinstance(item, list):
            return all(map(storable, item))
        return isinstance(item, bool | int | float | str) and item == item

    if value is not None and not storable(value):
        raise InputError(f"{name} = {shown(value)}: expected a number, text, true or false, or lists or tables of them")
    return value


def not_neutral(settings: Settings) -> Settings:
    """Return the settings that go into an id, which leaves out later settings at values that change nothing."""
    table = known()
    kept = {name: v for name, v in settings.items() if v is None or name not in table or v != table[name].neutral}
    for name in AMENDABLE:
        kept.pop(name, None)
    return kept
