"""The files and folders that each call of a Command gets a copy of."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath

from ghc_ray.errors import InputError

MOST_FILES = 10_000


def found(given: Iterable[str | os.PathLike[str]], home: Path) -> tuple[dict[str, Path], list[str]]:
    """Return the files by their names in the working folder, and the names of the folders, which may be empty.

    What lies below the model's folder keeps its place there, and anything else keeps its name.
    """
    files, folders = dict[str, Path](), list[str]()
    for each in map(Path, given):
        place = (home / each).resolve().name if each.name == ".." else each.name
        for name, path in _below(
            PurePosixPath(place if each.is_absolute() or ".." in each.parts else each), home / each
        ):
            if path.is_dir():
                folders.append(name)
            elif not path.is_file():
                raise InputError(f"{path}: there is no such file")
            elif files.setdefault(name, path) != path:
                raise InputError(f"two of the files would be called {name!r} in the working folder")
            if len(files) + len(folders) > MOST_FILES:
                raise InputError(f"{home / each}: `files` would have more than {MOST_FILES:,} files and folders")
    return files, folders


def copy(files: Mapping[str, Path], folders: Iterable[str], working_folder: Path) -> None:
    """Copy these files and folders into a call's working folder."""
    for name in folders:
        (working_folder / name).mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        (working_folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, working_folder / name)


def _below(name: PurePosixPath, path: Path) -> Iterator[tuple[str, Path]]:
    yield str(name), path
    for inner in sorted(path.iterdir()) if path.is_dir() else ():
        if inner.name != "__pycache__":  # it changes when a model is merely run
            yield from _below(name / inner.name, inner)
