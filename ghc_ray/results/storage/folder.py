"""A results folder on the local disk. Each file is written whole or not at all."""

import functools
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from ghc_ray.errors import InputError

_TEMPORARY = ".tmp"


@contextmanager
def noticing_deletion() -> Iterator[None]:
    """Raise FileNotFoundError if an open S3 object is deleted, which Arrow reports as one of two other errors."""
    try:
        yield
    except OSError as error:
        if "NO_SUCH_KEY" in str(error) or "RESOURCE_NOT_FOUND" in str(error):
            raise FileNotFoundError(str(error)) from None
        raise


class Folder:
    """A Folder reads and writes the files of one study's results, by names relative to its root."""

    parallel = 2  # how many files to read at once

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self._root = Path(location).expanduser().absolute()

    def __str__(self) -> str:
        return self.location

    def place_of(self, file: Path) -> str:
        """Return a file's path relative to this folder, so that it is found again when both have moved together."""
        try:
            return Path(os.path.relpath(file, self._root)).as_posix()
        except ValueError:  # on Windows, no relative path leads to another drive
            return file.absolute().as_posix()

    def file_at(self, place: str) -> Path:
        """Return the file at a path that `place_of` has given."""
        return Path(os.path.normpath(self._root / place))

    def names(self, subfolder: str = "") -> list[str]:
        """List the entries of a subfolder, sorted and without hidden files."""
        if not (self._root / subfolder).is_dir():
            return []
        found = (name for name in os.listdir(self._root / subfolder) if not name.startswith("."))
        return sorted(f"{subfolder}/{name}".lstrip("/") for name in found)

    def open(self, name: str) -> object:
        """Return a source from which pyarrow can read parts of the file."""
        return self._root / name

    def read(self, name: str) -> bytes:
        """Return the content of a file in the folder."""
        return (self._root / name).read_bytes()

    def write(self, name: str, content: bytes | memoryview) -> None:
        """Write a file so that readers see all of it or none."""
        final = self._root / name
        final.parent.mkdir(parents=True, exist_ok=True)
        # Readers pass over a hidden file, and one that does not end in .parquet.
        temporary = final.with_name(f".{secrets.token_hex(8)}{_TEMPORARY}")
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(final)
        except OSError as error:
            raise OSError(
                error.errno, f"{error.strerror}; what is stored is whole, and the same command continues", str(self)
            ) from None
        finally:
            temporary.unlink(missing_ok=True)
        _sync(final.parent)

    @functools.cached_property
    def can_delete(self) -> bool:
        """Whether files may be deleted here, which merging them needs."""
        return True

    def delete(self, *names: str) -> None:
        """Delete these files, ignoring any that do not exist."""
        for name in names:
            (self._root / name).unlink(missing_ok=True)

    def move(self, name: str, new_name: str) -> None:
        """Rename a file within the folder."""
        (self._root / new_name).parent.mkdir(exist_ok=True)
        (self._root / name).replace(self._root / new_name)

    def stop_waiting(self) -> None:
        """Stop retrying storage that is out of reach, because the command is ending."""

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder against other writers. The system releases the lock if this process is killed."""
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self._root / ".lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self}: another command is writing to this folder") from None
        except OSError as error:
            raise InputError(f"{self}: cannot be used as a results folder: {error.strerror}") from None
        with lock:
            for folder in (self._root / name for name in ("", "runs", "calls", "checkpoints")):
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
