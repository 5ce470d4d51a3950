"""Every setting: what it may be, and the type of its result column."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.problems.base import Subject
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.search.rules import registry as rules
from ghc_ray.settings.setting import (
    FLAG,
    FUNCTION,
    MAX_K,
    MAX_SIZE,
    SEED,
    TEXT,
    Setting,
    count,
    integer,
    list_of,
    one_of,
    real,
)

MAX_N = 10**15
MAX_REPLICATIONS = 100_000_000
MAX_NESTING = 32

GENERATIONS = ("balanced", "inverse", "uniform")
KEEPS = ("uniform", "rising")


_NO_SWEEP_HINT = ("seed", "replications", "initial", "N", "schedule", "subsets", "switch", "generation", "keep")
SETTINGS = {
    "problem": Setting(
        TEXT | Subject | Callable[..., Any],
        "a built-in problem's name, 'model.py:name' or a Problem",
        "text",
    ),
    "instance": Setting(TEXT, "the path of a file", "text"),
    "cities": count(1, MAX_SIZE),
    "instance_seed": SEED,
    "subsets": Setting(
        integer(1, 1000) | list_of(list_of(integer(0, MAX_SIZE))),
        "lists of city indices, or how many subsets to draw, up to 1,000",
        "int",
    ),
    "subset_size": count(1, MAX_SIZE),
    "algorithm": Setting(one_of(*("ghc", "sghc", "ohc")), "'ghc', 'sghc' or 'ohc'", "text"),
    "neighborhood": Setting(TEXT, "the name of one of the problem's moves", "text"),
    "initial": Setting(
        TEXT | list_of(integer(-(2**63), 2**63 - 1)) | dict[str, Any],
        "'random', a construction's name, a solution, or a solution's file",
        "text",
    ),
    "switch": Setting(
        one_of(*("uniform",)) | list_of(real(ge=0, le=1)),
        "'uniform', or a probability for each optional process",
        "text",
    ),
    "sequence": Setting(TEXT | list_of(TEXT), "a valid sequence's name, or a list of its processes", "text"),
    "generation": Setting(
        one_of(*GENERATIONS) | list_of(list_of(real())) | FUNCTION,
        f"{either(GENERATIONS)}, a matrix, or your own function as 'model.py:name'",
        "text",
    ),
    "transfer": Setting(TEXT, "the name of one of the problem's transfers", "text"),
    "K": count(1, MAX_K),
    "N": Setting(
        integer(0, MAX_N) | list_of(integer(0, MAX_N)) | one_of(*("macro",)),
        "a whole number from 0 to 10**15, a list of K of them, or 'macro'",
        "int",
    ),
    "seconds": Setting(real(gt=0, le=10**8), "a number of seconds, above 0", "float"),
    "macro_cap": count(1, 10**10),
    **rules.settings(),
    "M": Setting(
        integer(2, 1_000_000), "a whole number from 2 to 1,000,000; one design alone leaves no place to fill", "int"
    ),
    "keep": Setting(
        one_of(*KEEPS) | integer(1, 1_000_000) | list_of(real(ge=0)) | FUNCTION,
        f"{either(KEEPS)}, a number of designs, M probabilities, or your own function as 'model.py:name'",
        "text",
    ),
    "fill": Setting(
        one_of(*FILLS) | FUNCTION,
        f"{either(FILLS)}, or your own function as 'model.py:name'",
        "text",
    ),
    "mutation": Setting(one_of(*("adaptive",)) | real(ge=0, le=1), "a probability, or 'adaptive'", "float"),
    "islands": count(1, 10_000),
    "migrate_every": count(1, MAX_K),
    "top": Setting(real(gt=0, le=1), "a share of the population, above 0 and at most 1", "float"),
    "stall": count(1, MAX_K),
    "selection": count(4, 10**8),
    "target": Setting(real(), "a finite number", "float"),
    "stop_at_target": FLAG,
    "trace": FLAG,
    "reevaluations": count(2, 1_000_000),
    "seed": SEED,
    # No column: a study may grow, and its stored rows stay as they are.
    "replications": Setting(integer(1, MAX_REPLICATIONS), f"a whole number from 1 to {MAX_REPLICATIONS:,}", None),
}


def checked(name: str, value: Any) -> Any:
    """A setting's value in its standard form. None leaves the setting out."""
    value = plain(value)
    if name.startswith("params."):
        return _parameter(name, value)
    if name not in SETTINGS:
        known = [*SETTINGS, "params", "sweep", "cases"]
        raise InputError(f"unknown setting {name!r}.{suggestion(name, known) or ' The settings are ' + either(known)}")
    if value is None:
        return None
    try:
        return SETTINGS[name].adapter.validate_python(value)
    except ValidationError:
        hint = suggestion(value, SETTINGS[name].names) if isinstance(value, str) else ""
        if isinstance(value, list) and value and name not in _NO_SWEEP_HINT:
            hint = f" To try several values, sweep it (sweep.{name})."
        raise InputError(f"{name} = {shown(value)}: expected {SETTINGS[name].allowed}.{hint}") from None


def plain(value: Any, depth: int = 0) -> Any:
    """Python's own types in place of NumPy's, tuples, ranges and paths."""
    if depth > MAX_NESTING:
        raise InputError(f"a value is nested more than {MAX_NESTING} deep")
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist(), depth + 1)
    if isinstance(value, range) and len(value) > MAX_K:
        raise InputError(f"{value} has more than {MAX_K:,} values")
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parameter(name: str, value: Any) -> Any:
    def storable(item: Any) -> bool:
        if isinstance(item, dict):
            return all(isinstance(key, str) and storable(part) for key, part in item.items())
        if isinstance(item, list):
            return all(map(storable, item))
        return isinstance(item, bool | int | float | str) and item == item

    if value is not None and not storable(value):
        raise InputError(f"{name} = {shown(value)}: expected a number, text, true or false, or lists or tables of them")
    return value


def is_neutral(name: str, value: Any) -> bool:
    return value is not None and name in SETTINGS and value == SETTINGS[name].neutral
