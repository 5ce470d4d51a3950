"""Saving a move's tables in a checkpoint and restoring them, whichever objects hold them.

Rebuilding them is not enough, since a running sum would round differently, and a checkpoint may not hold a pickle.
So `prepare` rebuilds their structure, the saved numbers are put into it, and a digest checks that nothing is missing.
"""

import json
import sys
import types
from collections.abc import Callable, Iterable, MutableMapping, MutableSequence
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, is_compiled
from ghc_ray.problems.usercode.fingerprint import names_in
from ghc_ray.problems.usercode.own_code import is_local
from ghc_ray.problems.usercode.strict_fingerprint import strict_fingerprint
from ghc_ray.search.checkpoint import Snapshot
from ghc_ray.spaces.mix import Mix, leaves
from ghc_ray.spaces.move import Arm

_NUMBERS = (bool, int, float, complex)


class MoveTables:
    """This saves and restores the tables of a move, or of all the moves of a mix."""

    def __init__(self, arm: Arm) -> None:
        self._move, self._data, parts = arm.move, arm.data, leaves(arm)
        data = (arm.data.states, *(part.data for part in parts)) if isinstance(arm.data, Mix) else arm.data
        # Compiled code cannot change its globals, but plain Python may keep tables there.
        self._holders = data, [f for part in parts for f in vars(part.move).values() if f and not is_compiled(f)]
        self._is_only_arrays = not self._holders[1] and _is_only_arrays(data)

    def save(self) -> Snapshot:
        """Return a copy of the move's tables, for a checkpoint."""
        found = _Visit(self._holders)
        digest = "" if self._is_only_arrays else strict_fingerprint((self._holders, found.links))
        return Snapshot([array.copy() for array in found.arrays], json.dumps(list(map(_packed, found.numbers))), digest)

    def restore(self, saved: Snapshot, x: Array) -> bool:
        """Put saved tables back for the solution x, and tell whether that succeeded."""
        try:
            if not self._is_only_arrays and self._move.prepare:
                entry(self._move.prepare)(x, self._data)
            rebuilt = self.save()
        except Exception:  # if it is the move's fault, the run meets it again
            return False
        if _layout(saved) != _layout(rebuilt):
            return False
        self._fill(saved)
        if self._is_only_arrays or self.save().digest == saved.digest:
            return True
        self._fill(rebuilt)
        return False

    def _fill(self, snapshot: Snapshot) -> None:
        numbers = map(_unpacked, json.loads(snapshot.numbers))
        for array, content in zip(_Visit(self._holders, lambda: next(numbers)).arrays, snapshot.arrays, strict=True):
            array[...] = content


class _Visit:
    """A visit goes through all the numbers and arrays that an object holds, in a fixed order.

    It may replace the numbers.
    """

    def __init__(self, holder: object, replacement: Callable[[], object] | None = None) -> None:
        self.numbers: list[object] = []
        self.arrays: list[Array] = []
        self.links: list[object] = []  # what a digest would miss: the order of sets, and which objects are one
        self._replacement, self._seen = replacement, dict[int, tuple[int, object]]()
        self._visit(holder)

    def _visit(self, value: object) -> object:
        """Record a value's numbers and arrays, and return the value or its replacement."""
        if type(value) in _NUMBERS or isinstance(value, np.number | np.bool_):
            self.numbers.append(value)
            new = self._replacement() if self._replacement else value
            return value if new is value or _packed(new) == _packed(value) else new
        if isinstance(value, tuple):
            items = [self._visit(item) for item in value]
            is_same = all(new is old for new, old in zip(items, value, strict=True))
            return value if is_same else tuple.__new__(type(value), items)
        if id(value) in self._seen:
            self.links.append((len(self._seen), self._seen[id(value)][0]))
        elif not isinstance(value, str | bytes):
            self._seen[id(value)] = len(self._seen), value
            self._enter(value)
        return value

    def _enter(self, value: object) -> None:
        if isinstance(value, np.ndarray):
            self.arrays += [value] if value.flags.writeable and not value.dtype.hasobject else []
        elif isinstance(value, set):
            self.links.append(list(value))
        elif isinstance(value, MutableMapping):
            self._items(value, list(value))
        elif isinstance(value, MutableSequence):
            self._items(value, range(len(value)))
        elif isinstance(value, types.MethodType):
            self._visit((value.__func__, value.__self__))
        elif isinstance(value, types.FunctionType):
            self._function(value)
        else:
            self._attributes(value, _fields(value))

    def _function(self, function: types.FunctionType) -> None:
        if is_local(sys.modules.get(function.__module__)):
            for cell in function.__closure__ or ():
                self._attributes(cell, ["cell_contents"])
            used = dict.fromkeys(name for operation, name in names_in(function.__code__) if "GLOBAL" in operation)
            self._items(function.__globals__, [name for name in used if name in function.__globals__])
            self._visit((function.__defaults__, vars(function)))

    def _items(self, holder: Any, keys: Iterable[object]) -> None:
        for key in keys:
            if (new := self._visit(old := holder[key])) is not old:
                holder[key] = new

    def _attributes(self, holder: object, names: list[str]) -> None:
        assign = setattr if isinstance(holder, type) else object.__setattr__  # a frozen dataclass's too
        for name in names:
            try:
                old = getattr(holder, name)
            except (AttributeError, ValueError):  # an empty slot or cell
                continue
            if (new := self._visit(old)) is not old:
                assign(holder, name, new)


def _layout(snapshot: Snapshot) -> object:
    return [(array.shape, array.dtype) for array in snapshot.arrays], len(json.loads(snapshot.numbers))


def _fields(value: object) -> list[str]:
    """Return the attributes to visit in a user's object, class or module.

    A library's objects are left to the digest.
    """
    owner = value if isinstance(value, type) else type(value)
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(owner.__module__)
    if not (is_local(module) or isinstance(value, types.SimpleNamespace)):
        return []
    members = (member for base in type(value).__mro__ if "__slots__" in vars(base) for member in vars(base).values())
    slots = [member.__name__ for member in members if isinstance(member, types.MemberDescriptorType)]
    return sorted(name for name in (*getattr(value, "__dict__", ()), *slots) if not name.startswith("__"))


def _is_only_arrays(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_only_arrays, value))
    return value is None or isinstance(value, (np.ndarray, np.generic, str, *_NUMBERS))


def _packed(number: object) -> str:
    """Encode a number as text, exactly and with its type."""
    if isinstance(number, np.generic):
        return f"{number.dtype.str} {number.tobytes().hex()}"
    return f"{type(number).__name__} {number:x}" if isinstance(number, int) else f"{type(number).__name__} {number}"


def _unpacked(text: str) -> object:
    kind, value = text.split(" ")
    if kind in ("bool", "int"):
        return bool(int(value)) if kind == "bool" else int(value, 16)
    if kind in ("float", "complex"):
        return float(value) if kind == "float" else complex(value)
    return np.frombuffer(bytes.fromhex(value), kind)[0]
