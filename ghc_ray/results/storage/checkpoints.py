"""Checkpoints of unfinished runs, in DIR/checkpoints. They only save time, so an unusable one is dropped."""

import contextlib
import io
import json
import zipfile
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.package import VERSION
from ghc_ray.errors import Reported
from ghc_ray.results.storage.folder import Folder
from ghc_ray.search.checkpoint import Checkpoint, Snapshot


class Checkpoints:
    """This saves, loads and deletes the checkpoints in a folder, one file for each unfinished batch."""

    def __init__(self, folder: Folder, stamp: Callable[[str], str]) -> None:
        """`stamp(config)` gives what a configuration's runs depend on beyond its id, or "" if the id is unknown."""
        self._folder, self._stamp = folder, stamp
        self._names: set[str] = set()  # the checkpoint files known to be stored

    def save(self, config: str, replications: Array, checkpoint: Checkpoint) -> None:
        """Store the checkpoint of a batch."""
        tables = checkpoint.tables
        about = {
            "version": VERSION,
            "config": config,
            "stamp": self._stamp(config),
            "failures": {place: error.args for place, error in checkpoint.failures.items()},
            "state": len(checkpoint.arrays),
            "tables": tables and [tables.numbers, tables.digest],
        }
        content, arrays = io.BytesIO(), [*checkpoint.arrays, *(tables.arrays if tables else ())]
        np.savez(content, *arrays, replications=replications, about=json.dumps(about).encode())
        self._folder.write(name := _name(config, replications), content.getbuffer())
        self._names.add(name)

    def load(self) -> Iterator[tuple[str, Array, Checkpoint]]:
        """Yield each usable checkpoint with its configuration and replications.

        Damaged and outdated ones are skipped.
        """
        for name in self._folder.names("checkpoints"):
            self._names.add(name)
            with contextlib.suppress(ValueError, KeyError, EOFError, zipfile.BadZipFile):
                file = np.load(io.BytesIO(self._folder.read(name)), allow_pickle=False)
                about = json.loads(file["about"].item())
                if about["version"] == VERSION and about["stamp"] == self._stamp(about["config"]):
                    arrays, state = [file[f"arr_{i}"] for i in range(len(file) - 2)], about["state"]
                    failures = {int(place): Reported(*texts) for place, texts in about["failures"].items()}
                    tables = about["tables"] and Snapshot(arrays[state:], *about["tables"])
                    yield about["config"], file["replications"], Checkpoint(arrays[:state], failures, tables)

    def discard(self, batches: Iterable[tuple[str, Array]]) -> None:
        """Delete the checkpoints of finished batches, each given as its configuration and replications."""
        names = self._names.intersection(_name(*batch) for batch in batches)
        self._folder.delete(*names)
        self._names -= names

    def clear(self) -> None:
        """Delete all checkpoints."""
        self._folder.delete(*self._folder.names("checkpoints"))


def _name(config: str, replications: Array) -> str:
    return f"checkpoints/{config}-{replications[0]}.npz"
