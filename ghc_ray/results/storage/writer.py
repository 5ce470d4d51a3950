"""Writing rows and checkpoints to the folder as they arrive, gathering a few seconds' rows into each file."""

import threading
from types import TracebackType
from typing import Self

from ghc_ray.common.arrays import Array
from ghc_ray.errors import warn
from ghc_ray.results.storage.checkpoints import Checkpoints
from ghc_ray.results.storage.encoding import Encoder, Rows
from ghc_ray.results.storage.upkeep import Upkeep
from ghc_ray.search.checkpoint import Checkpoint

FLUSH_SECONDS = 2.5
FLUSH_BYTES = 32 * 2**20
FLUSHES_QUEUED = 8  # at most. A cluster encodes them side by side.

Key = tuple[str, int]  # a batch's configuration and first replication


class Writer:
    """A Writer stores results from a background thread, so that runs and slow storage do not hold each other up."""

    def __init__(self, files: Upkeep, checkpoints: Checkpoints, encoder: Encoder) -> None:
        files.encoder = encoder
        self._files, self._checkpoints = files, checkpoints
        self._rows: list[Rows] = []
        self._paused: dict[Key, tuple[Array, Checkpoint]] = {}
        self._bytes, self._unstored, self._is_closing = 0, 0, False
        self._changed, self._has_ended = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, daemon=True)
        self._error: Exception | None = None
        self._is_reported = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        if error is not None:
            self._give_up()
            return
        try:
            self._has_ended.wait()
        except KeyboardInterrupt:
            self._give_up()
            raise
        self.check()

    def add(self, rows: Rows) -> None:
        """Queue rows to be written. Blocks while the queue is full."""
        with self._changed:
            self._rows.append(rows)
            self._paused.pop((rows.config, int(rows.replications[0])), None)
            self._bytes += rows.measured.size
            self._unstored += len(rows.replications)
            if self._is_full():
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._bytes <= FLUSHES_QUEUED * FLUSH_BYTES or self._error)

    def add_checkpoint(self, config: str, replications: Array, checkpoint: Checkpoint) -> None:
        """Queue a checkpoint to be written, replacing any of the same batch that is still queued."""
        with self._changed:
            self._paused[config, int(replications[0])] = replications, checkpoint

    def check(self) -> None:
        """Raise the error that has stopped the writing, if there is one."""
        if self._error:
            self._is_reported = True
            raise self._error

    def _give_up(self) -> None:
        """Stop after one last try to write. The thread does that, so a further Ctrl-C cannot cut it short."""
        self._files.stop_waiting()
        self._has_ended.wait()
        if self._unstored and not self._is_reported:
            warn(f"{self._unstored:,} finished runs could not be stored: {self._error}")

    def _is_full(self) -> bool:
        return self._bytes > FLUSH_BYTES

    def _keep_flushing(self) -> None:
        is_last = False
        try:
            while not is_last:
                with self._changed:
                    self._changed.wait_for(lambda: self._is_closing or self._is_full(), FLUSH_SECONDS)
                    rows, paused, is_last = self._rows, self._paused, self._is_closing
                    self._rows, self._paused, self._bytes = [], {}, 0
                    self._changed.notify_all()
                self._flush(rows, paused)
        except Exception as error:
            with self._changed:
                self._error = error
                self._changed.notify_all()
        finally:
            self._has_ended.set()

    def _flush(self, finished: list[Rows], paused: dict[Key, tuple[Array, Checkpoint]]) -> None:
        for stored in self._files.append(finished):
            with self._changed:
                self._unstored -= stored
        self._checkpoints.discard((rows.config, rows.replications) for rows in finished)
        for (config, _), (replications, checkpoint) in paused.items():
            self._checkpoints.save(config, replications, checkpoint)
        self._files.merge()
