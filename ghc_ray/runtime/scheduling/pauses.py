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
    """This keeps the latest checkpoint of each batch, and hands it to the writer at most every so many seconds."""

    def __init__(self, writer: Writer, seconds: float) -> None:
        self._writer, self._seconds = writer, seconds
        self._latest: dict[tuple[str, int], _Pause] = {}

    def note(self, batch: Batch, result: Done | Checkpoint) -> float:
        """Note a batch's checkpoint or end, and return the change in its share that is done but unfinished."""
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
        """Hand the writer every checkpoint that is not yet stored."""
        for batch, checkpoint, _, _ in self._latest.values():
            if checkpoint:
                self._writer.add_checkpoint(batch.config, batch.replications, checkpoint)
