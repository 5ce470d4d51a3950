"""Saying what a long wait is for."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterator

from ghc_ray.common import fork_safety
from ghc_ray.common.plain_text import note

PATIENCE = 1.5  # seconds of silence, of which half must lie in the block
LONG_WAIT = 5.0

Tell = Callable[[str], None]


class _Listener:
    def __init__(self, tell: Tell, since: float) -> None:
        self._tell, self.silent_since = tell, since

    def __call__(self, doing: str) -> None:
        self._tell(doing)
        self.silent_since = time.monotonic()


_listener = contextvars.ContextVar[_Listener | None]("listener", default=None)


@contextlib.contextmanager
def told_to(tell: Tell) -> Iterator[None]:
    """Send the messages of `waiting` and `announced` in this block to `tell`."""
    outer = _listener.get()
    token = _listener.set(_Listener(tell, outer.silent_since if outer else time.monotonic()))
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def waiting(doing: str) -> Iterator[None]:
    """Tell the listener what the block is doing, such as "compiling the search", if it takes long."""
    if (tell := _listener.get()) is None:
        yield
        return
    with _after(max(PATIENCE / 2, tell.silent_since + PATIENCE - time.monotonic()), tell, doing):
        yield


def announced(doing: str) -> contextlib.AbstractContextManager[None]:
    """Tell the user what the block is doing if it takes very long, on standard error if there is no listener."""
    return _after(LONG_WAIT, _listener.get() or (lambda doing: note(f"{doing} ...")), doing)


@contextlib.contextmanager
def _after(seconds: float, tell: Tell, doing: str) -> Iterator[None]:
    timer = threading.Timer(seconds, tell, [doing])
    timer.daemon = True
    with fork_safety.ours():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
