"""A results folder on S3. One upload is atomic there, but nothing is a lock."""

import contextlib
import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator

import psutil
from pyarrow import fs

from ghc_ray.errors import InputError
from ghc_ray.results.folder import Folder

RENEW_SECONDS = 10
LEASE_SECONDS = 60
_LEASE = ".lease"


class Bucket(Folder):
    parallel = 16

    def __init__(self, uri: str) -> None:
        self.location = uri
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        own_server = "endpoint_override=" in uri or {"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"} & os.environ.keys()
        if "region=" not in uri and (region or own_server):  # else pyarrow asks AWS where the bucket is
            uri += f"{'&' if '?' in uri else '?'}region={region or 'us-east-1'}"
        try:
            self._files, prefix = fs.FileSystem.from_uri(uri)
            self._prefix = prefix.rstrip("/")
            exists = self._files.get_file_info(self._prefix.partition("/")[0]).type == fs.FileType.Directory
        except (OSError, ValueError) as error:
            raise InputError(f"{self}: cannot be reached: {' '.join(str(error).split())}") from None
        if not exists:
            raise InputError(f"{self}: there is no such bucket")

    def names(self, subfolder: str = "") -> list[str]:
        found = self._files.get_file_info(
            fs.FileSelector(f"{self._prefix}/{subfolder}".rstrip("/"), allow_not_found=True)
        )
        return sorted(
            f"{subfolder}/{file.base_name}".lstrip("/") for file in found if not file.base_name.startswith(".")
        )

    def open(self, name: str) -> object:
        return self._files.open_input_file(f"{self._prefix}/{name}")

    def read(self, name: str) -> bytes:
        with self._files.open_input_file(f"{self._prefix}/{name}") as file:
            return file.read()

    def write(self, name: str, content: bytes | memoryview) -> None:
        with self._files.open_output_stream(f"{self._prefix}/{name}", compression=None) as file:
            file.write(content)

    def delete(self, *names: str) -> None:
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                self._files.delete_file(f"{self._prefix}/{name}")

    def move(self, name: str, new_name: str) -> None:
        self._files.move(f"{self._prefix}/{name}", f"{self._prefix}/{new_name}")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """By a lease that is renewed. It lapses if its holder dies: at once on this host, else within a minute."""
        mine = {"host": socket.gethostname(), "pid": os.getpid(), "key": secrets.token_hex(8)}

        def renew() -> None:
            self.write(_LEASE, json.dumps(mine | {"until": time.time() + LEASE_SECONDS}).encode())

        def keep_renewing() -> None:
            while not released.wait(RENEW_SECONDS):
                with contextlib.suppress(OSError):
                    renew()

        if self._holder() is None:
            renew()
            time.sleep(0.5)  # of two that came at once, the later write wins
        if self._holder() != mine["key"]:
            raise InputError(f"{self}: another command is writing to this folder, or was within the last minute")
        released = threading.Event()
        thread = threading.Thread(target=keep_renewing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            released.set()
            thread.join()
            with contextlib.suppress(OSError):
                self.delete(_LEASE)

    def _holder(self) -> str | None:
        try:
            lease = json.loads(self.read(_LEASE))
        except FileNotFoundError:
            return None
        dead = lease["host"] == socket.gethostname() and not psutil.pid_exists(lease["pid"])
        return None if dead or lease["until"] < time.time() else lease["key"]
