"""Keeping linear algebra to one thread."""

import contextlib
import functools

from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)


def on_one_thread() -> contextlib.AbstractContextManager[object]:
    """More threads would slow small models down, and any simulators too, and would change their last bits."""
    return _libraries().limit(limits=1, user_api="blas")
