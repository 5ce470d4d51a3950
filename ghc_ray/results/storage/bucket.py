"""A results folder on S3."""

import contextlib
import functools
import os
import re
import threading
import time
import urllib.parse
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
from pyarrow import fs

from ghc_ray.errors import InputError, warn
from ghc_ray.results.storage import lease
from ghc_ray.results.storage.folder import Folder, noticing_deletion

OUTAGE_SECONDS = 30 * 60  # how long a writer waits for S3 to come back
WHOLE_BYTES = 2**20  # a smaller file is fetched in one request, and not column by column
_LEASE, _PROBE = ".lease", "runs/.probe"
_PASSING = re.compile(r"UNAVAILABLE|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE|NETWORK_CONNECTION|TIMEOUT|status (5|429)")

T = TypeVar("T")


def _file_system(bucket: str, options: str) -> fs.FileSystem:
    defaults = {"allow_delayed_open": "true"}  # a small file then takes one request, and not three
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    own_server = "endpoint_override=" in options or {"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"} & os.environ.keys()
    if region or own_server:  # else pyarrow asks AWS where the bucket is
        defaults["region"] = region or "us-east-1"
    query = [options[1:], *(f"{name}={value}" for name, value in defaults.items() if f"{name}=" not in options)]
    return fs.FileSystem.from_uri(f"s3://{bucket}?{'&'.join(filter(None, query))}")[0]


class Bucket(Folder):
    """This Folder lies on S3. It holds a lease in place of a lock, and waits out an outage."""

    parallel = 16

    def __init__(self, place: str, options: str = "") -> None:
        self.location = place + options
        self._lease: lease.Lease | None = None
        self._hurry, self._down_since = threading.Event(), dict[str, float]()
        self._prefix = place.removeprefix("s3://").rstrip("/")
        bucket = self._prefix.partition("/")[0]
        try:
            self._files = _file_system(bucket, options)
            if not self._has_bucket(bucket):
                raise InputError(f"{self}: there is no such bucket")
            self._follow_escapes()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self}: cannot be reached: {' '.join(str(error).split())}") from None

    def _has_bucket(self, bucket: str) -> bool:
        try:
            return self._files.get_file_info(bucket).type == fs.FileType.Directory
        except OSError as error:
            if "ACCESS_DENIED" not in str(error):
                raise
        self.names()  # keys that are limited to a prefix may not ask about the bucket, but must be able to do this
        return True

    def _follow_escapes(self) -> None:
        """Releases up to 0.2.0 read %20 and the like as escapes. A folder that they made is still found."""
        written, decoded = self._prefix, urllib.parse.unquote(self._prefix)
        if decoded != written and not self.names():
            self._prefix = decoded
            self._prefix = decoded if "manifest.json" in self.names() else written

    def place_of(self, file: Path) -> str:
        return str(file.absolute())

    def file_at(self, place: str) -> Path:
        return Path(place)

    def names(self, subfolder: str = "") -> list[str]:
        selector = fs.FileSelector(f"{self._prefix}/{subfolder}".rstrip("/"), allow_not_found=True)
        found = self._patiently(lambda: self._files.get_file_info(selector))
        return sorted(
            f"{subfolder}/{file.base_name}".lstrip("/") for file in found if not file.base_name.startswith(".")
        )

    def open(self, name: str) -> object:
        with noticing_deletion():
            file = self._files.open_input_file(f"{self._prefix}/{name}")
            return file if file.size() > WHOLE_BYTES else pa.BufferReader(file.read())

    def read(self, name: str) -> bytes:
        return self._patiently(lambda: self._get(name))

    def write(self, name: str, content: bytes | memoryview) -> None:
        self._change(lambda: self._put(name, content))

    def delete(self, *names: str) -> None:
        def remove_all() -> None:
            with ThreadPoolExecutor(self.parallel) as threads:
                list(threads.map(self._remove, names))

        if names:
            self._change(remove_all)

    @functools.cached_property
    def can_delete(self) -> bool:
        try:
            self.write(_PROBE, b"-")
            self.delete(_PROBE)
        except OSError as error:
            if "ACCESS_DENIED" not in str(error):
                raise
            warn(f"{self}: these keys may not delete files, so the files are not merged or brought up to date")
            return False
        return True

    def move(self, name: str, new_name: str) -> None:
        self._change(lambda: self._files.move(f"{self._prefix}/{name}", f"{self._prefix}/{new_name}"))

    def stop_waiting(self) -> None:
        self._hurry.set()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        held = lease.Lease(str(self), lambda: self._get(_LEASE), lambda content: self._put(_LEASE, content))
        released = threading.Event()

        def keep_renewing() -> None:
            while not released.wait(lease.RENEW_SECONDS / 2):
                with contextlib.suppress(OSError, InputError):  # the next write reports either
                    held.confirm()

        thread = threading.Thread(target=keep_renewing, daemon=True)
        self._hurry.clear()
        try:
            self._change(held.take)
            self._lease = held
            thread.start()
            yield
        except BaseException:
            self.stop_waiting()
            raise
        finally:
            released.set()
            if thread.is_alive():
                thread.join()
            held.abandon()
            if not self._down_since:  # during an outage, leave the lease to expire
                with contextlib.suppress(OSError):
                    if held.is_ours():
                        self._remove(_LEASE)
            self._lease = None

    def _change(self, action: Callable[[], None]) -> None:
        """Make a change in a thread, safe from Ctrl-C: Arrow commits an interrupted upload, even an empty one."""
        held = self._lease

        def as_the_holder() -> None:
            if held:
                held.confirm()
            action()

        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(self._patiently, as_the_holder).result()
            except KeyboardInterrupt:
                self.stop_waiting()
                raise

    def _patiently(self, action: Callable[[], T]) -> T:
        """Run an S3 request. While we hold the folder's lease, retry it through an outage."""
        pause = 0.5
        while True:
            try:
                result = action()
            except OSError as error:
                reason = " ".join(str(error).partition("AWS Error")[2].split())
                if self._lease is None or not _PASSING.search(reason):
                    raise
                now = time.monotonic()
                since = self._down_since.setdefault("since", now)  # in one step, as threads share it
                if since == now and not self._hurry.is_set():
                    warn(f"{self} is out of reach ({reason}); rows wait for up to {OUTAGE_SECONDS // 60} minutes")
                if now > since + OUTAGE_SECONDS or self._hurry.wait(pause):
                    raise OSError(
                        f"{self} is out of reach ({reason}); what is stored is whole, and the same command continues"
                    ) from None
                pause = min(2 * pause, 10)
            else:
                self._down_since.clear()
                return result

    def _get(self, name: str) -> bytes:
        with noticing_deletion(), self._files.open_input_file(f"{self._prefix}/{name}") as file:
            return file.read()

    def _put(self, name: str, content: bytes | memoryview) -> None:
        with self._files.open_output_stream(f"{self._prefix}/{name}", compression=None) as file:
            file.write(content)

    def _remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._files.delete_file(f"{self._prefix}/{name}")
