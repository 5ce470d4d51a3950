"""Pausing a long batch, and going on from where it was. Its whole state is a few arrays."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.errors import Reported
from ghc_ray.spaces.compiling import Array

Failures = dict[int, Exception]


class Checkpoint(NamedTuple):
    arrays: list[Array]
    failures: dict[int, Reported]


class Paused(BaseException):
    """Not an Exception, so that no run takes it for its failure."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint


class Keeper:
    first_slice = 1  # proposals, since one may take minutes

    def __init__(self, resumed: Checkpoint | None = None, seconds: float = math.inf) -> None:
        self._resumed, self._seconds = resumed, seconds
        self._deadline = math.inf

    def hold(self, state: Any, failures: Failures) -> bool:
        """Name the batch's state, as nested tuples of arrays. True if it was filled from a checkpoint."""
        self._arrays, self._failures = list(_arrays(state)), failures
        self._deadline = time.monotonic() + self._seconds
        saved = self._resumed
        if saved is None or [(a.shape, a.dtype) for a in saved.arrays] != [(a.shape, a.dtype) for a in self._arrays]:
            return False
        for array, content in zip(self._arrays, saved.arrays, strict=True):
            array[...] = content
        failures |= saved.failures
        return True

    @property
    def is_due(self) -> bool:
        return time.monotonic() > self._deadline

    def tick(self, failures: Failures) -> None:
        """Call where the state is whole, and some progress has been made. These failures are not yet recorded."""
        if self.is_due:
            raise Paused(self.checkpoint(failures))

    def checkpoint(self, failures: Failures) -> Checkpoint:
        reported = {place: Reported.of(error) for place, error in (failures | self._failures).items()}
        return Checkpoint([array.copy() for array in self._arrays], reported)


NO_KEEPER = Keeper()
UNSLICED = Keeper()  # for a caller that times its own slices
UNSLICED.first_slice = 2**62


def _arrays(state: Any) -> Iterator[Array]:
    if isinstance(state, np.ndarray) and state.flags.writeable and not state.dtype.hasobject:
        yield state
    elif isinstance(state, tuple | list | dict):
        for part in state.values() if isinstance(state, dict) else state:
            yield from _arrays(part)
