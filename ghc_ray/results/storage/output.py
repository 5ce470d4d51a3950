"""A single file that a command writes for the user, on this machine or on S3."""

import os
from pathlib import Path, PurePosixPath

from ghc_ray.errors import InputError
from ghc_ray.results.storage.location import check_location, folder_at, split_options


class Output:
    """An Output is a file to write.

    Its location is checked first, so no work is done for one that cannot be written.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._location = os.fspath(location)
        self._bucket, self._path = None, Path(location).expanduser()
        if "://" in self._location:
            check_location(location)
            address, options = split_options(self._location)
            parent, _, self._name = address.rpartition("/")
            if parent == "s3:/" or not self._name:
                raise InputError(f"{self}: expected a file in a bucket, as in s3://bucket/name")
            self._bucket = folder_at(parent + options)
        elif self._path.is_dir() or not self._path.absolute().parent.is_dir():
            raise InputError(f"{self}: expected a file, in a folder that exists")

    def __str__(self) -> str:
        return self._location

    @classmethod
    def within(cls, folder: str, name: str) -> "Output":
        """Return the output file `name` in a folder, which is created if need be."""
        if "://" not in folder:
            Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
            return cls(Path(folder, name))
        address, options = split_options(folder)
        return cls(f"{address.rstrip('/')}/{name}{options}")

    @property
    def suffix(self) -> str:
        """The end of the file's name in lower case, such as ".html"."""
        return PurePosixPath(self._name if self._bucket else self._path.name).suffix.lower()

    def write(self, content: bytes) -> None:
        """Write the file, to the disk or to its bucket."""
        if self._bucket:
            self._bucket.write(self._name, content)
        else:
            self._path.write_bytes(content)
