"""Streaming rows into the store: soon after they finish, but not a file for each."""

import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ghc_ray.results.upkeep import Upkeep

FLUSH_SECONDS = 2.5
FLUSH_BYTES = 32 * 2**20


class Rows(NamedTuple):
    config: str
    replications: np.ndarray[Any, Any]
    measured: pa.Table
    once_stored: Callable[[], None] | None = None


class Writer:
    """Writes from a thread of its own, so that a long run in this process holds nothing back."""

    def __init__(self, files: Upkeep) -> None:
        self._files = files
        self._waiting: list[Rows] = []
        self._bytes = 0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, daemon=True)
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        # The thread writes the last file, where a second Ctrl-C cannot cut it short.
        self._closing.set()
        self._thread.join()
        if error is None:
            self.check()

    def add(self, rows: Rows) -> None:
        with self._lock:
            self._waiting.append(rows)
            self._bytes += rows.measured.get_total_buffer_size()
        if self._bytes > FLUSH_BYTES:
            self._flush()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _keep_flushing(self) -> None:
        try:
            while not self._closing.wait(FLUSH_SECONDS):
                self._flush()
            self._flush()
        except Exception as error:
            self._error = error

    def _flush(self) -> None:
        with self._lock:
            waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            self._files.append(self._table(sorted(waiting, key=lambda rows: rows.config)))
        for rows in waiting:
            if rows.once_stored:
                rows.once_stored()
        self._files.merge()

    def _table(self, waiting: list[Rows]) -> pa.Table:
        owner = np.repeat(np.arange(len(waiting)), [len(rows.replications) for rows in waiting])
        columns = [
            pa.array([rows.config for rows in waiting]).take(owner),
            pa.array(np.concatenate([rows.replications for rows in waiting])),
        ]
        columns += pa.concat_tables(rows.measured for rows in waiting).columns
        return pa.Table.from_arrays(columns, schema=self._files.store.schema)
