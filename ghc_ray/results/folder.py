"""The files of a results folder, each written whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from ghc_ray.errors import InputError

_TEMPORARY = ".tmp"


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        if not isinstance(location, str | os.PathLike) or not os.fspath(location):
            raise InputError(f"{location!r} is not the name of a results folder")
        self.location = os.fspath(location)
        self._root = Path(location).expanduser().absolute()

    def __str__(self) -> str:
        return self.location

    def names(self, subfolder: str = "") -> list[str]:
        """What lies there, apart from hidden files."""
        if not (self._root / subfolder).is_dir():
            return []
        found = (name for name in os.listdir(self._root / subfolder) if not name.startswith("."))
        return sorted(f"{subfolder}/{name}".lstrip("/") for name in found)

    def path(self, name: str) -> Path:
        return self._root / name

    def read(self, name: str) -> bytes:
        return self.path(name).read_bytes()

    def write(self, name: str, content: bytes | memoryview) -> None:
        final = self.path(name)
        final.parent.mkdir(parents=True, exist_ok=True)
        # Readers pass over a hidden file, and one that does not end in .parquet.
        temporary = final.with_name(f".{secrets.token_hex(8)}{_TEMPORARY}")
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(final)
        finally:
            temporary.unlink(missing_ok=True)
        _sync(final.parent)

    def delete(self, name: str) -> None:
        self.path(name).unlink()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer. The system releases the lock of a process that is killed."""
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self._root / ".lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self}: another command is writing to this folder") from None
        except OSError as error:
            raise InputError(f"{self}: cannot be used as a results folder: {error.strerror}") from None
        with lock:
            for folder in (self._root, self._root / "runs"):
                for leftover in folder.glob(f".{'[0-9a-f]' * 16}{_TEMPORARY}"):
                    leftover.unlink()
            yield


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
