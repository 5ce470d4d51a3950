"""Unfinished runs, in DIR/checkpoints. They only save time: one that cannot be used is dropped."""

import contextlib
import io
import json
import zipfile
from collections.abc import Iterable, Iterator

import numpy as np

from ghc_ray import __version__
from ghc_ray.errors import Reported
from ghc_ray.results.folder import Folder
from ghc_ray.search.keeping import Checkpoint
from ghc_ray.spaces.compiling import Array


class Checkpoints:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._names: set[str] = set()  # of those known to be stored

    def save(self, config: str, replications: Array, checkpoint: Checkpoint) -> None:
        failures = {place: error.args for place, error in checkpoint.failures.items()}
        about = json.dumps({"version": __version__, "config": config, "failures": failures})
        content = io.BytesIO()
        np.savez(content, *checkpoint.arrays, replications=replications, about=about)
        self._folder.write(name := _name(config, replications), content.getbuffer())
        self._names.add(name)

    def load(self) -> Iterator[tuple[str, Array, Checkpoint]]:
        for name in self._folder.names("checkpoints"):
            self._names.add(name)
            with contextlib.suppress(ValueError, KeyError, EOFError, zipfile.BadZipFile):
                file = np.load(io.BytesIO(self._folder.read(name)), allow_pickle=False)
                about = json.loads(file["about"].item())
                if about["version"] == __version__:
                    arrays = [file[f"arr_{i}"] for i in range(len(file) - 2)]
                    failures = {int(place): Reported(*texts) for place, texts in about["failures"].items()}
                    yield about["config"], file["replications"], Checkpoint(arrays, failures)

    def discard(self, batches: Iterable[tuple[str, Array]]) -> None:
        """Those of finished batches, given by configuration and replications."""
        names = self._names.intersection(_name(*batch) for batch in batches)
        self._folder.delete(*names)
        self._names -= names

    def clear(self) -> None:
        self._folder.delete(*self._folder.names("checkpoints"))


def _name(config: str, replications: Array) -> str:
    return f"checkpoints/{config}-{replications[0]}.npz"
