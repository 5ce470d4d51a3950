"""Machine code on disk, under a digest of all that it was made from.

The folder is private to the user, since whoever can write to it can run code. Any fault only means compiling again.
"""

import contextlib
import contextvars
import functools
import hashlib
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

MAX_BYTES = 512 * 2**20  # beyond which the files that were longest unused go

_handed: dict[str, bytes] = {}  # by the driver, to a worker
_expected: dict[str, Callable[[], object]] = {}  # code that another process is compiling, and how to wait for it
_noted = contextvars.ContextVar[set[str] | None]("noted", default=None)


def key_of(*parts: object) -> str:
    """Return the cache key of code that is made of these parts, for this processor and this compiler."""
    return hashlib.sha256(repr((parts, _compiler())).encode()).hexdigest()[:40]


def processor() -> tuple[str, str, str]:
    """Return the system, name and features of the processor that all code is made for.

    NUMBA_CPU_NAME can change them.
    """
    return cpu_target.target_context.codegen().magic_tuple()


def load(key: str) -> bytes | None:
    """Return the machine code under this key, or None if it is missing or damaged."""
    note(key)
    if wait := _expected.pop(key, None):
        with contextlib.suppress(Exception):
            wait()
    if key in _handed:
        return _handed[key]
    with contextlib.suppress(OSError):
        stored = (path := folder() / key).read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            with contextlib.suppress(OSError):
                os.utime(path)
            return stored[32:]
    return None


def save(key: str, content: bytes) -> None:
    """Store machine code under this key, and trim the cache to its limit. A failure is ignored."""
    with contextlib.suppress(OSError):
        path = folder() / key
        unfinished = path.with_name(f".{secrets.token_hex(8)}")
        try:
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        _trim(path.parent)


def lacks(key: str) -> bool:
    """Return whether this code could be stored, and is not."""
    with contextlib.suppress(OSError):
        return not (folder() / key).exists()
    return False


@contextlib.contextmanager
def expecting(key: str, wait: Callable[[], object]) -> Iterator[None]:
    """Inside the block, call `wait` before this code is looked for."""
    _expected[key] = wait
    try:
        yield
    finally:
        _expected.pop(key, None)


def note(*keys: str) -> None:
    """Record that the code under these keys is in use, for an open `noting` block."""
    if (noted := _noted.get()) is not None:
        noted.update(keys)


@contextlib.contextmanager
def noting() -> Iterator[set[str]]:
    """Collect the keys of all machine code that is used inside the block."""
    token = _noted.set(noted := set[str]())
    try:
        yield noted
    finally:
        _noted.reset(token)


def to_hand_over(keys: set[str]) -> dict[str, bytes]:
    """Return the machine code under these keys, for the driver to send to its workers."""
    return {key: content for key in list(keys) if (content := load(key))}


def take_over(code: dict[str, bytes]) -> None:
    """Use this machine code from the driver, in place of what it sent before."""
    _handed.clear()
    _handed.update(code)


def folder() -> Path:
    """Return the cache's folder. Raise OSError if it cannot be made, or if others can write to it."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    path = Path(home, "ghc-ray")
    path.mkdir(0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid") and ((status := path.stat()).st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"{path} is not private")
    return path


def _trim(place: Path) -> None:
    files = sorted((file.stat().st_mtime, file.stat().st_size, file.path) for file in os.scandir(place))
    excess = sum(size for _, size, _ in files) - MAX_BYTES
    for _, size, path in files:
        if excess > 0:
            os.unlink(path)
            excess -= size


@functools.cache
def _compiler() -> object:
    options = numba.config.OPT, numba.config.BOUNDSCHECK
    return sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__, processor(), str(options)
