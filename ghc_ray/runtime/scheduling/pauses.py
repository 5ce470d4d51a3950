"""The latest checkpoint of each batch under way. It is stored now and then, and when the study is interrupted."""

import time
from typing import NamedTuple

from ghc_ray.results.storage.writer import Writer
from ghc_ray.runtime.scheduling.task import Batch, Done
from ghc_ray.search.checkpoint import Checkpoint


class _Pause(NamedTuple):
    batch: Batch
    unstored: Checkpoint | None
    due: float
    share: float


class Pauses:
    def __init__(self, writer: Writer, seconds: float) -> None:
        self._writer, self._seconds = writer, seconds
        self._latest: dict[tuple[str, int], _Pause] = {}

    def note(self, batch: Batch, result: Done | Checkpoint) -> float:
        """Returns the change in the share of the batch that is done but unfinished."""
        now = time.monotonic()
        before = self._latest.pop(batch.key, None) or _Pause(batch, None, now + self._seconds, 0.0)
        if isinstance(result, Done):
            return -before.share
        pause = _Pause(batch, result, before.due, min(1.0, result.progress.share) if result.progress else 0.0)
        if now > pause.due:
            self._writer.add_checkpoint(batch.config, batch.replications, result)
            pause = pause._replace(unstored=None, due=now + self._seconds)
        self._latest[batch.key] = pause
        return pause.share - before.share

    def close(self) -> None:
        for batch, checkpoint, _, _ in self._latest.values():
            if checkpoint:
                self._writer.add_checkpoint(batch.config, batch.replications, checkpoint)
