"""Every setting: what it may be, and the type of its result column."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.problems.base import Subject
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.spaces.space import MAX_SIZE

Settings = dict[str, Any]

MAX_K = 10_000_000
MAX_N = 10**15
MAX_REPLICATIONS = 100_000_000
MAX_NESTING = 32

RULES = ("annealing", "local", "monte-carlo", "threshold", "weibull", "late", "record", "deluge")
GENERATIONS = ("balanced", "inverse", "uniform")
KEEPS = ("uniform", "rising")
SCHEDULES = ("geometric", "linear", "logarithmic")


@dataclass(frozen=True)
class Setting:
    type: Any
    allowed: str
    column: Literal["int", "float", "bool", "text"] | None
    # For a setting added after the first release: the value at which runs are as they were. It stays out of ids.
    neutral: Any = None

    @functools.cached_property
    def adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.type, config=ConfigDict(strict=True, arbitrary_types_allowed=True))


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value  # N = 1e6


def _integer(low: int, high: int) -> Any:
    return Annotated[int, Field(ge=low, le=high), BeforeValidator(_whole)]


def _count(low: int, high: int) -> Setting:
    return Setting(_integer(low, high), f"a whole number from {low} to {high:,}", "int")


def _real(**bounds: Any) -> Any:
    return Annotated[float, Field(allow_inf_nan=False, **bounds)]


def _list_of(item: Any) -> Any:
    return Annotated[list[item], Field(min_length=1, max_length=MAX_K)]


def _one_of(names: tuple[str, ...]) -> Any:
    return Literal[names]


_Text = Annotated[str, Field(min_length=1)]
_Reference = Annotated[str, Field(pattern=r"\.py:\w+$")]
_NO_SWEEP_HINT = ("seed", "replications", "initial", "N", "schedule", "subsets", "switch", "generation", "keep")
_FLAG = Setting(bool, "true or false", "bool")
_SEED = Setting(_integer(0, 2**63 - 1), "a whole number from 0 to 2**63 - 1", "int")

SETTINGS = {
    "problem": Setting(
        _Text | Subject | Callable[..., Any],
        "a built-in problem's name, 'model.py:name' or a Problem",
        "text",
    ),
    "instance": Setting(_Text, "the path of a file", "text"),
    "cities": _count(1, MAX_SIZE),
    "instance_seed": _SEED,
    "subsets": Setting(
        _integer(1, 1000) | _list_of(_list_of(_integer(0, MAX_SIZE))),
        "lists of city indices, or how many subsets to draw, up to 1,000",
        "int",
    ),
    "subset_size": _count(1, MAX_SIZE),
    "algorithm": Setting(_one_of(("ghc", "sghc", "ohc")), "'ghc', 'sghc' or 'ohc'", "text"),
    "neighborhood": Setting(_Text, "the name of one of the problem's moves", "text"),
    "initial": Setting(
        _Text | _list_of(_integer(-(2**63), 2**63 - 1)) | dict[str, Any],
        "'random', a construction's name, a solution, or a solution's file",
        "text",
    ),
    "switch": Setting(
        _one_of(("uniform",)) | _list_of(_real(ge=0, le=1)),
        "'uniform', or a probability for each optional process",
        "text",
    ),
    "sequence": Setting(_Text | _list_of(_Text), "a valid sequence's name, or a list of its processes", "text"),
    "generation": Setting(
        _one_of(GENERATIONS) | _list_of(_list_of(_real())) | _Reference | Callable[..., Any],
        f"{either(GENERATIONS)}, a matrix, or your own function as 'model.py:name'",
        "text",
    ),
    "transfer": Setting(_Text, "the name of one of the problem's transfers", "text"),
    "K": _count(1, MAX_K),
    "N": Setting(
        _integer(0, MAX_N) | _list_of(_integer(0, MAX_N)) | _one_of(("macro",)),
        "a whole number from 0 to 10**15, a list of K of them, or 'macro'",
        "int",
    ),
    "seconds": Setting(_real(gt=0, le=10**8), "a number of seconds, above 0", "float"),
    "macro_cap": _count(1, 10**10),
    "accept": Setting(
        _one_of(RULES) | _Reference | Callable[..., Any],
        f"{either(RULES)}, or your own rule as 'model.py:name'",
        "text",
    ),
    "shape": Setting(_real(gt=0), "a number above 0", "float"),
    "history": _count(1, 10_000_000),
    "rain": Setting(_real(ge=0, le=1), "a number from 0 to 1", "float"),
    "schedule": Setting(
        _one_of(SCHEDULES) | _list_of(_real(ge=0)),
        f"{either(SCHEDULES)}, or a list of K temperatures, none negative",
        "text",
    ),
    "t0": Setting(_real(ge=0), "a finite number, 0 or more", "float"),
    "beta": Setting(_real(gt=0, le=1), "a number above 0 and at most 1", "float"),
    "M": Setting(
        _integer(2, 1_000_000), "a whole number from 2 to 1,000,000; one design alone leaves no place to fill", "int"
    ),
    "keep": Setting(
        _one_of(KEEPS) | _integer(1, 1_000_000) | _list_of(_real(ge=0)) | _Reference | Callable[..., Any],
        f"{either(KEEPS)}, a number of designs, M probabilities, or your own function as 'model.py:name'",
        "text",
    ),
    "fill": Setting(
        _one_of(FILLS) | _Reference | Callable[..., Any],
        f"{either(FILLS)}, or your own function as 'model.py:name'",
        "text",
    ),
    "mutation": Setting(_one_of(("adaptive",)) | _real(ge=0, le=1), "a probability, or 'adaptive'", "float"),
    "islands": _count(1, 10_000),
    "migrate_every": _count(1, MAX_K),
    "top": Setting(_real(gt=0, le=1), "a share of the population, above 0 and at most 1", "float"),
    "stall": _count(1, MAX_K),
    "selection": _count(4, 10**8),
    "target": Setting(_real(), "a finite number", "float"),
    "stop_at_target": _FLAG,
    "trace": _FLAG,
    "reevaluations": _count(2, 1_000_000),
    "seed": _SEED,
    # No column: a study may grow, and its stored rows stay as they are.
    "replications": Setting(_integer(1, MAX_REPLICATIONS), f"a whole number from 1 to {MAX_REPLICATIONS:,}", None),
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
        hint = (
            suggestion(value, [*RULES, *SCHEDULES]) if name in ("accept", "schedule") and isinstance(value, str) else ""
        )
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
