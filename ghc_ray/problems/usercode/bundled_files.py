"""Files that travel with a problem, for workers that share no file system with the driver."""

import atexit
import functools
import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

MAX_BYTES = 64 * 2**20  # a larger file must lie at the same path on every node

Bundle = dict[str, bytes]  # by relative path


def packed(files: Mapping[str, Path]) -> Bundle:
    """Return the contents of those files that are small enough to travel."""
    return {name: path.read_bytes() for name, path in files.items() if path.stat().st_size <= MAX_BYTES}


def unpacked(bundle: Bundle) -> Path:
    """Write the files, as executables, to a temporary folder of this process, and return that folder."""
    folder = _scratch() / hashlib.sha256(repr(sorted(bundle.items())).encode()).hexdigest()[:16]
    for name, content in bundle.items():
        if not (path := folder / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700)
    return folder


@functools.cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="ghc-files-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
