"""Python's lists, dicts and objects in forms that Numba can take."""

import collections
import contextlib
import functools
import hashlib
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import overload

from ghc_ray.compiled.fusing import Function, frozen
from ghc_ray.compiler.capture import Unknown
from ghc_ray.compiler.obstacle import Obstacle

LONGEST_TUPLE = 32  # beyond which one becomes an array or a list


class Passing:
    """Arrays become read-only, so a function that would change one does not compile."""

    def __init__(self, is_users: Callable[[Any], bool], words: set[object]) -> None:
        """Of objects and records, only the attributes and keys among `words` are taken."""
        self._is_users, self._words = is_users, words
        self.containers: set[object] = set()  # the types of the lists and dicts that it has made
        self.members: dict[str, list[Any]] = {}  # the methods and properties among them
        self._done: dict[int, tuple[object, object]] = {}  # or the obstacle

    def __call__(self, value: Any) -> Any:
        if isinstance(value, int) and not -(2**63) <= value < 2**63:
            raise Obstacle("it uses a whole number that needs more than 64 bits")
        if value is None or isinstance(value, int | float | str | np.integer | np.floating | np.bool_):
            return value
        if id(value) not in self._done:
            self._done[id(value)] = value, Obstacle("it uses something that contains itself")
            try:
                self._done[id(value)] = value, self._converted(value)
            except Obstacle as obstacle:
                self._done[id(value)] = value, obstacle
        if isinstance(found := self._done[id(value)][1], Obstacle):
            raise found
        if isinstance(found, numba.typed.List | numba.typed.Dict):
            self.containers.add(numba.typeof(found))
        return found

    def _converted(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype.kind in "biuf":
            return frozen(value).reshape(value.shape)
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return _record_type(value._fields)(*map(self, value))
        if type(value) is tuple and len(value) <= LONGEST_TUPLE:
            return tuple(map(self, value))
        if type(value) in (list, tuple):
            array = _as_array(value)
            return numba.typed.List(_alike(list(map(self, value)))) if array is None else frozen(array)
        if type(value) is dict and (named := [key for key in value if type(key) is str and key in self._words]):
            return _record({key: value[key] for key in sorted(named)}, self)
        if type(value) is dict and value and None not in value:
            items = list(value.values())
            numbers = _as_array(items) if all(isinstance(item, int | float | np.number) for item in items) else None
            return _typed_dict(
                _alike(list(map(self, value))), _alike(list(map(self, items)) if numbers is None else numbers.tolist())
            )
        if type(value) is SimpleNamespace or (self._is_users(type(value)) and _is_plain(type(value))):
            return _record(dict(self._attributes(value)), self)
        raise Unknown(value)

    def _attributes(self, value: object) -> Iterator[tuple[str, object]]:
        for name in sorted(self._words.intersection(dir(value)), key=str):
            found = inspect.getattr_static(value, str(name))
            if isinstance(found, property | FunctionType) and name not in getattr(value, "__dict__", ()):
                known = self.members.setdefault(str(name), [])
                known += [found] * (found not in known)
            else:
                yield str(name), getattr(value, str(name), found) if inspect.ismemberdescriptor(found) else found


def _is_plain(kind: type) -> bool:
    """Whether its objects only hold attributes, and are not also containers, numbers or members of an Enum."""
    return not any(hasattr(kind, f"__{name}__") for name in ("len", "getitem", "iter", "bool", "add", "mul", "getattr"))


def _as_array(items: Any) -> Any:
    """Of numbers, or of equally long lists of them. Whole numbers beside fractions in a row may be indices."""
    with contextlib.suppress(ValueError):
        if items and hasattr(items[0], "_fields"):
            return None
        array = np.array(items)
        if array.dtype.kind in "biuf" and not (array.dtype.kind == "f" and array.ndim > 1 and type(items[0]) is tuple):
            return array if array.size else array.astype(np.int64)
    return None


def _is_empty(value: object) -> bool:
    """Numba's lists crash on items that take no room."""
    return isinstance(value, tuple) and all(map(_is_empty, value))


def _alike(items: list[Any]) -> list[Any]:
    if len({numba.typeof(item) for item in items}) > 1 or any(map(_is_empty, items[:1])):
        raise Obstacle("it uses a list or a dict whose items differ in type")
    return items


def _typed_dict(keys: list[Any], values: list[Any]) -> Any:
    typed = numba.typed.Dict()
    typed.update(zip(keys, values, strict=True))
    return typed


def _record(fields: Mapping[str, object], each: Callable[[object], object]) -> Any:
    """Without the fields that Numba could not take. It says so if one of them is used."""
    kept = {}
    for name, value in fields.items():
        with contextlib.suppress(Obstacle, RecursionError, NumbaError):
            kept[name] = each(value)
    return _record_type(tuple(kept))(*kept.values())


@functools.cache
def _record_type(names: tuple[str, ...]) -> Any:
    title = "Record" + hashlib.sha256(repr(names).encode()).hexdigest()[:12]
    plain = collections.namedtuple(title, names, rename=True)  # type: ignore[misc]
    return type(title, (plain,), {"_fields": names, "is_record": True})  # they may be any text


@overload(operator.getitem, prefer_literal=True, strict=False)
def _by_name(record: Any, name: Any) -> Function | None:
    is_ours = getattr(getattr(record, "instance_class", None), "is_record", False)
    if not (is_ours and isinstance(name, types.StringLiteral) and name.literal_value in record.fields):
        return None
    index = record.fields.index(name.literal_value)
    return lambda record, name: record[index]
