"""Pausing a long batch, and going on from where it was. Its state is a few arrays, and its move's tables."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import Reported

Failures = dict[int, Exception]  # why runs or rows have failed, by their places
SHOW_SECONDS = 0.1
SLOW_SECONDS = 0.04  # between two chances to pause; slices are shorter unless one proposal takes that long
HURRIED_SECONDS, LONGEST_SECONDS = 0.1, 20.0  # between two pauses
PATIENCE = 50  # a batch works at least this many times as long as it took to resume


class Snapshot(NamedTuple):
    """A Snapshot holds a move's tables, as plain data."""

    arrays: list[Array]
    numbers: str
    digest: str


class Tables(Protocol):
    """Tables are what a move's delta keeps up for the one chain that is under way."""

    def save(self) -> Snapshot:
        """Return a copy of the move's tables."""

    def restore(self, saved: Snapshot, x: Array) -> bool:
        """Fill the tables from a snapshot. Return False if they cannot be made exactly as they were."""


InUse = Callable[[], tuple[Tables, Array] | None]  # any tables that matter now, and the solution that they describe


class Progress(NamedTuple):
    """This says how a batch is getting on, for a person who waits for it."""

    share: float  # of its work that is done
    best: float  # the best merit so far
    solution: Array | None = None  # that has it, once there is one
    evaluations: int = 0
    member: int = 0  # of a set, whose solution it is


class Checkpoint(NamedTuple):
    """A Checkpoint holds all that a paused batch needs to go on."""

    arrays: list[Array]
    failures: dict[int, Reported]
    tables: Snapshot | None = None
    progress: Progress | None = None  # not stored


class Paused(BaseException):
    """A batch has paused at a checkpoint. This is no Exception, so that no run takes it for its own failure."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint


class Checkpointer:
    """A Checkpointer restores a batch from a checkpoint, and pauses it again after so many seconds."""

    first_slice = 1  # proposals, since one may take minutes
    was_interrupted = False

    def __init__(self, resumed: Checkpoint | None = None, seconds: float = math.inf) -> None:
        self._resumed, self._seconds = resumed, seconds
        self._deadline = math.inf
        self.progress: Callable[[], Progress | None] = lambda: None  # a search may put its own here

    def hold(self, state: object, failures: Failures, tables: InUse = lambda: None) -> bool:
        """Name the batch's state, as nested tuples of arrays. True if it was filled from a checkpoint."""
        self._arrays, self._failures, self._tables = list(_arrays(state)), failures, tables
        self._deadline = time.monotonic() + self._seconds
        saved = self._resumed
        if saved is None or [(a.shape, a.dtype) for a in saved.arrays] != [(a.shape, a.dtype) for a in self._arrays]:
            return False
        fresh = self.checkpoint({}) if saved.tables else saved
        self._fill(saved)
        if saved.tables and not ((in_use := tables()) and in_use[0].restore(saved.tables, in_use[1])):
            # The batch starts over. It must not pause again, or it might never end.
            self._fill(fresh)
            self._deadline = math.inf
            return False
        return True

    @property
    def is_due(self) -> bool:
        """Whether it is time for the next checkpoint."""
        return time.monotonic() > self._deadline

    def tick(self, failures: Failures) -> None:
        """Pause the batch if that is due. Call it where the state is whole, with the failures not yet recorded."""
        if self.is_due:
            try:
                raise Paused(self.checkpoint(failures))
            except Exception:  # tables that cannot be saved, such as a very long linked list, cost only the pauses
                self._deadline = math.inf

    def checkpoint(self, failures: Failures) -> Checkpoint:
        """Return a copy of all that the batch needs to go on, with these failures added."""
        reported = {place: Reported.of(error) for place, error in (failures | self._failures).items()}
        self._failures |= failures
        in_use = self._tables()
        tables = in_use[0].save() if in_use else None
        return Checkpoint([array.copy() for array in self._arrays], reported, tables, self.progress())

    def interrupt(self) -> None:
        """Handle Ctrl-C. If this returns, the batch ends with the best that it has."""
        raise KeyboardInterrupt

    def _fill(self, checkpoint: Checkpoint) -> None:
        for array, content in zip(self._arrays, checkpoint.arrays, strict=True):
            array[...] = content
        self._failures.clear()
        self._failures |= checkpoint.failures


class Pauser(Checkpointer):
    """This is a study's Checkpointer. It pauses less often if resuming is slow, and after each call of a slow cost."""

    def __init__(self, resumed: Checkpoint | None, seconds: float, is_dear: bool) -> None:
        super().__init__(resumed, seconds)
        self._is_dear, self._began = is_dear, time.monotonic()
        self._ticked = self._earliest = math.inf

    def hold(self, state: object, failures: Failures, tables: InUse = lambda: None) -> bool:
        is_resumed = super().hold(state, failures, tables)
        self._ticked = now = time.monotonic()
        self._earliest = now + min(LONGEST_SECONDS, max(HURRIED_SECONDS, PATIENCE * (now - self._began) * is_resumed))
        if self._seconds > HURRIED_SECONDS:
            self._deadline = max(self._deadline, self._earliest)
        return is_resumed

    @property
    def is_due(self) -> bool:
        before, self._ticked = self._ticked, time.monotonic()
        is_slow = self._is_dear and self._ticked - before > SLOW_SECONDS and self._deadline < math.inf
        if is_slow and self._ticked > self._earliest:
            self._deadline = -math.inf
        return self._ticked > self._deadline


class Watcher(Checkpointer):
    """This Checkpointer shows progress to someone who waits, and never pauses. Ctrl-C ends the run where it is."""

    def __init__(self, show: Callable[[Progress], None] = lambda _: None, resumed: Checkpoint | None = None) -> None:
        super().__init__(resumed, 0.0)
        self._show, self._deadline = show, -math.inf  # a guided run has no state to hold

    def tick(self, failures: Failures) -> None:
        if self.is_due and (progress := self.progress()):
            self._deadline = time.monotonic() + SHOW_SECONDS
            self._show(progress)

    def interrupt(self) -> None:
        self.was_interrupted = True


NO_CHECKPOINTS = Checkpointer()
UNSLICED = Checkpointer()  # for a caller that times its own slices
UNSLICED.first_slice = 2**62


def _arrays(state: object) -> Iterator[Array]:
    if isinstance(state, np.ndarray) and state.flags.writeable:
        yield state
    elif isinstance(state, tuple):
        for part in state:
            yield from _arrays(part)
