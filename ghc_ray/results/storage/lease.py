"""A write lock for a folder on S3, which has no locks of its own: a small object that its holder keeps renewing."""

import json
import math
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

import psutil

from ghc_ray.errors import InputError

RENEW_SECONDS = 10
LEASE_SECONDS = 60
SETTLE_SECONDS = 0.5  # a pause after taking it: if two commands write at once, the later one wins

_abandoned: set[str] = set()  # keys that this process is done with, whether or not it could delete their leases


class Lease:
    """A Lease is the right to write to a folder. If its holder dies, it expires at once there, or within a minute."""

    def __init__(self, place: str, read: Callable[[], bytes], write: Callable[[bytes], None]) -> None:
        self._place, self._read, self._write = place, read, write
        self._mine = {"host": socket.gethostname(), "pid": os.getpid(), "key": secrets.token_hex(8)}
        self._until, self._is_lost = 0.0, False
        self._renewing = threading.Lock()

    def take(self) -> None:
        """Take the right to write to the folder, or refuse if another command has it."""
        if not _is_live(self._stored()):
            self._extend()
        if not self.is_ours():
            raise InputError(f"{self._place}: another command is writing to this folder, or was within the last minute")

    def abandon(self) -> None:
        """Give the lease up, so that this process counts it as expired even if it stays stored."""
        _abandoned.add(str(self._mine["key"]))

    def is_ours(self) -> bool:
        """Tell whether the stored lease is still this one."""
        return self._stored().get("key") == self._mine["key"]

    def confirm(self) -> None:
        """Check that the lease is still ours, and renew it if due. Once another command has held it, always raise."""
        with self._renewing:
            asked = -math.inf
            while not self._is_lost and time.time() > asked + LEASE_SECONDS / 2:  # a slow answer may be out of date
                asked = time.time()
                self._is_lost = not self.is_ours()
            if not self._is_lost and asked > self._until - LEASE_SECONDS + RENEW_SECONDS:
                self._extend()
                # After so long a halt, the renewal may have replaced another's lease.
                self._is_lost = time.time() > asked + LEASE_SECONDS or not self.is_ours()
        if self._is_lost:
            raise InputError(
                f"{self._place}: another command took this folder over while this one was held up, "
                "so this one has stopped writing; what is stored is whole"
            )

    def _extend(self) -> None:
        until = time.time() + LEASE_SECONDS
        self._write(json.dumps(self._mine | {"until": until}).encode())
        if time.time() > self._until:  # it was free for others to take
            time.sleep(SETTLE_SECONDS)
        self._until = until

    def _stored(self) -> dict[str, Any]:
        try:
            lease = json.loads(self._read())
        except (FileNotFoundError, ValueError):
            return {}
        return lease if isinstance(lease, dict) else {}


def _is_live(lease: dict[str, Any]) -> bool:
    """Tell whether a stored lease is still in force. A malformed one counts as expired."""
    try:
        is_dead = lease["host"] == socket.gethostname() and not psutil.pid_exists(lease["pid"])
        return not is_dead and lease["key"] not in _abandoned and lease["until"] >= time.time()
    except (KeyError, TypeError):
        return False
