"""Downloading a job's results. A job server gives out nothing but logs, so short helper jobs print the files."""

import base64
import contextlib
import re
import zlib
from collections.abc import Callable, Collection, Iterator

from ghc_ray.errors import InputError
from ghc_ray.results.storage import call_log, manifest, parts
from ghc_ray.results.storage.compatibility import grown
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.inventory import Inventory
from ghc_ray.results.storage.store import Store
from ghc_ray.results.storage.upkeep import Upkeep

ROUND_BYTES = 32 * 2**20  # roughly how much one helper job prints

_FILE = re.compile(r"file (manifest\.json|(?:runs|calls)/[\w-][\w.-]*\.parquet) (\d+) (\S*)")
_LAST, _MORE = "that was all", "there is more"


def printed(folder: Folder, known: Collection[str]) -> Iterator[str]:
    """On the head node, encode as log lines the manifest and about ROUND_BYTES of the files not yet `known`."""
    manifest.load(folder)  # says why, if it is no results folder
    yield _line(manifest.NAME, folder.read(manifest.NAME))
    size, ending = 0, _LAST
    for name in (name for name in _names(folder) if name not in known):
        if size > ROUND_BYTES:
            ending = _MORE
            break
        try:
            content = folder.read(name)
        except FileNotFoundError:  # merged into a file that the next round finds
            ending = _MORE
            continue
        size += len(content)
        yield _line(name, content)
    yield ending


def fetch(folder: Folder, ask: Callable[[list[str]], str]) -> None:
    """Copy a job's results into a folder, which may hold an earlier fetch. `ask(known)` gives a helper job's log."""
    with folder.locked():
        known, lines = _names(folder), [_MORE]
        if known and manifest.NAME not in folder.names():
            raise InputError(f"{folder} has runs but no {manifest.NAME}; choose another folder")
        while _LAST not in lines:
            lines = ask(known).splitlines()
            files = dict(_file(*match.groups()) for match in map(_FILE.fullmatch, lines) if match)
            if manifest.NAME not in files or not {_LAST, _MORE} & set(lines):
                raise InputError("the files did not arrive whole; fetch again")
            theirs = manifest.parse(files.pop(manifest.NAME), "the job's folder")
            _check_same_study(folder, theirs)
            theirs.save(folder)
            for name, content in files.items():
                folder.write(name, content)
            known += files
        Upkeep(Store(folder, theirs)).mend(Inventory(folder, theirs), drop_failed=False)


def _names(folder: Folder) -> list[str]:
    return parts.names(folder) + parts.names(folder, call_log.SUBFOLDER)


def _check_same_study(folder: Folder, theirs: manifest.Manifest) -> None:
    if manifest.NAME in folder.names():
        ours = manifest.load(folder)
        try:
            grown(ours, theirs)
        except InputError:
            pass
        else:
            if all(theirs.strict.get(digest) == strict for digest, strict in ours.strict.items()):
                return
        raise InputError(f"{folder} holds another study than the job's, or a larger one; choose another folder")


def _line(name: str, content: bytes) -> str:
    return f"file {name} {zlib.crc32(content)} {base64.b64encode(content).decode()}"


def _file(name: str, checksum: str, text: str) -> tuple[str, bytes]:
    with contextlib.suppress(ValueError):
        if zlib.crc32(content := base64.b64decode(text)) == int(checksum):
            return name, content
    raise InputError(f"{name} did not arrive whole; fetch again")
