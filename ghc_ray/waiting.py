"""Saying what a long wait is for."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator

PATIENCE = 1.5  # seconds

Tell = Callable[[str], None]
_listener = contextvars.ContextVar[Tell | None]("listener", default=None)


@contextlib.contextmanager
def told_to(tell: Tell) -> Iterator[None]:
    token = _listener.set(tell)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def waiting(doing: str) -> Iterator[None]:
    """If the block takes long, whoever listens is told, as in "compiling the search"."""
    if (tell := _listener.get()) is None:
        yield
        return
    timer = threading.Timer(PATIENCE, tell, [doing])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
