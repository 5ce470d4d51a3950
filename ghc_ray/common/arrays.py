"""NumPy's arrays and records: their types for annotations, and their layout."""

import functools
import operator
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

Array = np.ndarray[Any, Any]
Flags = np.ndarray[tuple[int], np.dtype[np.bool_]]
Key = Any  # of a random stream: two unsigned 64-bit words
Record = Any  # one entry of a structured array, whose fields are known only at run time

if TYPE_CHECKING:  # NumPy allows subclasses of void, and its stubs do not
    _Void = object
else:
    _Void = np.void


class Struct(_Void):
    """A subclass describes one entry of a structured array: its annotations are the fields.

    Compiled code and plain Python both read the fields as attributes, and mypy checks their use.
    """

    def __init_subclass__(cls) -> None:
        for name in get_type_hints(cls):
            setattr(cls, name, property(operator.itemgetter(name), functools.partial(_set_field, name)))


def _set_field(name: str, struct: Any, value: Any) -> None:
    struct[name] = value


def record_type(struct: type[Struct]) -> np.dtype[np.void]:
    """Return the dtype of an array whose entries are of this class."""
    types = {int: np.int64, float: np.float64, bool: np.bool_, np.uint64: np.uint64, Key: (np.uint64, 2)}
    fields = [(name, types[kind]) for name, kind in get_type_hints(struct).items()]
    return np.dtype((struct, np.dtype(fields, align=True)))


def cache_aligned(array: Array) -> Array:
    """Return a copy that begins on a cache line. Otherwise each wide load may touch two lines."""
    room = np.empty(array.nbytes + 64, np.uint8)
    start = -room.ctypes.data % 64
    twin = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    twin[...] = array
    return twin
