"""A setting: what it may be, and the type of its result column."""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter

from ghc_ray.errors import either

Settings = dict[str, Any]  # values by name
ColumnKind = Literal["int", "float", "bool", "text"]

# These are no part of an id, and a stored study may come to have others. Only the last changes a successful run.
AMENDABLE = ("optimum", "on_error", "raised_from")
MAX_K = 10_000_000
MAX_SIZE = 10_000_000  # entries of a solution


@dataclass(frozen=True)
class Setting:
    """This declares a setting: the values that it may have, and how results store it."""

    type: Any  # for pydantic
    allowed: str  # the same in words
    column: ColumnKind | None
    names: Collection[str] = ()  # to suggest for a misspelt one
    takes_lists: bool = False  # or cannot be swept; otherwise a list was probably meant as a sweep
    replaces: Collection[str] = ()  # the settings that cannot be given beside this one
    # For a setting added after the first release: the value at which runs are as they were. It stays out of ids.
    neutral: object = None
    also_called: Collection[str] = ()  # by other tools, so that a user who writes that is shown this setting

    @functools.cached_property
    def adapter(self) -> TypeAdapter[object]:
        """The pydantic validator of the setting's values."""
        return TypeAdapter(self.type, config=ConfigDict(strict=True, arbitrary_types_allowed=True))


def integer(low: int, high: int) -> Any:
    """Return the pydantic type of a whole number within these bounds. It also accepts 1e6."""
    return Annotated[int, Field(ge=low, le=high), BeforeValidator(_whole)]


def real(**bounds: Any) -> Any:
    """Return the pydantic type of a finite number within bounds such as `ge=0`."""
    return Annotated[float, Field(allow_inf_nan=False, **bounds)]


def list_of(item: Any) -> Any:
    """Return the pydantic type of a list of one or more such items."""
    return Annotated[list[item], Field(min_length=1, max_length=MAX_K)]


def one_of(*names: str) -> Any:
    """Return the pydantic type of one of these names."""
    return Literal[names]


def count(low: int, high: int, replaces: Collection[str] = ()) -> Setting:
    """Declare a setting that is a whole number within these bounds."""
    return Setting(integer(low, high), f"a whole number from {low} to {high:,}", "int", replaces=replaces)


def name_or_function(names: Collection[str], what: str = "function") -> Setting:
    """Declare a setting that is one of these names, or a user's own function."""
    return Setting(one_of(*names) | FUNCTION, f"{either(names)}, or your own {what} as 'model.py:name'", "text", names)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value  # N = 1e6


TEXT: Any = Annotated[str, Field(min_length=1)]
FUNCTION: Any = Annotated[str, Field(pattern=r"\.py:\w+$")] | Callable[..., object]
FLAG = Setting(bool, "true or false", "bool")
SEED = Setting(integer(0, 2**63 - 1), "a whole number from 0 to 2**63 - 1", "int")
