"""Running fused functions as plain Python, where the work is too short to repay compiling them.

The results are the same either way, so compiled code may take over at any call. It does so once a process has spent
`ALLOWANCE` seconds in interpreted loops, which bounds the loss if the work was longer than it looked.
"""

import contextlib
import contextvars
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

ALLOWANCE = 1.0  # seconds, without those in users' costs

_blocks = 0  # that are open, in any thread
_spent = 0.0
_users_errors = contextvars.ContextVar[Any]("NumPy's handling of errors", default=None)


@contextlib.contextmanager
def allowed(is_allowed: bool) -> Iterator[None]:
    """Let fused functions run as plain Python in this block, if `is_allowed` is true."""
    global _blocks
    _blocks += is_allowed
    try:
        yield
    finally:
        _blocks -= is_allowed


def is_allowed() -> bool:
    """Return whether fused functions may run as plain Python now, which ends once the allowance is spent."""
    return _blocks > 0 and _spent < ALLOWANCE


@contextlib.contextmanager
def in_our_loop() -> Iterator[None]:
    """Count the block's time. As in compiled code, arithmetic with infinities gives no warning."""
    token = _users_errors.set(_users_errors.get() or np.geterr())
    try:
        with _counted(1), np.errstate(all="ignore"):
            yield
    finally:
        _users_errors.reset(token)


@contextlib.contextmanager
def in_a_callback() -> Iterator[None]:
    """Undo `in_our_loop` for a call of a user's function."""
    errors = _users_errors.get()
    with _counted(-1 if errors else 0), np.errstate(**errors or {}):
        yield


@contextlib.contextmanager
def _counted(sign: int) -> Iterator[None]:
    global _spent
    started = time.perf_counter()
    try:
        yield
    finally:
        _spent += sign * (time.perf_counter() - started)
